"""How many times as many evaluations Iso+LineDD needs to reach an operator's QD score.

Both have the same niches and batch size. The QD score's offset is the median fitness of 1,000
random solutions, and elites that are worse count as 0. Curves are medians over the seeds.

examples:
  python tools/measure_saving.py arm hexapod_fast problems.formulas:rosenbrock --plot saving.png
  python tools/measure_saving.py design.py:task --evaluations 500 --niches 50 --batch-size 10
  python tools/measure_saving.py bbob:even --operator auto neural --niches 32x32 --seeds 3
"""

import argparse
import logging
import math
import warnings

import numpy as np
from contestants import operator_named

import fastqd
from fastqd.cli.loading import load_attribute
from fastqd.tasks.names import problem_of, resolve

_MARKS_PER_DOUBLING = 4


def expanded(name):
    if name in ("bbob:odd", "bbob:even"):
        return [f"bbob:{number}" for number in range(1 + name.endswith("even"), 25, 2)]
    return [name]


def task_named(text):
    if text == "schwefel20":
        return fastqd.tasks.schwefel(20)
    if text.startswith("bbob:"):
        from problems import bbob

        return bbob.task(int(text.removeprefix("bbob:")))
    found = load_attribute(text) if ":" in text else text
    return found() if callable(found) else resolve(found)


def offset_of(task):
    problem = problem_of(task)
    genes = problem.genes
    bounds = (
        dict(zip(genes.names, genes.entries, strict=True))
        if genes.names
        else genes.entries or genes.bounds
    )
    solutions = fastqd.MapElites(
        bounds, [(0, 1)], niches=1, batch_size=1000, initial=1000, seed=0
    ).ask()
    return np.nanmedian(task.evaluate(solutions)[0])


def curve(task, offset, marks, enough=math.inf, **options):
    """The QD score at the first batch that reaches each mark, until it is `enough`."""
    sign, scores, batches = problem_of(task).sign, [], 0

    def note(so_far):
        nonlocal batches
        batches += 1
        while len(scores) < len(marks) and batches * options["batch_size"] >= marks[len(scores)]:
            scores.append(np.maximum(sign * (so_far.archive.fitness - offset), 0).sum())
        return bool(scores) and scores[-1] > enough

    fastqd.evolve(
        task, evaluations=marks[-1], callback=note, initial=2 * options["batch_size"], **options
    )
    return np.pad(scores, (0, len(marks) - len(scores)), "edge")


def measure(task, operators, evaluations, seeds, longest=64, **options):
    """Each operator's saving; and the marks and median curve of each, and of Iso+LineDD."""
    offset, size = offset_of(task), options["batch_size"]
    steps = np.arange(-5 * _MARKS_PER_DOUBLING, math.log2(longest) * _MARKS_PER_DOUBLING + 1)
    batches = np.ceil(evaluations * 2.0 ** (steps / _MARKS_PER_DOUBLING) / size)
    marks = np.unique(batches).astype(int) * size
    early = marks[marks < evaluations + size]

    def median_curve(*arguments, **more):
        curves = [curve(task, offset, *arguments, seed=seed, **options, **more) for seed in seeds]
        return np.median(curves, axis=0)

    ours = {name: median_curve(early, operator=operator_named(name)) for name in operators}
    best = max(scores[-1] for scores in ours.values())
    plain = median_curve(marks, best)
    shown = slice(np.searchsorted(plain, best) + 1)
    savings = {
        name: np.exp(np.interp(scores[-1], plain[shown], np.log(marks[shown]))) / early[-1]
        for name, scores in ours.items()
    }
    curves = {name: (early, scores) for name, scores in ours.items()}
    return savings, curves | {"iso_line_dd": (marks[shown], plain[shown])}


def draw(results, path):
    from fastqd.plots import canvas

    columns = min(len(results), 3)
    rows = math.ceil(len(results) / columns)
    with canvas.figure_file(path, (3.6 * columns, 2.8 * rows), dpi=100) as figure:
        for number, (name, (_, curves)) in enumerate(results.items(), 1):
            ax = figure.add_subplot(rows, columns, number, xscale="log")
            for (label, points), (colour, _) in zip(curves.items(), canvas.styles(), strict=False):
                ax.plot(*points, color=colour, label=label)
            canvas.set_title(ax, name.rpartition(".")[2])
            ax.set(xlabel="Evaluations (log scale)", ylabel="QD score")
            ax.grid(alpha=0.3)
        figure.axes[0].legend(frameon=False)


def print_row(label, savings, longest):
    cells = [f"at least {longest}" if s >= 0.999 * longest else f"{s:.2f}" for s in savings]
    print(f"{label:32}" + "".join(f"{cell:>16}" for cell in cells), flush=True)


def niches_from(text):
    return tuple(map(int, text.split("x"))) if "x" in text else int(text)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tasks", nargs="+", help="built-in names, bbob:N, or file.py:task")
    parser.add_argument("--operator", nargs="+", default=["surrogate"])
    parser.add_argument("--niches", type=niches_from, default=1000, help="a number, or as 32x32")
    for flag, default in {
        "evaluations": 5000,
        "batch-size": 50,
        "seeds": 10,
        "first-seed": 0,
        "longest": 64,
    }.items():
        parser.add_argument(f"--{flag}", type=int, default=default)
    parser.add_argument("--plot", metavar="FILE")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    logging.disable()
    seeds, results = range(given.first_seed, given.first_seed + given.seeds), {}
    options = {"niches": given.niches, "batch_size": given.batch_size, "longest": given.longest}
    print(f"{'':32}" + "".join(f" {name:>15}" for name in given.operator))
    for name in [each for text in given.tasks for each in expanded(text)]:
        results[name] = measure(
            task_named(name), given.operator, given.evaluations, seeds, **options
        )
        print_row(name, results[name][0].values(), given.longest)
    table = np.array([list(savings.values()) for savings, _ in results.values()])
    print_row("geometric mean", np.exp(np.log(table).mean(axis=0)), given.longest)
    print_row("lowest", table.min(axis=0), given.longest)
    if given.plot:
        draw(results, given.plot)


if __name__ == "__main__":
    main()
