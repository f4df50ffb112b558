"""A streak of exceptions ends a run only if the run's earlier failures cannot explain it."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import SlowFirstCall, bowl, small_task

import fastqd
from fastqd import Objects, Task, evolve

SMALL = {"niches": (5, 5), "batch_size": 20, "initial": 20, "seed": 0, "evaluations": 2000}


def service(down_from, up_from=10**9):
    calls = itertools.count()

    def call(x):
        if down_from <= (number := next(calls)) < up_from:
            raise ConnectionError(f"call {number} was refused")
        return bowl(np.asarray(x))

    return call


def test_an_outage_saves_and_stops_also_when_resumed_too_early(folder):
    options = SMALL | {"catch": ConnectionError, "out": "run.npz", "resume": True}
    for function, last, made in (service(100), 129, 130), (service(0), 29, 160):
        with pytest.raises(RuntimeError, match=f"(?s)outage.*call {last} was refused"):
            evolve(small_task(function), **options)
        assert fastqd.load("run.npz").history["evaluations"][-1] == made
    assert evolve(small_task(service(10**9)), **options).history["evaluations"][-1] == 2000


def test_without_a_file_the_run_is_returned():
    with pytest.warns(UserWarning, match="outage"):
        run = evolve(small_task(service(100)), **SMALL, catch=ConnectionError)
    assert run.history["evaluations"][-1] == 130


def test_the_children_of_an_outage_are_evaluated_after_it(folder):
    made = []

    def mutate(parent, mate, rng):
        made.append(parent.solution if rng.random() < 0.3 else rng.uniform(-1, 1, 2).tolist())
        return made[-1]

    options = SMALL | {"initial": [[0, 0]], "catch": ConnectionError, "asynchronous": True}
    options |= {"out": "run.npz", "resume": True, "keep_trials": True}
    task = Task(service(50, 80), Objects(mutate), [(-1, 1)] * 2)
    with pytest.raises(RuntimeError, match="30 trials in a row"):
        evolve(task, **options)
    before, paid = fastqd.load("run.npz").trials, len(made)
    after = evolve(task, **options | {"evaluations": len(before["number"]) + 30}).trials
    failed = before["solution"][before["status"] == "exception"]
    assert after["solution"][-30:].tolist() == failed.tolist() and len(made) == paid
    assert set(after["status"][-30:]) == {"ok"} and set(after["parent"][-30:]) == {-1}


@pytest.mark.parametrize(("of_starts", "of_offspring"), [(0.9, 0.9), (0, 0.95), (0.5, 0.5)])
def test_a_task_that_fails_often_goes_on(of_starts, of_offspring, folder):
    """Failures come back at once, and so arrive in streaks."""
    rng, calls = np.random.default_rng(0), itertools.count()

    def function(x):
        if rng.random() < (of_starts if next(calls) < 100 else of_offspring):
            raise ValueError
        time.sleep(0.05)
        return bowl(x)

    options = SMALL | {"initial": 100, "evaluations": 1200, "asynchronous": True}
    with ThreadPoolExecutor(100) as threads:
        run = evolve(small_task(function), **options, executor=threads, catch=ValueError, out="r")
    assert run.history["evaluations"][-1] == 1200


@pytest.mark.parametrize("succeeds", [True, False])
@pytest.mark.parametrize("failing", ["evaluations", "mutations"])
def test_quick_failures_do_not_end_or_use_up_a_run_while_a_slow_call_runs(failing, succeeds):
    first = SlowFirstCall(200)

    def service():
        first.enter()
        if not (succeeds and first.is_back):
            raise ConnectionError

    def function(x):
        service()
        return bowl(x)

    def mutate(parent, mate, rng):
        service()
        return rng.uniform(-1, 1, 2).tolist()

    options = SMALL | {"evaluations": 600, "asynchronous": True, "catch": ConnectionError}
    task = small_task(function)
    if failing == "mutations":
        task = Task(lambda x: bowl(np.array(x)), Objects(mutate), [(-1, 1)] * 2)
        options["initial"] = [[0, 0]]
    with ThreadPoolExecutor(4) as threads:
        if succeeds:
            run = evolve(task, **options, executor=threads)
            assert run.history["evaluations"][-1] == 600 and run.history["failures"][-1] < 300
        else:
            with pytest.raises(RuntimeError, match=rf"all 2\d\d {failing} failed"):
                evolve(task, **options, executor=threads)
