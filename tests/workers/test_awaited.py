"""Functions and mutations that are `async def`."""

import asyncio
import os
import signal
import threading
import time

import numpy as np
import pytest
from support import assert_same_run, bowl, small_task

import fastqd
from fastqd import Objects, Task, evolve

SMALL = {"niches": (5, 5), "batch_size": 20, "initial": 20, "seed": 0, "evaluations": 100}


async def awaited_bowl(x):
    await asyncio.sleep(0)
    return bowl(x)


def test_an_async_function_gives_the_same_run_also_inside_a_running_loop():
    async def together(x):
        return -(x**2).sum(axis=1), x[:, :2]

    async def notebook():
        return evolve(small_task(awaited_bowl), **SMALL, workers=7)

    plain = evolve(small_task(), **SMALL)
    assert_same_run(plain, asyncio.run(notebook()))
    assert_same_run(plain, evolve(small_task(awaited_bowl), **SMALL, timeout=60))
    assert_same_run(plain, evolve(small_task(together, vectorized=True), **SMALL, workers=2))
    assert small_task(awaited_bowl).evaluate([[1, 0, 0, 1]])[0] == [-2]


def test_workers_is_the_number_of_calls_in_flight():
    flying, most, all_there = set(), [0], asyncio.Event()

    async def function(x):
        flying.add(key := object())
        most[0] = max(most[0], len(flying))
        if len(flying) == 50:
            all_there.set()
        await all_there.wait()
        await asyncio.sleep(0.01)
        flying.remove(key)
        return bowl(x)

    options = SMALL | {"evaluations": 200, "asynchronous": True, "timeout": 60}
    assert not evolve(small_task(function), **options, workers=50).failures and most == [50]


def test_a_timeout_cancels_a_call_and_errors_are_as_ever():
    cancelled = []

    async def function(x):
        if x[2] > 0.8:
            raise TimeoutError("its own")
        try:
            await asyncio.sleep(600 * (x[2] < -0.8))
        except asyncio.CancelledError:
            cancelled.append(x)
            raise
        return bowl(x)

    options = SMALL | {"evaluations": 20, "workers": 20, "timeout": 0.5}
    run = evolve(small_task(function), **options, catch=TimeoutError)
    assert run.failures["timeout"]["count"] == len(cancelled) > 0
    assert "its own" in run.failures["exception"]["detail"]

    async def leave(x):
        raise SystemExit

    with pytest.raises(RuntimeError, match="raised SystemExit"):
        evolve(small_task(leave), **options)
    assert len(evolve(small_task(awaited_bowl), **options).archive)


def test_ctrl_c_cancels_the_calls_in_flight():
    started, cancelled = [], threading.Semaphore(0)

    async def function(x):
        started.append(x)
        if len(started) == 4:
            signal.raise_signal(signal.SIGINT)
        try:
            await asyncio.sleep(600)
        finally:
            cancelled.release()

    with pytest.raises(KeyboardInterrupt):
        evolve(small_task(function), **SMALL, workers=4)
    assert all(cancelled.acquire(timeout=30) for _ in range(4)) and len(started) == 4


def test_an_async_mutate_stays_here_and_an_ordinary_function_goes_to_processes():
    client = threading.Lock()  # which cannot be pickled

    async def ask(parent, mate, rng, context):
        with client:
            context.record(calls=1)
        await asyncio.sleep(600 * (rng.random() < 0.1))
        return [os.getpid(), rng.random()]

    def nudge(parent, mate, rng):
        return [os.getpid(), rng.random()]

    def function(solution):
        time.sleep(600 * (solution[1] > 0.9))
        return 0, solution[1], {"process": os.getpid()}

    task = Task(function, Objects({"ask": ask, "nudge": nudge}), [(0, 1)])
    options = {"niches": (5,), "initial": [[0, 0]], "batch_size": 40, "seed": 0}
    run = evolve(task, **options, evaluations=41, workers=6, timeout=0.5, keep_trials=True)
    trials = run.trials
    for name, solution in zip(trials["mutation"][1:], trials["solution"][1:], strict=True):
        assert solution is None or (solution[0] == os.getpid()) == (name == "ask")
    late = trials["solution"][trials["status"] == "timeout"]
    assert {each is None for each in late} == {True, False} and os.getpid() not in trials["process"]
    assert run.spent == {"calls": np.sum(trials["mutation"] == "ask")}


def test_an_own_loop_waits_for_an_async_mutate():
    async def make(*given):
        return given[-1].random()

    search = fastqd.MapElites(Objects(make, make), [(0, 1)], niches=(5,), initial=1, seed=0)
    for _ in range(3):
        search.report(trial := search.suggest(), 0, trial.solution)
    assert len(search.result().archive) > 1
