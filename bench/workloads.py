"""Whole runs through the public interface alone, so that any version of fastqd can make them.

As a program, it answers each name on its input with the seconds that the workload took.
"""

import collections
import functools
import sys
import time
import warnings

import numba
import numpy as np

import fastqd

CUBE, SQUARE = [(-1, 1)] * 12, [(-1, 1)] * 2
Load = collections.namedtuple("Load", "load")


@functools.cache
def centroids(reach=1):
    return fastqd.cvt(10_000, [(-reach, reach)] * 2)


def run(task, evaluations=1_000_000, reach=1, **options):
    return lambda: fastqd.evolve(
        task, niches=centroids(reach), evaluations=evaluations, seed=0, **options
    )


def trivial(x):
    """Two views, so that a run's time is all fastqd's own."""
    return x[:, 2], x[:, :2]


def by_ask_and_tell():
    search = fastqd.MapElites(CUBE, SQUARE, niches=centroids(), seed=0)
    for _ in range(10_000):
        search.tell(*trivial(search.ask()))


declared = fastqd.Task(
    numba.njit(lambda x: (x[2] * x[3], (x[0], x[1]), Load(x[4] + x[5]))),
    [(-1, 1)] * 4 + [fastqd.Integer(0, 9)] * 4,
    SQUARE,
    minimize=True,
    constraints={"load": (None, 5)},
)
noisy = fastqd.Task(
    numba.njit(lambda x, seed: (x[2] + seed * 2.0**-32, (x[0], x[1]))), CUBE, SQUARE, noisy=True
)
WORKLOADS = {
    "a vectorised function": run(fastqd.Task(trivial, CUBE, SQUARE, vectorized=True)),
    "ask and tell": by_ask_and_tell,
    "the arm": run("arm"),
    "Schwefel": run("schwefel", reach=5),
    "the arm with CMA-MAE": run("arm", operator="cma_mae"),
    "the arm with auto": run("arm", operator="auto"),
    "integers, a constraint and minimize": run(declared),
    "noise": run(noisy),
    "a plain function": run(fastqd.Task(lambda x: (x[2], x[:2]), CUBE, SQUARE), 100_000),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    np.seterr(all="ignore")
    for line in sys.stdin:
        started = time.perf_counter()
        WORKLOADS[line.strip()]()
        print(time.perf_counter() - started, flush=True)
