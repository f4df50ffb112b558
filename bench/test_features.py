"""What declared genes, noise, time limits and the surrogate cost."""

import collections
import functools
import sys
import time
import tracemalloc
from pathlib import Path

import numba
import numpy as np
import pytest

import fastqd
from fastqd.evaluation.results import Trials
from fastqd.tasks.names import problem_of
from fastqd.workers.evaluation import InThisThread, evaluator

sys.path.append(str(Path(__file__).parents[1] / "tools"))
from problems import noisy_arm

pytestmark = pytest.mark.filterwarnings("ignore:descriptors left")
Limits = collections.namedtuple("Limits", "load")


def test_a_declared_function_stays_compiled(side_by_side, report, monkeypatch):
    plain = numba.njit(lambda x: (x[2] * x[3], (x[0], x[1])))
    declared = numba.njit(lambda x: (x[2] * x[3], (x[0], x[1]), Limits(x[4] + x[5])))
    space, in_python, call = [(0, 9)] * 2, [], InThisThread.__call__
    monkeypatch.setattr(
        InThisThread, "__call__", lambda *given: in_python.append(1) or call(*given)
    )
    genes = [(0, 9)] * 4 + [fastqd.Integer(0, 9)] * 4
    tasks = (
        fastqd.Task(declared, genes, space, minimize=True, constraints={"load": (None, 5)}),
        fastqd.Task(plain, [(0, 9)] * 8, space),
    )
    runs = [functools.partial(fastqd.evolve, task, evaluations=1e6, seed=0) for task in tasks]
    ours, bare = side_by_side(*runs)
    report(
        f"integers, constraints and minimize: an evaluation ({bare * 1e3:.0f} ns without)",
        ours * 1e3,
        "ns",
    )
    report("  batches of 10,000 that Python evaluated", len(in_python) / 6, "", at_most=1)


def peak_memory(run):
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_resampling(side_by_side, report):
    search = functools.partial(noisy_arm.search, noisy_arm.task(noisy_arm.noisy("gaussian")), 0)
    ours, plain = side_by_side(search, lambda: search(resample=0))
    report("the noisy arm: time over that with resample=0", ours / plain, at_most=2)
    short, long = (peak_memory(functools.partial(search, evaluations=n)) for n in (1e5, 2e6))
    report("  memory at 2,000,000 evaluations over that at 100,000", long / short, at_most=1.05)


def test_the_surrogate(benchmark, report):
    options = {"operator": "surrogate", "niches": 1000, "batch_size": 50, "seed": 0}
    run, times = functools.partial(fastqd.evolve, "schwefel", **options), []
    run(evaluations=500)
    benchmark.pedantic(
        lambda: run(evaluations=20_000, callback=lambda _: times.append(time.perf_counter()))
    )
    early, late = (np.median(np.diff(part)) * 1e3 / 50 for part in (times[20:120], times[-100:]))
    report(
        "the surrogate at 100 genes: its own time for an evaluation, early", early, "ms", at_most=1
    )
    report("  after 15,000 evaluations", late, "ms", at_most=1)
    short, long = (peak_memory(functools.partial(run, evaluations=n)) for n in (1500, 6000))
    report("  memory at 6,000 evaluations over that at 1,500", long / short, at_most=1.05)


def busy(x):
    until = time.perf_counter() + x[0]
    while time.perf_counter() < until:
        time.sleep(0.1 * (x[0] > 1))
    return x[0], x


TIMED = fastqd.Task(busy, [(0, 1000)], [(0, 1000)])


def test_a_time_limit(side_by_side, report):
    rows = np.full((100, 1), 0.01)
    with (
        evaluator(problem_of(TIMED, timeout=5), 1, None) as limited,
        evaluator(problem_of(TIMED), 1, None) as free,
    ):
        ours, bare = side_by_side(
            lambda: list(limited(Trials(np.arange(len(rows)), rows))),
            lambda: list(free(Trials(np.arange(len(rows)), rows))),
        )
    report("timeout: its cost on evaluations of 10 ms", 100 * (ours / bare - 1), "%", at_most=2)


def test_a_hung_evaluation(side_by_side, report):
    """Two workers, 4 s of other work, a limit of 2 s: 3 s if one goes on, and 4 s if both wait."""
    rows = np.full((401, 1), 0.01)
    rows[20] = 1000
    with evaluator(problem_of(TIMED, timeout=2), 2, None) as evaluate:
        [seconds] = side_by_side(
            lambda: list(evaluate(Trials(np.arange(len(rows)), rows))), rounds=3
        )
    report("timeout: a batch with one hung evaluation, over the ideal", seconds / 3, at_most=1.15)
