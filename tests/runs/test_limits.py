"""`time_limit` and `budget`. How closely a time limit is kept is measured in bench/."""

import itertools
import json
import math
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import paid_kills
import pytest
from support import SlowFirstCall, assert_same_run, bowl, small_task

import fastqd
from fastqd.cli import main
from fastqd.runs import drive

SMALL = {"niches": (5, 5), "batch_size": 50, "initial": 50, "seed": 0}


class Paid:
    """Each call costs 0.05, also the third or so that fail. It notes when each one starts."""

    __name__ = "paid"

    def __init__(self, seconds=0.0):
        self.seconds, self.starts, self.lock = seconds, [], threading.Lock()

    def __call__(self, x):
        with self.lock:
            self.starts.append(time.monotonic())
        time.sleep(self.seconds * (1 + x[3]))
        return (math.nan if x[2] > 0.3 else bowl(x)[0]), x[:2], {"dollars": 0.05}


def made(run):
    return run.history["evaluations"].max(initial=0)


def test_a_budget_counts_failures_and_what_was_spent_before_resuming(folder, caplog):
    options = SMALL | {"out": "run.npz", "resume": True}
    first = fastqd.evolve(small_task(paid := Paid()), budget={"dollars": 5}, **options)
    assert len(paid.starts) == made(first) == 100 and first.failures
    assert first.spent == fastqd.load("run.npz").spent == {"dollars": pytest.approx(5)}
    assert first.settings["evaluations"] is None

    fastqd.evolve(small_task(paid), budget={"dollars": 5}, **options)
    assert len(paid.starts) == 100 and "5 of 5 dollars are used up" in caplog.text
    more = fastqd.evolve(small_task(paid), budget={"dollars": 6.01}, **options)
    assert_same_run(more, fastqd.evolve(small_task(Paid()), evaluations=121, **SMALL))


def test_a_budget_that_is_first_given_on_resuming_counts_the_earlier_info(folder):
    task = small_task(lambda x: (*bowl(x), {"tokens": 10}))
    fastqd.evolve(task, evaluations=70, out="run.npz", **SMALL)
    run = fastqd.evolve(task, budget={"tokens": 900}, out="run.npz", resume=True, **SMALL)
    assert made(run) == 90
    assert made(fastqd.evolve(task, budget={"tokens": 50}, known=run, **SMALL)) == 5


@pytest.mark.parametrize("asynchronous", [False, True])
def test_a_budget_is_passed_only_by_the_calls_that_were_running(asynchronous):
    with ThreadPoolExecutor(16) as threads:
        options = SMALL | {"executor": threads, "asynchronous": asynchronous}
        run = fastqd.evolve(small_task(paid := Paid(0.01)), budget={"dollars": 3.5}, **options)
    assert 70 <= len(paid.starts) == made(run) < 70 + 16
    assert run.spent["dollars"] == pytest.approx(0.05 * len(paid.starts))


def test_a_budget_for_compiled_and_vectorised_functions():
    jitted = numba.njit(lambda x: (x[0], (x[0], x[1]), {"steps": 3}))
    assert made(fastqd.evolve(small_task(jitted), budget={"steps": 200}, **SMALL)) == 67

    def together(x):
        return np.where(x[:, 2] > 0, np.nan, 1), x[:, :2], {"steps": np.full(len(x), 3)}

    run = fastqd.evolve(small_task(together, vectorized=True), budget={"steps": 200}, **SMALL)
    assert run.spent == {"steps": 300}


@pytest.mark.parametrize(
    "info", [None, {"cents": 1}, *({"dollars": v} for v in (None, "1", math.nan))]
)
@pytest.mark.parametrize("singly", [False, True])
def test_a_budget_for_a_name_that_is_never_reported_is_an_error(info, singly, folder):
    task = small_task(lambda x: (*bowl(x), info))
    with pytest.raises(ValueError, match="budget names 'dollars', but no evaluation"):
        fastqd.evolve(task, budget={"dollars": 1}, out="run.npz", asynchronous=singly, **SMALL)
    assert 1 <= made(fastqd.load("run.npz")) <= 20


@pytest.mark.parametrize("dollars", [1, None])
@pytest.mark.parametrize("fails", [False, True])
def test_free_calls_may_overtake_the_first_paid_one(fails, dollars):
    patience = 550 if fails else 20
    first = SlowFirstCall(patience)

    def function(x):
        first.enter()
        if first.is_back:
            return *bowl(x), {"dollars": dollars}
        return math.nan if fails else (*bowl(x), {"dollars": None})

    with ThreadPoolExecutor(4) as threads, warnings.catch_warnings(action="ignore"):
        options = SMALL | {"budget": {"dollars": 5}, "asynchronous": True, "executor": threads}
        if dollars:
            assert fastqd.evolve(small_task(function), **options).spent["dollars"] >= 5
        else:
            with pytest.raises(ValueError, match="budget names 'dollars'"):
                fastqd.evolve(small_task(function), **options)
    assert next(first.calls) < patience + 20


def test_a_budget_cannot_keep_a_run_of_failures_going():
    with pytest.raises(ValueError, match="budget names 'dollars'"):
        fastqd.evolve(small_task(lambda x: math.nan), budget={"dollars": 1}, **SMALL)


@pytest.mark.parametrize("threads", [0, 4])
def test_nothing_starts_after_a_time_limit_and_resuming_is_exact(threads, folder, monkeypatch):
    options = SMALL | {"batch_size": 5000, "initial": 5000, "out": "run.npz", "resume": True}
    fastqd.evolve(small_task(Paid()), evaluations=1, **options)
    with ThreadPoolExecutor(threads or 1) as pool, monkeypatch.context() as patch:
        task, executor = small_task(paid := Paid(0.005)), pool if threads else None
        now = time.time()  # the limit passes with call 60, however slow the machine is
        patch.setattr(time, "time", lambda: now + 2000 * (len(paid.starts) >= 60))
        run = fastqd.evolve(task, time_limit=1000, executor=executor, **options)
    assert made(run) == made(fastqd.load("run.npz")) == 1 + len(paid.starts)
    assert 60 < made(run) < 1000
    seconds = run.history["seconds"]
    assert len(seconds) == 1 and (paid.starts[-1] - paid.starts[0]) / 2 < seconds[0]
    resumed = fastqd.evolve(small_task(Paid()), evaluations=1000, **options)
    whole = options | {"out": None, "resume": False, "evaluations": 1000}
    assert_same_run(resumed, fastqd.evolve(small_task(Paid()), **whole))


def test_the_compiled_loop_stays_compiled_under_a_time_limit(monkeypatch):
    fastqd.evolve("arm", evaluations=100, **SMALL)
    monkeypatch.delattr(drive.PythonLoop, "run")
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", itertools.count(time.time()).__next__)  # a second for each look
        run = fastqd.evolve("arm", time_limit=10, **SMALL)
    assert made(run) > 0 and (np.diff(run.history["seconds"]) >= 0).all()
    assert made(fastqd.evolve("arm", time_limit=600, evaluations=321, **SMALL)) == 321


def test_recommended_goes_by_the_measured_cost_and_keeps_what_it_measured():
    options = {"operator": "recommended", "seed": 0}
    task = small_task(lambda x: calls.append(x) or (*bowl(x), {"dollars": 0.5}), 2001)
    calls = []
    run = fastqd.evolve(task, budget={"dollars": 15}, **options)
    assert len(calls) == 30
    assert_same_run(run, fastqd.evolve(task, evaluations=30, **options))


def test_flags_summary_and_progress(folder, capsys):
    (folder / "paid.py").write_text(
        "import fastqd\n"
        "task = fastqd.Task(lambda x: (x[0], x, {'dollars': 0.25}), [(0, 1)], [(0, 1)])\n"
    )
    words = ["run", "paid.py:task", "--niches", "5x", "--no-plot", "--out", "run.npz", "--resume"]
    assert main([*words, "--budget", "dollars=2", "--time-limit", "600", "--progress"]) == 0
    out, err = capsys.readouterr()
    assert "2 of 2 dollars" in out and "100%" in err and "2/2 dollars" in err
    assert main([*words, "--time-limit", "0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["evaluations"] == 8


@pytest.mark.parametrize(
    "limit", [{"budget": 5}, {"budget": {"dollars": -1}}, {"time_limit": "1h"}, {"time_limit": -1}]
)
def test_bad_limits_are_refused_by_name(limit):
    with pytest.raises((TypeError, ValueError), match=next(iter(limit))):
        fastqd.evolve(small_task(), **limit)


def test_kills_lose_only_the_calls_that_were_running(folder):
    lost, calls = paid_kills.kill_and_count(folder, 2, longest=0.3)
    assert sum(lost) <= 32 < calls
