"""How time and memory grow with the job, and what checkpoints cost."""

import functools
import json
import subprocess
import sys
import time

import numba
import numpy as np
import pytest

import fastqd
from fastqd.runs.checkpoints import Checkpoints


@numba.njit
def projection(x):
    return -x[0], x


def job(genes=12, descriptors=None, niches=10_000, batch_size=100, evaluations=1_000_000):
    """The arm; or, to vary the descriptors, a function that costs nothing."""
    task = fastqd.tasks.arm(genes)
    if descriptors:
        task = fastqd.Task(projection, *[[(0, 1)] * descriptors] * 2)
    size = niches, len(task.descriptor_bounds)
    centroids = np.random.default_rng(0).uniform(*task.descriptor_bounds.T, size)
    options = {"batch_size": batch_size, "evaluations": evaluations, "seed": 0}
    return functools.partial(fastqd.evolve, task, niches=centroids, **options)


@pytest.mark.parametrize(
    ("argument", "values", "evaluations"),
    [
        ("genes", [12, 100, 1_000], 200_000),
        ("descriptors", [2, 6, 20, 100], 50_000),
        ("niches", [1_000, 10_000, 100_000, 1_000_000], 3_000_000),
        ("batch_size", [1, 10, 100, 1_000, 10_000], 1_000_000),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_cost_by(argument, values, evaluations, side_by_side, report):
    jobs = [job(evaluations=evaluations, **{argument: value}) for value in values]
    for value, seconds in zip(values, side_by_side(*jobs, rounds=2), strict=True):
        label = f"an evaluation with {argument}={value:,}, in a run of {evaluations:,}"
        report(label, seconds / evaluations * 1e9, "ns")


MEASURED = """
import json, re, sys, time, fastqd
task, niches, evaluations = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
fastqd.evolve(task, evaluations=1000)
started = time.perf_counter()
result = fastqd.evolve(task, niches=niches, evaluations=evaluations, seed=0)
seconds, rows = time.perf_counter() - started, len(result.history["evaluations"])
peak = int(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1]) / 1024
print(json.dumps([seconds, peak, rows]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize(
    ("task", "niches", "evaluations"),
    [
        ("arm", 10**4, 10**6),
        ("arm", 10**4, 10**7),
        ("arm", 10**4, 10**8),
        ("arm", 10**5, 10**7),
        ("arm", 10**6, 10**7),
        ("arm", 10**6, 10**8),
        ("schwefel", 10**4, 10**6),
    ],
)
def test_large_runs(task, niches, evaluations, benchmark, report):
    fastqd.cvt(niches, [(-1, 1)] * 2)
    words = [sys.executable, "-c", MEASURED, task, str(niches), str(evaluations)]
    seconds, peak, rows = json.loads(benchmark.pedantic(subprocess.check_output, (words,)))
    label = f"{task}, {niches:,} niches, {evaluations:,}: {seconds:.2f} s, {rows:,} rows"
    report(label, peak, "MB")


@pytest.mark.parametrize(
    ("task", "niches", "evaluations"), [("schwefel", 10**4, 5 * 10**7), ("arm", 10**6, 2 * 10**8)]
)
def test_checkpoints(task, niches, evaluations, tmp_path, benchmark, report, monkeypatch):
    """Writing is timed inside the run: two runs differ by more than it costs."""
    spent = []

    def timed(write):
        def timed_write(*arguments, **options):
            started = time.perf_counter()
            saved = write(*arguments, **options)
            spent.append(time.perf_counter() - started)
            return saved

        return timed_write

    for name in "save", "save_last":
        monkeypatch.setattr(Checkpoints, name, timed(getattr(Checkpoints, name)))
    fastqd.evolve(task, niches=niches, evaluations=1_000)
    options = {"niches": niches, "evaluations": evaluations, "out": tmp_path / "run.npz"}
    started = time.perf_counter()
    benchmark.pedantic(fastqd.evolve, (task,), options)
    total = time.perf_counter() - started
    label = f"{len(spent)} saves, the last included, in {total:.0f} s: {task}, {niches:,} niches"
    report(label, 100 * sum(spent) / total, "%", at_most=2)
