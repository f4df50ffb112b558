"""How many times as many evaluations Iso+LineDD needs to reach an operator's QD score.

Both have the same niches and batch size. The QD score's offset is the median fitness of 1,000
random solutions, and elites that are worse count as 0. Curves are medians over the seeds.

examples:
  python tools/measure_saving.py arm hexapod_fast problems.formulas:rosenbrock --plot saving.png
  python tools/measure_saving.py design.py:task --evaluations 500 --niches 50 --batch-size 10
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


def task_named(text):
    if text == "schwefel20":
        return fastqd.tasks.schwefel(20)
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


def measure(task, operator, evaluations, seeds, longest=64, **options):
    """The saving, and each operator's marks and median curve."""
    offset, size = offset_of(task), options["batch_size"]
    doublings = np.arange(-5 * _MARKS_PER_DOUBLING, math.log2(longest) * _MARKS_PER_DOUBLING + 1)
    marks = (
        np.unique(np.ceil(evaluations * 2.0 ** (doublings / _MARKS_PER_DOUBLING) / size)).astype(
            int
        )
        * size
    )
    early = marks[marks < evaluations + size]
    contestant = operator_named(operator)
    ours = np.median(
        [curve(task, offset, early, operator=contestant, seed=s, **options) for s in seeds], axis=0
    )
    plain = np.median(
        [curve(task, offset, marks, ours[-1], seed=s, **options) for s in seeds], axis=0
    )
    shown = slice(np.searchsorted(plain, ours[-1]) + 1)
    needed = np.exp(np.interp(ours[-1], plain[shown], np.log(marks[shown])))
    return needed / early[-1], {
        operator: (early, ours),
        "iso_line_dd": (marks[shown], plain[shown]),
    }


def draw(results, path):
    from fastqd.plots import canvas

    columns = min(len(results), 3)
    rows = math.ceil(len(results) / columns)
    with canvas.figure_file(path, (3.6 * columns, 2.8 * rows), dpi=100) as figure:
        for number, (name, (saving, curves)) in enumerate(results.items(), 1):
            ax = figure.add_subplot(rows, columns, number, xscale="log")
            for (label, points), (colour, _) in zip(curves.items(), canvas.styles(), strict=False):
                ax.plot(*points, color=colour, label=label)
            canvas.set_title(ax, f"{name.rpartition(':')[2]}: a saving of {saving:.1f}")
            ax.set(xlabel="Evaluations (log scale)", ylabel="QD score")
            ax.grid(alpha=0.3)
        figure.axes[0].legend(frameon=False)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tasks", nargs="+", help="built-in names, schwefel20, or file.py:task")
    parser.add_argument("--operator", default="surrogate")
    for flag, default in {
        "evaluations": 5000,
        "niches": 1000,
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
    for name in given.tasks:
        results[name] = measure(
            task_named(name), given.operator, given.evaluations, seeds, **options
        )
        at_least = "at least " * bool(results[name][0] >= 0.999 * given.longest)
        print(f"{name}: {at_least}{results[name][0]:.2f}", flush=True)
    print(
        f"geometric mean: {np.exp(np.mean([np.log(found[0]) for found in results.values()])):.2f}"
    )
    if given.plot:
        draw(results, given.plot)


if __name__ == "__main__":
    main()
