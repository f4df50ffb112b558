"""Runs in which no worker waits, with real threads, processes and Dask."""

import itertools
import os
import sys
import threading
import time
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np
import pytest
from support import bowl, evaluator, small_task

import fastqd
from fastqd.workers import dispatch

SMALL = {"niches": (6, 6), "batch_size": 10, "initial": 10, "seed": 0, "asynchronous": True}
pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations (failed|killed)")


def test_the_others_go_on_for_many_batches_while_one_evaluation_lasts():
    calls, released = [], threading.Event()

    def function(x):
        calls.append(1)
        if len(calls) == 200:
            released.set()
        if not x.any():
            assert released.wait(60)
        time.sleep(0.002)
        return bowl(x)

    with ThreadPoolExecutor(3) as pool:
        options = SMALL | {"initial": [[0] * 4, [0.5] * 4], "keep_trials": True}
        run = fastqd.evolve(small_task(function), executor=pool, evaluations=205, **options)
    assert len(calls) == 205 and run.trials["number"].tolist().index(0) > 190


@pytest.mark.parametrize("dask", [False, True], ids=["processes", "dask"])
def test_a_death_and_a_time_out_hold_up_no_other_worker(dask, request):
    where = {"workers": 2}
    if dask:
        distributed = pytest.importorskip("distributed")
        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
        cluster = distributed.LocalCluster(n_workers=1, **local)
        where = {"executor": distributed.Client(cluster, set_as_default=False)}
        request.addfinalizer(cluster.close)
        request.addfinalizer(where["executor"].close)
    starts = np.zeros((6, 4))
    starts[:, 3] = [0.5, 0.6, 2 / 8, 1 / 8, 0.7, 0.8]
    limit = 5 if sys.platform == "linux" else 40  # elsewhere a new worker must import fastqd first
    options = SMALL | where | {"initial": starts, "keep_trials": True, "timeout": limit}

    def fragile(x):
        if x[0] == 0 and x[3] == 1 / 8:
            os._exit(1)
        time.sleep(1000 if x[0] == 0 and x[3] == 2 / 8 else 0.01)
        return x[0], x[:2]

    trials = fastqd.evolve(small_task(fragile), evaluations=40, **options).trials
    by_number = dict(zip(trials["number"].tolist(), trials["status"], strict=True))
    assert (by_number[2], by_number[3]) == ("timeout", "dead_worker")
    assert trials["number"][-1] == 2 and trials["seconds"][-1] == limit


def test_a_callback_that_stops_the_run_lets_running_evaluations_finish(folder):
    seen, calls, stopping = [], itertools.count(), threading.Event()

    def look(so_far):
        seen.append(so_far.history["evaluations"][-1])
        if len(seen) == 4:
            stopping.set()
        return stopping.is_set()

    def function(x):
        assert next(calls) or stopping.wait(60)  # so the first is surely running at the stop
        time.sleep(0.005)
        return bowl(x)

    with ThreadPoolExecutor(4) as pool:
        task = small_task(function)
        options = SMALL | {"executor": pool, "out": "run.npz", "resume": True, "metrics_at": [15]}
        stopped = fastqd.evolve(task, evaluations=95, callback=look, **options)
        assert seen == [10, 20, 30, 40] and not fastqd.MapElites.resume(stopped).pending
        assert stopped.history["evaluations"][-1] == next(calls) > 40
        assert np.isfinite(stopped.history["spread"][stopped.history["evaluations"] == 15])
        done = fastqd.evolve(task, evaluations=95, **options)
    assert done.history["evaluations"][-1] == 95 and not fastqd.MapElites.resume(done).pending


def test_quick_results_do_not_put_many_slow_evaluations_into_one_chunk():
    rows = np.zeros((400, 4))
    rows[200:220, 0] = 0.3
    task = small_task(lambda x: (time.sleep(x[0]), (float(threading.get_ident()), x[:2]))[1])
    with ThreadPoolExecutor(4) as pool, evaluator(task, 1, pool) as evaluate:
        threads = np.concatenate([piece.fitness for piece in evaluate(rows)])
    assert len(threads) == 400 and len(set(threads[200:220])) > 2


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_notice_when_workers_mostly_wait_for_a_batch(asynchronous, caplog, monkeypatch):
    monkeypatch.setattr(dispatch, "_TELLING", 0.2)
    calls = []

    def function(x):
        calls.append(1)
        time.sleep(0.2 if len(calls) % 10 == 0 else 0.01)
        return bowl(x)

    with ThreadPoolExecutor(10) as pool:
        options = SMALL | {"asynchronous": asynchronous, "executor": pool, "evaluations": 60}
        fastqd.evolve(small_task(function), **options)
    assert caplog.text.count("With asynchronous=True") == (not asynchronous)


class Opaque(Executor):
    """It has four threads, and does not say so."""

    def __init__(self):
        self.threads, self.futures, self.most = ThreadPoolExecutor(4), [], 0

    def submit(self, *call):
        self.futures.append(self.threads.submit(*call))
        self.most = max(self.most, sum(not future.done() for future in self.futures))
        return self.futures[-1]


@pytest.mark.parametrize("workers", [None, 4])
def test_the_width_of_an_executor_can_be_stated_and_is_asked_for(workers, caplog):
    task, executor = small_task(lambda x: time.sleep(0.005) or bowl(x)), Opaque()
    with executor.threads:
        fastqd.evolve(task, executor=executor, workers=workers, evaluations=60, **SMALL)
    assert (executor.most <= 4) == bool(workers) != ("Give that number as workers" in caplog.text)


@pytest.mark.parametrize("workers", [None, 1])
def test_a_notice_when_no_workers_are_given(workers, caplog):
    fastqd.evolve(small_task(), workers=workers, evaluations=30, **SMALL)
    assert ("one solution at a time" in caplog.text) == (workers is None)
