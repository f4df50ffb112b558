import inspect
import json
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import assert_same_run, bowl, jitter, small_task

import fastqd
from fastqd import Choice
from fastqd.cli import main
from fastqd.runs import recommended
from fastqd.runs.diagnostics import operator_choice
from fastqd.storage import runfile
from fastqd.tasks.names import problem_of

NAMES = "operator", "niches", "batch_size", "initial"
OBJECTS = fastqd.Objects(lambda parent, mate, rng: rng.random(), lambda rng: rng.random())
SQUARE = [(0, 1)] * 2


def picked(run):
    return {name: run.settings[name] for name in run.settings["recommended"]}


def evolve(task=None, **options):
    options = {"operator": "recommended", "evaluations": 100, "seed": 0} | options
    return fastqd.evolve(task or small_task(), **options)


def task_of(genes, descriptors=SQUARE, **options):
    return fastqd.Task(lambda x: (x, (x, x)), genes, descriptors, **options)


@pytest.mark.parametrize(
    ("task", "evaluations", "workers", "expected"),
    [
        (small_task(), 300, 1, ("surrogate", 54, 10, 51)),
        (small_task(), 300, 16, ("surrogate", 54, 16, 64)),
        (small_task(), 2001, 1, ("neural", 200, 11, 132)),
        (small_task(), 10**6, 64, ("neural", 10_000, 128, 3008)),
        (small_task(noisy=True), 1, 1, ("surrogate", 1, 10, 3)),
        (small_task(genes=26), 300, 1, ("neural", 54, 10, 51)),
        (task_of({"x": Choice(range(25))}), 300, 1, ("neural", 54, 10, 51)),
        (small_task(genes=2001), 300, 1, ("iso_line_dd", 54, 10, 100)),
        (task_of(SQUARE, [(0, 1)] * 101), 300, 1, ("iso_line_dd", 54, 10, 100)),
        (task_of(fastqd.Permutation(9)), 20_000, 1, ("iso_line_dd", 1000, 35, 100)),
        (task_of(SQUARE, {"kind": Choice(range(70))}), 300, 1, ("surrogate", 70, 10, 51)),
    ],
)
def test_the_rule(task, evaluations, workers, expected):
    given = dict.fromkeys(NAMES[1:], recommended.Default())
    picks = recommended.picks(problem_of(task), evaluations, workers, given)
    assert picks == dict(zip(NAMES, expected, strict=True))


def test_the_run_is_that_of_its_picks():
    run = evolve(operator="Recommended")
    assert picked(run) == {"operator": "surrogate", "niches": 25, "batch_size": 10, "initial": 30}
    assert_same_run(run, plain := evolve(**picked(run)))
    assert "recommended" not in plain.settings


def test_a_default_that_is_given_is_kept():
    run = evolve(batch_size=100, initial=100, niches=(2, 2))
    assert picked(run) == {"operator": "surrogate"}
    assert (run.settings["batch_size"], run.settings["initial"]) == (100, 100)
    assert "batch_size: int = 100," in str(inspect.signature(fastqd.evolve))


def test_a_batch_beyond_the_models_limit_gets_the_default_operator():
    assert picked(evolve(batch_size=10_001))["operator"] == "iso_line_dd"


def test_objects_that_cannot_be_sampled_get_no_number_of_starts():
    task = task_of(fastqd.Objects(OBJECTS.mutate))
    assert "initial" not in picked(evolve(task, known=evolve(task, initial=[0.5])))


def test_an_executor_is_kept_busy():
    with ThreadPoolExecutor(7) as executor:
        assert picked(evolve(executor=executor))["batch_size"] == 14


@pytest.mark.parametrize("task", [small_task(), task_of(OBJECTS)])
def test_resuming_keeps_the_picks(task, folder):
    first = evolve(task, out="run.npz")
    with ThreadPoolExecutor(3) as executor:
        longer = evolve(task, evaluations=150, executor=executor, out="run.npz", resume=True)
    assert picked(longer) == picked(first) == picked(fastqd.load("run.npz"))
    sizes = {name: first.settings[name] for name in NAMES[1:]}
    assert_same_run(longer, evolve(task, evaluations=150, **sizes))


def test_resuming_keeps_the_operator_of_a_smaller_budget(folder):
    evolve(out="run.npz")
    again = evolve(evaluations=10**6, out="run.npz", resume=True, callback=lambda _: True)
    assert picked(again)["operator"] == "surrogate"
    assert picked(fastqd.MapElites.resume("run.npz").result()) == picked(again)
    with pytest.raises(ValueError, match="batch_size was 10, and is now 7"):
        evolve(batch_size=7, out="run.npz", resume=True)


def test_a_run_with_the_default_operator_is_not_passed_off_as_recommended(folder):
    fastqd.evolve(small_task(), evaluations=100, niches=25, out="run.npz")
    with pytest.raises(ValueError, match="operator was 'iso_line_dd', and is now 'surrogate'"):
        evolve(out="run.npz", resume=True, seed=None)


def test_a_file_that_lists_other_picks_is_refused(folder):
    run = evolve(evaluations=20)
    runfile.write(folder / "run.npz", run.settings | {"recommended": ["colour"]}, run._arrays)
    with pytest.raises(ValueError, match="recommended"):
        fastqd.load("run.npz")


def test_ask_and_tell_picks_as_for_a_thousand_evaluations():
    search = fastqd.MapElites([(-1, 1)] * 4, [(-1, 1)] * 2, operator="recommended")
    assert np.shape(search.ask()) == (10, 4)
    assert picked(search.result()) == picked(evolve(evaluations=1000, callback=lambda _: True))


def test_a_study_gives_the_picked_sizes_to_every_operator(folder):
    options = {"evaluations": 60, "workers": 1, "initial": 20, "out": "study", "resume": True}
    for replicates in 1, 2:
        study = fastqd.compare(
            small_task(), ["recommended", "iso"], replicates=replicates, **options
        )
    assert study.settings["operators"]["recommended"] == ["surrogate", {}]
    assert [study.settings[name] for name in NAMES[1:]] == [18, 10, 20]


def test_the_command_says_what_was_picked(folder, capsys):
    flags = "--operator recommended --evaluations 60 --niches 3x3 --no-plot --out run.npz"
    assert main(["run", "arm", *flags.split()]) == 0
    assert "operator=surrogate, batch_size=10, initial=21" in capsys.readouterr().out
    assert main(["show", "run.npz", "--json"]) == 0
    assert "batch_size" in json.loads(capsys.readouterr().out)["settings"]["recommended"]
    assert main(["run", "arm", "--operator", "recommended", "--sigma", "1"]) == 1
    assert "--sigma does not apply to recommended" in capsys.readouterr().err


@pytest.fixture
def notices(monkeypatch, caplog):
    """Those of a run whose evaluations take the given seconds in turn, and then the last."""
    clock = types.SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(operator_choice, "time", clock)

    def of_a_run(*seconds, in_callback=0, **options):
        left = list(seconds)

        def function(x):
            clock.now += left.pop(0) if len(left) > 1 else left[0]
            return bowl(x)

        def callback(run):
            clock.now += in_callback
            return run.history["evaluations"][-1] >= 600

        fastqd.evolve(small_task(function), callback=callback, **{"evaluations": 600} | options)
        return [text for text in caplog.messages if "recommended" in text]

    return of_a_run


def test_a_costly_function_gets_one_notice(notices):
    [notice] = notices(0.01, niches=(5, 5))
    assert "would pick operator='surrogate', batch_size=10, initial=72," in notice


def test_so_do_the_default_niches_where_they_outnumber_the_evaluations(notices):
    [notice] = notices(0.01, operator=jitter)
    assert "niches=88" in notice


@pytest.mark.parametrize(
    ("seconds", "options"),
    [
        ([9e-4], {}),
        ([30, 1e-6], {}),
        ([1e-6], {"in_callback": 5}),
        ([1], {"operator": "iso_line_dd"}),
        ([1], {"operator": "recommended"}),
        ([1], {"evaluations": 10**6}),
    ],
)
def test_other_runs_get_none(notices, seconds, options):
    assert notices(*seconds, niches=(5, 5), **options) == []
