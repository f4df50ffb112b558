import json
import types

import pytest
from support import bowl, jitter, small_task

import fastqd
from fastqd.cli.summary import as_text, summarise
from fastqd.runs.diagnostics import operator_choice

SMALL = {"niches": (5, 5), "evaluations": 400, "batch_size": 20, "initial": 20, "seed": 0}


@pytest.fixture
def clock(monkeypatch):
    """It moves only when a test adds to `now`."""
    clock = types.SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(operator_choice, "time", clock)
    return clock


def advice_at(seconds, task, **options):
    run = fastqd.evolve(task, **SMALL | {"evaluations": 20} | options)
    run._seconds_each = seconds
    advice = summarise(run).get("advice")
    return advice and advice.split("--operator ")[1].split()[0]


@pytest.mark.parametrize(
    ("operator", "seconds", "expected"),
    [
        ("iso_line_dd", 2e-5, None),
        ("iso_line_dd", 1e-3, "neural"),
        ("iso_line_dd", 2, "surrogate"),
        ("auto", 1e-3, "neural"),
        ("neural", 5e-3, None),
        ("neural", 2, "surrogate"),
        ("surrogate", 5e-4, "neural"),
        ("surrogate", 2, None),
        ("iso", 2, None),
        (jitter, 2, None),
    ],
)
def test_the_advice_follows_the_cost(operator, seconds, expected):
    assert advice_at(seconds, small_task(), operator=operator) == expected


@pytest.mark.parametrize(
    ("genes", "expected"), [(1000, "surrogate"), (1001, "neural"), (2001, None)]
)
def test_no_operator_is_suggested_that_would_refuse(genes, expected):
    assert advice_at(100, small_task(genes=genes)) == expected


def test_there_is_none_for_objects():
    objects = fastqd.Objects(lambda parent, mate, rng: rng.random(), lambda rng: rng.random())
    assert advice_at(2, fastqd.Task(lambda x: (x, (x, x)), objects, [(0, 1)] * 2)) is None


def test_a_costly_run_says_so_but_its_file_does_not(clock, folder):
    def costly(x):
        clock.now += 0.01
        return bowl(x)

    options = {"out": "run.npz", "callback": lambda _: None}
    summary = summarise(fastqd.evolve(small_task(costly), **SMALL, **options))
    assert "took 10 ms of the run's time" in as_text(summary, False)
    assert "--operator neural" in json.loads(as_text(summary, True))["advice"]
    assert "advice" not in summarise(fastqd.load("run.npz"))


def test_a_slow_start_or_a_stall_does_not_count(clock):
    pace, made = operator_choice.Pace(0, 100), 0
    for seconds in 30, 0.2, 0.2, 9, 0.2:
        assert pace.seconds_each() is None
        clock.now, made = clock.now + seconds, made + 100_000
        pace.note(made)
    assert pace.seconds_each() == pytest.approx(2e-6)
