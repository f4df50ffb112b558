"""The time in which each operator reaches one QD score, against the cost of an evaluation.

The score is the one that Iso+LineDD has after `--evaluations`, with the offset of
measure_saving.py. All are driven by ask and tell, on a 32 by 32 grid in batches of 100. Their
evaluations and their own time are measured, as medians over the seeds; the time at another cost
follows by arithmetic. It needs pyribs, and a task with two descriptors and plain real genes.

example:
  python tools/time_against_cost.py problems.airfoils:task bbob:8 --plot time.png
"""

import argparse
import functools
import logging
import math
import time
import warnings
from typing import NamedTuple

import numpy as np
from measure_saving import offset_of, task_named
from threadpoolctl import threadpool_limits

import fastqd
from fastqd.tasks.names import problem_of

GRID, BATCH = (32, 32), 100
COSTS = np.logspace(-7, 0, 141)  # seconds
_LONGEST = 4  # times the evaluations of Iso+LineDD, after which a contestant has not arrived
_LOOK = 1.02  # the growth of a run between two looks at its score


class Arrival(NamedTuple):
    evaluations: float
    own_seconds: float
    function_seconds: float
    score: float

    def seconds_at(self, costs):
        return self.own_seconds + self.evaluations * costs


def fastqd_search(operator, problem, offset, seed):
    """Like the others, it returns `ask`, `tell`, and a function that gives the elites' fitness."""
    search = fastqd.MapElites(
        problem.bounds,
        problem.descriptors.bounds,
        operator=operator,
        niches=GRID,
        batch_size=BATCH,
        initial=2 * BATCH,
        seed=seed,
    )
    return search.ask, search.tell, lambda: search.result().archive.fitness


def pyribs_search(learning_rate, problem, offset, seed):
    """CMA-MAE, or with no learning rate Iso+LineDD. Genes are clipped to the unit cube."""
    from ribs.archives import GridArchive
    from ribs.emitters import EvolutionStrategyEmitter, IsoLineEmitter
    from ribs.schedulers import Scheduler

    (low, high), rng = problem.bounds.T, np.random.default_rng(seed)
    grid = {"solution_dim": len(low), "dims": GRID, "ranges": problem.descriptors.bounds}
    best, starts = GridArchive(**grid, seed=seed), rng.random((2 * BATCH, len(low)))
    if learning_rate is None:
        shared = {"bounds": [(0, 1)] * len(low), "batch_size": BATCH, "seed": seed}
        scheduler = Scheduler(best, [IsoLineEmitter(best, initial_solutions=starts, **shared)])
    else:
        annealed = GridArchive(**grid, seed=seed, learning_rate=learning_rate, threshold_min=offset)
        shared = {"ranker": "imp", "selection_rule": "mu", "restart_rule": "basic", "sigma0": 0.1}
        emitters = [
            EvolutionStrategyEmitter(annealed, x0=start, batch_size=BATCH // 4, seed=own, **shared)
            for start, own in zip(starts, rng.integers(2**31, size=4).tolist(), strict=False)
        ]
        scheduler = Scheduler(annealed, emitters, result_archive=best)
    return (
        lambda: low + scheduler.ask().clip(0, 1) * (high - low),
        scheduler.tell,
        lambda: best.data("objective"),
    )


OURS = {
    name: functools.partial(fastqd_search, name)
    for name in ("iso_line_dd", "auto", "neural", "surrogate")
}
PYRIBS = {
    "pyribs' Iso+LineDD": functools.partial(pyribs_search, None),
    "pyribs' CMA-MAE, rate 0.01": functools.partial(pyribs_search, 0.01),
    "pyribs' CMA-MAE, rate 0.1": functools.partial(pyribs_search, 0.1),
}


def race(make, task, offset, seed, most, goal=math.inf):
    """Until the goal, or for `most` evaluations. Looking at the score is not timed."""
    problem, started = problem_of(task), time.perf_counter()
    ask, tell, elites = make(problem, problem.sign * offset, seed)
    own, function, made, score, looked = time.perf_counter() - started, 0.0, 0, 0.0, 0
    while made < most and score < goal:
        started = time.perf_counter()
        solutions = ask()
        asked = time.perf_counter()
        fitness, descriptors = task.evaluate(solutions)
        evaluated = time.perf_counter()
        tell(problem.sign * fitness, descriptors)
        own += time.perf_counter() - evaluated + asked - started
        function, made = function + evaluated - asked, made + len(solutions)
        if made >= min(_LOOK * looked, most):
            score, looked = np.maximum(elites() - problem.sign * offset, 0).sum(), made
    return Arrival(made, own, function, score)


def measure(task, evaluations, seeds):
    """The median arrival of each contestant that reaches the goal with most seeds."""
    offset, arrivals = offset_of(task), {}
    plain = [race(OURS["iso_line_dd"], task, offset, seed, evaluations) for seed in seeds]
    goal = np.median([arrival.score for arrival in plain])
    for name, make in (OURS | PYRIBS).items():
        race(make, task, offset, 0, 5 * BATCH)  # loads or compiles its kernels
        runs = [race(make, task, offset, seed, _LONGEST * evaluations, goal) for seed in seeds]
        median = Arrival(*np.median(runs, axis=0))
        if median.score < goal:
            print(f"  {name}: not within {_LONGEST * evaluations:,} evaluations", flush=True)
            continue
        arrivals[name] = median
        print(
            f"  {name}: {median.evaluations:,.0f} evaluations in "
            f"{median.own_seconds + median.function_seconds:.2f} s; each took "
            f"{1e6 * median.own_seconds / median.evaluations:.1f} µs of its own and "
            f"{1e6 * median.function_seconds / median.evaluations:.1f} µs of the function",
            flush=True,
        )
    return arrivals


def draw(results, path):
    from fastqd.plots import canvas

    ticks = {1e-7: "0.1 µs", 1e-5: "10 µs", 1e-3: "1 ms", 0.1: "0.1 s"}
    with canvas.figure_file(path, (4.8 * len(results), 4.2), dpi=100) as figure:
        for number, (task, arrivals) in enumerate(results.items(), 1):
            ax = figure.add_subplot(1, len(results), number, xscale="log", yscale="log")
            for name, (colour, _) in zip(OURS, canvas.styles(), strict=False):
                if name in arrivals:
                    ax.plot(COSTS, arrivals[name].seconds_at(COSTS), color=colour, label=name)
            if theirs := [arrivals[name].seconds_at(COSTS) for name in PYRIBS if name in arrivals]:
                ax.plot(COSTS, np.min(theirs, axis=0), "k--", lw=1, label="the best of pyribs")
            canvas.set_title(ax, task.removeprefix("problems.").removesuffix(":task"))
            ax.set_xticks(list(ticks), list(ticks.values()))
            ax.set(xlabel="Cost of an evaluation", ylabel="Seconds to reach the QD score")
            ax.margins(x=0)
            ax.grid(alpha=0.3)
        figure.axes[0].legend(frameon=False)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tasks", nargs="+", help="as for measure_saving.py")
    parser.add_argument("--evaluations", type=int, default=100_000)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--plot", metavar="FILE")
    given, results = parser.parse_args(), {}
    warnings.simplefilter("ignore", UserWarning)
    logging.disable()
    for name in given.tasks:
        print(name)
        with threadpool_limits(1):
            results[name] = measure(task_named(name), given.evaluations, range(given.seeds))
    if given.plot:
        draw(results, given.plot)


if __name__ == "__main__":
    main()
