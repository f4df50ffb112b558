"""Contexts, named mutations, repeats, and children that outlive their evaluation."""

import collections
import functools
import json
import math
import os
import shutil
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import SlowFirstCall, assert_same_run

import fastqd
from fastqd import MapElites, Objects, Task, evolve
from fastqd.cli import main
from fastqd.features.children.repeats import Repeats
from fastqd.problem.problem import stated
from fastqd.runs import checkpoints

SMALL = {"niches": (10,), "batch_size": 10, "initial": [[0.0, 0.5]], "seed": 0, "keep_trials": True}


def judge(point):
    """A solution is its fitness and its place."""
    if point[0] < -0.8:
        raise ValueError(f"too low:\n  {point[0]}")
    return (math.nan if point[0] < -0.5 else point[0]), point[1], {"said": f"{point[0]:.2f}"}


def anywhere(parent, mate, rng):
    return [rng.uniform(-1, 1), rng.random()]


def task_of(mutate, function=judge, **options):
    return Task(function, Objects(mutate, **options), [(0, 1)], name="f")


def test_a_context_shows_the_best_the_far_and_the_parents_failures():
    seen = []

    def mutate(parent, mate, rng, context):
        seen.append((parent.solution, context, search.result()))
        return anywhere(parent, mate, rng)

    search = MapElites(Objects(mutate), [(0, 1)], **SMALL)
    for _ in range(80):
        trial = search.suggest()
        search.report(trial, *judge([max(trial.solution[0], -0.8), trial.solution[1]]))
    for parent, context, run in seen[30:]:
        others = sorted((each for each in run.archive.solutions if each != parent), reverse=True)
        assert [each.solution for each in context.examples[:3]] == others[:3]
        assert context.examples[3].solution == max(others[3:], key=lambda s: abs(s[1] - parent[1]))
        for each in context.examples:
            assert (each.fitness, each.descriptor[0], each.info) == judge(each.solution)
        trials = run.trials
        own = trials["parent"] == trials["number"][trials["solution"].tolist().index(parent)]
        lost = np.flatnonzero(own & ~trials["entered"])[-3:]
        assert [(each.solution, each.status, each.info["said"]) for each in context.attempts] == [
            (trials["solution"][k], trials["status"][k], trials["said"][k]) for k in lost
        ]
    assert {each.status for _, context, _ in seen for each in context.attempts} == {"ok", "nan"}


def test_far_examples_go_by_an_embeddings_own_metric():
    shown = []

    def mutate(parent, mate, rng, context):
        shown.append((np.array(parent.solution), context.examples))
        return (rng.normal(size=300) * 10 ** rng.uniform(-3, 3)).tolist()

    task = Task(lambda x: (x[0], x), Objects(mutate), fastqd.Embedding(300))
    run = evolve(task, **SMALL | {"niches": 30, "initial": [[1.0] * 300]}, evaluations=22)
    parent, examples = shown[-1]
    earlier = run.trials["solution"][:21][run.trials["entered"][:21]].tolist()
    rest = [each for each in earlier if each not in [e.solution for e in examples[:3]]]
    assert examples[3].solution == min(rest, key=lambda x: parent @ x / np.linalg.norm(x))


def paid(parent, mate, rng, context):
    context.record(dollars=0.25, model="small")
    context.record(dollars=0.25)
    if rng.random() < 0.2:
        raise ConnectionError("no answer")
    errors = [each.error for each in context.attempts]
    best = context.examples[0].fitness if context.examples else 0
    return [round(rng.uniform(-1, 1) + 0.01 * best, 1), round(rng.random() ** (1 + any(errors)), 1)]


def test_what_is_recorded_is_kept_whatever_becomes_of_the_trial(folder, capsys):
    def function(point):
        return *judge(point)[:2], {"dollars": 1}

    task = task_of({"paid": paid, "free": anywhere}, function)
    run = evolve(task, **SMALL, budget={"dollars": 300}, catch=Exception, out="run.npz")
    trials = run.trials
    is_paid, status = trials["mutation"] == "paid", trials["status"]
    assert set(status[is_paid]) == {"ok", "nan", "exception", "repeat"}
    expected = 0.5 * is_paid + np.isin(status, ["ok", "nan"])
    np.testing.assert_array_equal(np.nan_to_num(trials["dollars"]), expected)
    assert (trials["model"] == np.where(is_paid, "small", None)).all()
    assert (trials["seconds"][is_paid] > 0).all()
    assert 300 <= run.spent["dollars"] == expected.sum() < 301.5
    errors = {error.partition("-")[0] for error in trials["error"][status == "exception"]}
    assert errors == {"ConnectionError: no answer", "ValueError: too low:\n  "}
    assert run.history["failures"][-1] == np.isin(status, ["nan", "exception"]).sum()
    assert -0.8 <= run.failures["nan"]["solution"][0] < -0.5

    assert main(["show", "run.npz", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["mutations"]["paid"] == {
        "calls": is_paid.sum(),
        "gains": trials["entered"][is_paid].sum(),
        "repeats": (status[is_paid] == "repeat").sum(),
        "failures": np.isin(status[is_paid], ["nan", "exception"]).sum(),
        "costs": {"dollars": expected[is_paid].sum()},
    }
    assert main(["show", "run.npz"]) == main(["export", "run.npz", "--table", "trials"]) == 0
    assert f"paid: {is_paid.sum()} calls" in capsys.readouterr().out
    for known in run, "run-trials.csv":
        again = evolve(task, **SMALL, known=known, evaluations=1)
        assert again.trials["status"].tolist() == ["repeat"]
        assert sorted(again.archive.solutions) == sorted(run.archive.solutions)


def test_a_record_outlives_a_worker_that_is_ended():
    def stall(parent, mate, rng, context):
        context.record(dollars=1)
        while True:
            context.record(ticks=1)
            time.sleep(0.001)

    run = evolve(task_of({"stall": stall}), **SMALL, evaluations=2, timeout=0.2)
    assert run.trials["status"][1] == "timeout" and run.trials["mutation"][1] == "stall"
    assert run.spent["dollars"] == 1 and run.spent["ticks"] > 1


def test_one_seed_gives_one_run_on_any_workers_and_however_it_is_resumed(folder):
    task = task_of({"paid": paid, "free": anywhere}, key=lambda point: round(sum(point), 2))
    options = SMALL | {"catch": Exception}
    whole = evolve(task, **options, evaluations=150)
    for total in 4, 37, 38, 95, 150:
        parts = evolve(task, **options, evaluations=total, out="run.npz", resume=True)
    for other in parts, evolve(task, **options, evaluations=150, workers=2):
        assert_same_run(whole, other)
        for name in whole.trials.keys() - {"seconds"}:
            np.testing.assert_equal(list(whole.trials[name]), list(other.trials[name]))


@pytest.mark.parametrize("asynchronous", [False, True])
def test_no_key_is_evaluated_twice_and_a_run_without_news_stops(asynchronous, folder, caplog):
    evaluated = []

    def function(word):
        evaluated.append(word.lower())
        time.sleep(0.01)
        return 0, ord(word.lower()[0]) % 10 / 10

    def spell(parent, mate, rng):
        return "".join(rng.choice(list("abcdeABCDE"), 2))

    task = task_of(spell, function, key=str.lower)
    options = SMALL | {"initial": ["aa", "AA"], "out": "run.npz", "resume": True}
    with ThreadPoolExecutor(8) as threads:
        for total in 20, 10**6:
            run = evolve(
                task, **options, evaluations=total, executor=threads, asynchronous=asynchronous
            )
    assert len(evaluated) == len(set(evaluated)) == 25 and not run.failures
    assert (run.trials["status"] == "repeat").sum() == len(run.trials["status"]) - 25 < 3000
    assert "finds nothing new" in caplog.text


def test_repeats_that_overtake_a_slow_new_child_do_not_stop_the_run():
    first = SlowFirstCall(200)

    def mutate(parent, mate, rng):
        number = first.enter()
        return str(number) if first.is_back else "old"

    options = SMALL | {"initial": ["old"], "evaluations": 500, "asynchronous": True}
    with ThreadPoolExecutor(4) as threads:
        run = evolve(task_of(mutate, lambda word: (0, 0.5)), **options, executor=threads)
    assert collections.Counter(run.trials["status"])["ok"] > 250


def test_a_noisy_task_skips_nothing():
    task = Task(
        lambda word, seed: (seed % 7, 0.5), Objects(lambda *_: "same"), [(0, 1)], noisy=True
    )
    run = evolve(task, **SMALL | {"initial": ["same"]}, evaluations=50, resample=0)
    assert set(run.trials["status"]) == {"ok"}


def test_an_own_loop_skips_repeats_if_it_has_a_key():
    objects = Objects(lambda parent, mate, rng: str(rng.choice(list("abcdABCD"))), key=str.lower)
    search, given = MapElites(objects, [(0, 1)], **SMALL | {"initial": ["a"]}), []
    for _ in range(2):
        given.append((trial := search.suggest()).solution)
        search.report(trial, 0, 0.5)
    with pytest.raises(RuntimeError, match="nothing new"):
        while True:
            given += (asked := search.ask())
            search.tell([0] * len(asked), [0.5] * len(asked))
    assert sorted(map(str.lower, given)) == list("abcd")


def test_a_mark_takes_a_few_bytes():
    repeats = Repeats(stated(Objects(anywhere), [(0, 1)]))
    marks = np.random.default_rng(0).random((200, 1000))
    tracemalloc.start()
    for part in marks:
        repeats.remember(part.tolist())
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 11 * marks.size
    assert repeats.claim([0, 1, 2], [marks[0, 0], marks[-1, -1], 2.0]).tolist() == [1, 1, 0]


def test_the_bandit_finds_the_useful_mutation_and_follows_a_change():
    calls = []

    def mutate(name, parent, mate, rng):
        calls.append(name)
        helps = name == ("b" if len(calls) <= 300 else "d") and rng.random() < 0.3
        return [len(calls) if helps else -0.4 * rng.random(), parent.solution[1]]

    task = task_of({name: functools.partial(mutate, name) for name in "abcd"})
    evolve(task, **SMALL, evaluations=601)
    assert calls[:300].count("b") > 180 and calls[300:].count("d") > 180


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("fatal", [2, 25])
def test_a_paid_child_outlives_an_error_or_a_kill(fatal, asynchronous, folder, monkeypatch):
    made, evaluated = [], collections.Counter()

    def mutate(parent, mate, rng, context):
        context.record(dollars=1)
        made.append([len(made) / 100, os.urandom(1)[0] / 255])
        return made[-1]

    def function(point):
        evaluated[point[0], point[1]] += 1
        if evaluated.total() == fatal:
            shutil.copytree(folder / "failed", folder / "killed")
            raise KeyError
        return judge(point)

    monkeypatch.setattr(checkpoints, "INTERVAL", 1000)
    (folder / "failed").mkdir()
    options = SMALL | {"asynchronous": asynchronous, "resume": True, "evaluations": fatal}
    with pytest.raises(KeyError):
        evolve(task_of(mutate, function), **options, out="failed/run.npz")
    for out in "failed/run.npz", "killed/run.npz":
        assert fastqd.load(out).spent == {"dollars": fatal - 1}
        search = MapElites.resume(out, operator=Objects(mutate))
        assert (search.pending or [search.suggest()])[0].solution == made[-1]
        run = evolve(task_of(mutate, function), **options, out=out)
        assert run.trials["solution"][1:].tolist() == made and len(made) == fatal - 1
        assert run.spent == {"dollars": fatal - 1} and run.trials["parent"][-1] >= 0


def test_what_a_mutation_spent_before_an_uncaught_error_counts(folder):
    options = SMALL | {"out": "run.npz", "resume": True, "budget": {"dollars": 10}}
    with pytest.raises(ConnectionError):
        evolve(task_of(paid, lambda point: (0, point[1])), **options)
    stopped = fastqd.load("run.npz")
    assert stopped.spent["dollars"] == 0.5 * len(stopped.trials["number"])
    run = evolve(task_of(paid, lambda point: (0, point[1])), **options, catch=ConnectionError)
    assert run.spent["dollars"] == np.nansum(run.trials["dollars"]) == 10
    assert len(run.trials["number"]) == 20


def test_mistakes():
    def recording(**values):
        return task_of(
            lambda parent, mate, rng, context: context.record(**values) or [rng.random(), 0]
        )

    for message, call in {
        "map names to functions": lambda: Objects({}),
        r"mutate\['a'\] must be a function": lambda: Objects({"a": 1}),
        "one number or text": lambda: evolve(recording(cost=[1]), **SMALL, catch=Exception),
        "'fitness' names both": lambda: evolve(recording(fitness=1), **SMALL),
        "said was text before": lambda: evolve(recording(said=1), **SMALL),
        r"names 'dollar'.*\['dollars'\]": lambda: evolve(
            recording(dollars=1), **SMALL, budget={"dollar": 5}
        ),
        "key must return": lambda: evolve(task_of(anywhere, key=set), **SMALL),
    }.items():
        with pytest.raises((TypeError, ValueError), match=message):
            call()


def test_a_parameter_named_context_keeps_a_value_of_the_users():
    def mutate(parent, mate, rng, context):
        return [len(context), rng.random()]

    run = evolve(task_of(functools.partial(mutate, context="abc")), **SMALL, evaluations=5)
    assert run.archive.best().fitness == 3
