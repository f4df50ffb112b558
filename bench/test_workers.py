"""What a second worker gains, and what handing out the work costs."""

import contextlib
import os
import time

import numpy as np
import pytest

import fastqd
from fastqd.evaluation.results import Trials
from fastqd.evaluation.task import describe
from fastqd.workers.evaluation import evaluator


@contextlib.contextmanager
def batches(task, solutions, workers=1):
    """A function that evaluates `solutions` (batches, rows, n) on workers that stay up."""
    with evaluator(describe(task), workers, None) as evaluate:
        yield lambda: [list(evaluate(Trials(np.arange(len(batch)), batch))) for batch in solutions]


@pytest.mark.parametrize("microseconds", [10, 100, 1000])
def test_two_workers_on_cheaper_functions(side_by_side, report, microseconds):
    def spin(x):
        until = time.thread_time() + microseconds * 1e-6
        while time.thread_time() < until:
            pass
        return x[0], x[:2]

    task = fastqd.Task(spin, [(0, 1)] * 10, [(0, 1)] * 2)
    solutions = np.random.default_rng(0).random((3000 // microseconds, 100, 10))
    with batches(task, solutions, 2) as two, batches(task, solutions) as one:
        parallel, serial = side_by_side(two, one)
    report(f"{microseconds} us an evaluation: two workers against one", serial / parallel)


@pytest.fixture(scope="module")
def dask_with_300_threads():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=150, scheduler_kwargs={"dashboard": False}, **loopback
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("per_worker", [1, 4, 10])
def test_hundreds_of_workers_are_kept_busy(side_by_side, report, dask_with_300_threads, per_worker):
    """Threads that sleep for 0.5 to 1.5 s stand in for the cores of a cluster."""

    def sleep(x):
        time.sleep(x[0])
        return x[0], x

    task = fastqd.Task(sleep, [(0.5, 1.5)], [(0, 1)])
    solutions = np.random.default_rng(0).uniform(0.5, 1.5, (300 * per_worker, 1))
    with evaluator(describe(task), 1, dask_with_300_threads) as evaluate:
        list(
            evaluate(Trials(np.arange(len(solutions[:8])), solutions[:8]))
        )  # workers import fastqd, and the cost becomes known
        [seconds] = side_by_side(
            lambda: list(evaluate(Trials(np.arange(len(solutions)), solutions))),
            rounds=1,
            warm=False,
        )
    busy = 100 * solutions.sum() / 300 / seconds
    report(f"300 Dask threads, batches of {300 * per_worker:,}: time spent evaluating", busy, "%")


def log_normal(median):
    def sleep(x):
        started = time.time()
        time.sleep(np.random.default_rng(x.view(np.uint64)).lognormal(np.log(median), 1))
        return x[2], x[:2], {"started": started, "ended": time.time(), "process": os.getpid()}

    return fastqd.Task(sleep, [(0, 1)] * 10, [(0, 1)] * 2)


def busy_share(trials, workers):
    """From when every process has begun, until the last solution is handed out."""
    started, ended, processes = trials["started"], trials["ended"], trials["process"]
    first = max(started[processes == each].min() for each in set(processes))
    last = started.max()
    return (
        100 * (ended.clip(first, last) - started.clip(first, last)).sum() / workers / (last - first)
    )


@pytest.mark.parametrize("asynchronous", [True, False])
def test_sixteen_processes_with_uneven_times(asynchronous, benchmark, report):
    options = {"evaluations": 1600, "niches": (10, 10), "batch_size": 64, "initial": 64, "seed": 0}
    how = {"workers": 16, "asynchronous": asynchronous, "keep_trials": True}
    run = benchmark.pedantic(lambda: fastqd.evolve(log_normal(0.2), **options, **how))
    mode, goal = ("asynchronous", 95) if asynchronous else ("batches of 64", None)
    report(
        f"16 processes, log-normal times, {mode}", busy_share(run.trials, 16), "%", at_least=goal
    )


def test_hundreds_of_workers_with_uneven_times(benchmark, report, dask_with_300_threads):
    options = {"evaluations": 6000, "niches": (10, 10), "seed": 0, "keep_trials": True}
    how = {"executor": dask_with_300_threads, "asynchronous": True}
    run = benchmark.pedantic(lambda: fastqd.evolve(log_normal(2), **options, **how))
    share = busy_share(run.trials, 300)
    report("300 Dask threads, log-normal times, asynchronous", share, "%", at_least=90)
