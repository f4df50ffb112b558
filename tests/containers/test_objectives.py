"""Several objectives, as a user meets them."""

import collections
import shutil
import time

import numba
import numpy as np
import pytest
from support import assert_same_run

import fastqd
from fastqd import Task, evolve

AIMS = {"near": "min", "far": "max"}
SMALL = {"niches": (3,), "batch_size": 20, "initial": 20, "seed": 0, "evaluations": 600}
Pair = collections.namedtuple("Pair", "far near")


def poles(x):
    return [(x[..., 1:] ** 2).sum(-1), -((x[..., 1:] - 1) ** 2).sum(-1)], x[..., :1]


def task_of(function=poles, objectives=AIMS, **options):
    return Task(function, [(0, 1)] * 3, [(0, 1)], objectives=objectives, **options)


@pytest.fixture(scope="module")
def plain():
    return evolve(task_of(), front_size=5, keep_trials=True, **SMALL)


@pytest.mark.parametrize(
    ("form", "vectorized"),
    [
        (tuple, False),
        (np.array, False),
        (lambda f: {"far": f[1], "near": f[0]}, False),
        (lambda f: Pair(f[1], f[0]), False),
        (lambda f: {"far": f[1], "near": f[0]}, True),
        (np.column_stack, True),
        (lambda f: [{"far": b, "near": a} for a, b in zip(*f, strict=True)], True),
    ],
)
def test_every_form_of_return_gives_the_same_run(form, vectorized, plain):
    task = task_of(lambda x: (form(poles(x)[0]), x[..., :1]), vectorized=vectorized)
    assert_same_run(evolve(task, front_size=5, **SMALL), plain)
    np.testing.assert_array_equal(task.evaluate(plain.archive.solutions)[0], plain.archive.fitness)


def test_a_compiled_function_and_workers_give_the_same_run(plain):
    @numba.njit
    def compiled(x):
        return (x[1] ** 2 + x[2] ** 2, -((x[1] - 1) ** 2 + (x[2] - 1) ** 2)), x[:1]

    assert_same_run(evolve(task_of(compiled), front_size=5, **SMALL), plain)
    assert_same_run(evolve(task_of(), front_size=5, workers=2, **SMALL), plain)


@pytest.mark.parametrize("operator", ["iso_line_dd", "auto", "cma_mae", "neural"])
def test_the_units_do_not_matter(operator):
    units = np.array([2.0**40, 2.0**-17])
    scaled = task_of(lambda x: (poles(x)[0] * units, x[:1]))
    one, other = (evolve(t, operator=operator, front_size=5, **SMALL) for t in (task_of(), scaled))
    np.testing.assert_allclose(one.archive.fitness * units, other.archive.fitness, rtol=1e-6)


def test_the_archive_answers_in_the_users_names_and_signs(plain):
    archive, table = plain.archive, plain.archive.table()
    assert list(table)[:4] == ["niche", "near", "far", "descriptor_0"] and archive.coverage == 1
    assert archive.best("near").fitness["near"] == table["near"].min()
    assert archive.best("far").fitness[1] == table["far"].max()
    assert archive.front([0.5]).niches.tolist() == [1] * 5
    overall = archive.front()
    assert 5 <= len(overall) <= 15 and (np.diff(overall.fitness, axis=0) >= 0).all()
    assert archive.hypervolume({"far": -2, "near": 2}) == pytest.approx(3 * 3.1, abs=0.3)
    assert archive.hypervolume(plain.settings["reference"]) == archive.hypervolume()
    trials = plain.trials
    solutions = np.column_stack([trials[f"solution_{j}"] for j in range(3)])
    np.testing.assert_array_equal([trials["near"], trials["far"]], poles(solutions)[0])


def test_a_penalty_does_not_set_the_reference():
    run = evolve(task_of(lambda x: ([1e9, -1e9], x[:1]) if x[1] < 0.1 else poles(x)), **SMALL)
    assert 1 < run.settings["reference"]["near"] < 3


@pytest.mark.parametrize(
    "failure", [([np.nan, 1], None), ({"near": 0, "far": np.inf}, [0.5]), np.nan]
)
def test_nan_in_one_objective_is_a_failure(failure):
    task = task_of(lambda x: failure if x[1] < 0.2 else poles(x))
    with pytest.warns(UserWarning, match="failed with a NaN"):
        run = evolve(task, keep_trials=True, **SMALL)
    failed = run.trials["solution_1"] < 0.2
    assert (
        run.failures["nan"]["count"] == failed.sum() > 0
        and np.isnan(run.trials["far"][failed]).all()
    )
    assert (run.archive.solutions[:, 1] >= 0.2).all()


def test_a_killed_run_takes_its_objectives_from_the_log(folder, monkeypatch):
    def function(x):
        time.sleep(0.002)
        if len(calls) == 70 and not (folder / "killed").exists():
            shutil.copytree("work", "killed")
        calls.append(x)
        return poles(x)[0] if 1 / (len(calls) != 50 or resumed) else None, x[:1]

    monkeypatch.setattr(fastqd.runs.checkpoints, "INTERVAL", 1000)
    (folder / "work").mkdir()
    calls, resumed, options = [], False, SMALL | {"evaluations": 100, "catch": ZeroDivisionError}
    whole = evolve(task_of(function), out="work/run.npz", **options)
    assert fastqd.load("killed/run.npz").history["evaluations"][-1] == 60
    calls, resumed = [], True
    assert_same_run(evolve(task_of(function), out="killed/run.npz", resume=True, **options), whole)
    assert len(calls) == 40


def test_a_parent_has_its_objectives():
    def mutate(parent, mate, rng):
        assert parent.fitness["far"] == parent.fitness[1] == poles(np.array(parent.solution))[0][1]
        return rng.random(3).tolist()

    objects = fastqd.Objects(mutate, lambda rng: rng.random(3).tolist())
    options = {"objectives": AIMS, "constraints": {"near": (None, 0.3)}}
    task = Task(lambda x: (*poles(np.array(x)), {"note": "x"}), objects, [(0, 1)], **options)
    run = evolve(task, keep_trials=True, **SMALL)
    assert run.settings["reference"]["near"] == 0.3 >= run.archive.table()["near"].max()


def returning(fitness, **options):
    return lambda: evolve(task_of(lambda x: (fitness, [0.5]), **options), **SMALL)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (returning([1, 2, 3]), r"the objectives \['near', 'far'\] .* of length 3"),
        (returning(1.0), r"the objectives \['near', 'far'\]"),
        (returning({"near": 1}), "the fitness lacks .*'far'"),
        (returning({"near": 1, "far": 2, "fat": 3}), "'fat'"),
        (returning((1, 2), objectives=None), "name them in the task, as in objectives="),
        (returning({"a": 1, "b": 2}, objectives=None), "name them in the task, as in objectives="),
        (lambda: task_of(objectives={"a": "max"}), "from 2 to 5, got 1"),
        (lambda: task_of(objectives=["a", "b"]), "must map names"),
        (lambda: task_of(objectives={"a": "max", "b": "up"}), r"objectives\['b'\]"),
        (lambda: task_of(objectives={"a": "max", "niche": "max"}), "'niche' names both"),
        (
            lambda: fastqd.Task(
                print,
                {"x": fastqd.Real(0, 1, shape=2)},
                [(0, 1)],
                objectives={"a": "max", "x_1": "max"},
            ),
            "'x_1' names both",
        ),
        (lambda: task_of(noisy=True), "noisy cannot go with objectives"),
        (lambda: task_of(minimize=True), "minimize cannot go with objectives"),
        (lambda: evolve("arm", front_size=3), "front_size needs a task with objectives"),
        (lambda: evolve(task_of(), front_size=0), "front_size"),
        (lambda: fastqd.compare(task_of(), ["iso"]), "compare needs a task with one fitness"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()


def test_questions_without_an_answer_are_refused(plain, folder):
    plain.save("run.npz")
    for question, message in (
        (plain.archive.best, "choose from near, far"),
        (plain.archive.qd_score, "unlike hypervolume"),
        (lambda: plain.archive.hypervolume({"near": 1}), "reference lacks"),
        (lambda: fastqd.reevaluate(plain, task_of()), "reevaluate needs a task with one fitness"),
        (lambda: evolve(task_of(), out="run.npz", resume=True, **SMALL), "front_size was 5"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            question()
