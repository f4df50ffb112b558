"""Trouble is named, briefly and once."""

import importlib
import os
import sys
import time
import warnings

import numpy as np
import pytest
from support import assert_same_run, bowl, small_task

import fastqd
from fastqd import Choice, Integer, Task
from fastqd.runs import checkpoints
from fastqd.runs.diagnostics import monitor

SMALL = {"niches": (5, 5), "evaluations": 400, "batch_size": 20, "initial": 20, "seed": 0}


@pytest.mark.parametrize(("initial", "stalls"), [("zero", True), (20, False)])
def test_a_stalled_search_says_what_to_try(initial, stalls, caplog):
    options = SMALL | {"evaluations": 5000, "initial": initial}
    archive = fastqd.evolve(small_task(), **options).archive
    assert (len(archive) == 1) == stalls == ("has stalled" in caplog.text)
    assert ("more random starts" in caplog.text) == stalls


def test_a_constraint_on_a_descriptor_keeps_designs_out():
    space = {"u": (-0.5, 0.5), "v": (-1, 1)}
    task = Task(lambda x: (abs(x[0]), x), [(-1, 1)] * 2, space, constraints={"u": (-0.5, 0.5)})
    with warnings.catch_warnings(action="error"):
        run = fastqd.evolve(task, **SMALL | {"evaluations": 10_000})
    assert 0.49 < abs(run.archive.descriptors[:, 0]).max() <= 0.5 and run.archive.coverage == 1
    assert run.history["infeasible"][-1] > 0


def test_with_nothing_feasible_the_worst_constraint_and_the_nearest_miss_are_named():
    def function(p):
        return 0.0, [p["x"], 0], {"mass": 12 + p["x"], "sag": [0, p["x"]]}

    limits = {"sag": (None, 0.5), "mass": (None, 10)}
    task = Task(function, {"x": (0, 1)}, [(0, 1)] * 2, constraints=limits)
    message = r"most often, 400 times, is 'mass'.*miss is \{'x': 0.0\}, where 'mass' was 12$"
    with pytest.warns(UserWarning, match=message):
        fastqd.evolve(task, **SMALL | {"operator": "iso"})


def test_a_descriptor_out_of_bounds_is_said_once_in_a_long_run(monkeypatch, caplog):
    monkeypatch.setattr(monitor, "_LOOK", 0.01)
    with pytest.warns(UserWarning, match="descriptors left") as warned:
        fastqd.evolve(small_task(lambda x: (time.sleep(0.0005) or 0.0, 2 * x[:2])), **SMALL)
    assert len(warned) == 1 and "descriptors left" not in caplog.text


@pytest.mark.parametrize(
    ("then", "now", "message"),
    [
        (
            [(0, 1), (0, 1)],
            [(0, 1), (0, 2)],
            r"bounds\[1\] was \(0.0, 1.0\), and is now \(0.0, 2.0\)",
        ),
        (
            {"a": Integer(1, 5)},
            {"a": Integer(1, 9)},
            r"gene 'a' was Integer\(1, 5\), and is now Integer\(1, 9\)",
        ),
        ({"a": Choice(range(5000))}, {"a": Choice(range(5001))}, r"gene 'a' was Choice\(\[0, 1, "),
    ],
)
def test_resuming_with_other_bounds_names_the_gene_and_the_way_on(then, now, message, folder):
    options = SMALL | {"evaluations": 3, "out": "run.npz", "resume": True}
    fastqd.evolve(Task(lambda _: (0.0, (0, 0)), then, [(0, 1)] * 2), **options)
    with pytest.raises(ValueError, match=f"{message}.*known=") as caught:
        fastqd.evolve(Task(lambda _: (0.0, (0, 0)), now, [(0, 1)] * 2), **options)
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize("operator", ["gc", "cma_mae"])
def test_a_covariance_that_would_deafen_the_run_is_refused(operator):
    with pytest.raises(ValueError, match="10,000"):
        fastqd.evolve(small_task(genes=10_000), operator=operator, **SMALL)


def test_no_message_lists_ten_thousand_genes():
    with pytest.raises(ZeroDivisionError) as caught:
        fastqd.evolve(small_task(lambda x: 1 / 0, genes=10_000, vectorized=True), **SMALL)
    with pytest.warns(UserWarning, match="all 400 evaluations failed") as warned:
        fastqd.evolve(small_task(lambda x: np.nan, genes=10_000), **SMALL)
    assert max(len(caught.value.__notes__[0]), len(str(warned[0].message))) < 1000


def test_a_set_up_that_outlasts_the_time_limit_is_named():
    with pytest.raises(RuntimeError, match="sets something up on its first use"):
        task = small_task(lambda x: time.sleep(100))
        fastqd.evolve(task, timeout=0.05, **SMALL | {"evaluations": 3})


@pytest.mark.parametrize("load", [1, 100])
def test_a_setting_that_workers_lack_is_named(load, folder, monkeypatch, caplog):
    (folder / "beam.py").write_text("LOAD = 1\ndef beam(x): return LOAD * x[2], x[:2]\n")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setitem(sys.modules, "beam", None)
    del sys.modules["beam"]
    module = importlib.import_module("beam")
    module.LOAD = load
    fastqd.evolve(small_task(module.beam), workers=2, **SMALL)
    assert caplog.text.count("other values than this process for beam.LOAD") == (load != 1)


def test_workers_start_in_a_process_with_many_open_files():
    resource = pytest.importorskip("resource", reason="Windows has no limit on open files to raise")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
    files = [os.open(os.devnull, os.O_RDONLY) for _ in range(1100)]
    try:
        assert_same_run(*(fastqd.evolve(small_task(), timeout=t, **SMALL) for t in (None, 60)))
    finally:
        for file in files:
            os.close(file)
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize("repeats", [1, 3])
def test_reevaluating_saves_as_it_goes_and_resumes(repeats, folder, monkeypatch):
    monkeypatch.setattr(checkpoints.Checkpoints, "due", lambda _: True)
    run, calls = fastqd.evolve(small_task(), **SMALL), []

    def function(x):
        calls.append(1)
        time.sleep(0.15 * (len(calls) == 10))
        if len(calls) == 20:
            assert fastqd.load("again.npz").history["evaluations"][-1] > 0
            raise KeyboardInterrupt
        return 1 / int(x[0] < 0.5), x[:2]

    options = {"repeats": repeats, "catch": ZeroDivisionError}
    with pytest.raises(KeyboardInterrupt):
        fastqd.reevaluate(run, small_task(function), out="again.npz", **options)
    resumed = fastqd.reevaluate(run, small_task(function), out="again.npz", resume=True, **options)
    assert len(calls) <= 26 * repeats
    assert_same_run(resumed, fastqd.reevaluate(run, small_task(function), **options))
    assert resumed.failures.keys() == {"exception"}


def test_reevaluating_with_a_time_limit():
    run = fastqd.evolve(small_task(), **SMALL)
    slowest = run.archive.best().solution[0]
    task = small_task(lambda x: (time.sleep(100 * (x[0] == slowest)), bowl(x))[1])
    assert fastqd.reevaluate(run, task, timeout=1).failures["timeout"]["count"] == 1


def texts(mutate, **options):
    genes = fastqd.Objects(mutate)
    return Task(lambda text, *seed: (len(text), [len(text)]), genes, [(0, 10_000)], **options)


FROM_A_TEXT = {"niches": 10, "initial": ["a", "bb"], "seed": 0, "catch": Exception}


@pytest.mark.parametrize(
    ("noisy", "options"), [(False, {}), (True, {}), (False, {"asynchronous": True, "workers": 2})]
)
def test_a_mutate_that_never_works_stops_the_run(noisy, options, folder):
    options = FROM_A_TEXT | options | {"evaluations": 3000, "out": "run.npz", "resume": True}
    with pytest.raises(RuntimeError, match=r"(?s)mutations failed.*AttributeError.*solutoin"):
        fastqd.evolve(texts(lambda parent, mate, rng: parent.solutoin, noisy=noisy), **options)
    assert fastqd.load("run.npz").history["evaluations"][-1] < 1000
    mended = texts(lambda parent, mate, rng: parent.solution + "a", noisy=noisy)
    assert fastqd.evolve(mended, **options | {"evaluations": 1000}).archive.best().fitness > 2


def test_a_mutate_that_has_worked_once_may_go_on_failing():
    children = iter(["ccc"])
    run = fastqd.evolve(texts(lambda *_: next(children)), evaluations=300, **FROM_A_TEXT)
    assert run.failures["exception"]["count"] == 297


def test_the_advice_for_objects_can_be_followed(caplog):
    task = texts(lambda parent, mate, rng: parent.solution)
    fastqd.evolve(task, evaluations=300, batch_size=10, **FROM_A_TEXT)
    assert "try more starts (initial), a mutate that changes more, or more niches" in caplog.text


@pytest.mark.parametrize("returned", [True, np.True_, "axes"])
def test_a_callback_that_stops_the_run_by_accident_is_named(returned, caplog):
    run = fastqd.evolve(small_task(), callback=lambda _: returned, **SMALL)
    assert run.history["evaluations"][-1] == 20
    said = "the callback ended the run after 20 evaluations, as it returned 'axes'" in caplog.text
    assert said == (returned == "axes") == ("callback" in caplog.text)


@pytest.mark.parametrize(("low", "high", "misfit"), [(20, 24, False), (0, 1, True)])
def test_centroids_may_crowd_where_the_results_are(low, high, misfit, caplog):
    centroids = np.random.default_rng(0).uniform(low, high, (20, 2))
    task = Task(lambda x: (0.0, 22 + x), [(-2, 2)] * 2, [(0, 100)] * 2)
    fastqd.evolve(task, **SMALL | {"niches": centroids})
    assert ("do not fit each other" in caplog.text) == misfit


@pytest.mark.parametrize(("limit", "leaves"), [(0.5, False), (0.7, True)])
def test_only_feasible_results_count_as_leaving_the_bounds(limit, leaves):
    def function(x):
        return x[0], [2 * x[0], x[1] if x[0] <= limit else -999], {"mass": x[0]}

    task = Task(function, [(0, 1)] * 2, [(0, 1)] * 2, constraints={"mass": (None, limit)})
    with warnings.catch_warnings(record=True, action="always") as warned:
        run = fastqd.evolve(task, **SMALL)
    for found in [str(w.message) for w in warned], [n.text for n in run._notices.values()]:
        assert ["descriptor 0 ranged" in t and "-999" not in t for t in found] == [True] * leaves
