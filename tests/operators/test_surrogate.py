import numpy as np
import pytest
from support import assert_same_run, small_task
from threadpoolctl import threadpool_limits

import fastqd
from fastqd import Choice, Integer, Task
from fastqd.cli.summary import as_text, summarise
from fastqd.operators.surrogate.model import Model

SMALL = {"niches": 100, "batch_size": 20, "initial": 40, "evaluations": 500, "seed": 0}


def both(task, **options):
    return (
        fastqd.evolve(task, operator=name, **SMALL | options)
        for name in ("surrogate", "iso_line_dd")
    )


@pytest.mark.kernels
def test_the_model_is_kernel_ridge_regression():
    rng = np.random.default_rng(0)
    points, queries = rng.random((60, 3)), rng.random((200, 3))
    values = np.column_stack([np.sin(3 * points[:, 0]), 100 * points[:, 1] * points[:, 2]])
    model = Model(points, values, np.zeros((3, 3)), np.zeros(2), None)

    def predict(rows, at):
        def near(a, b):
            return 1 / (1 + ((a[:, None] - b) ** 2).sum(axis=2) / (2 * points.var(axis=0).sum()))

        matrix = near(points[:rows], points[:rows]) + 1e-3 * np.eye(rows)
        centre = values.mean(axis=0)
        return centre + near(at, points[:rows]) @ np.linalg.solve(matrix, values[:rows] - centre)

    np.testing.assert_allclose(model.predict(queries), predict(60, queries), atol=1e-7)
    np.testing.assert_allclose(model.foreseen[-1:], predict(59, points[-1:]), atol=1e-7)
    slope = (predict(60, queries + np.array([0, 1e-6, 0])) - predict(60, queries)) / 1e-6
    np.testing.assert_allclose(
        model.gradients(queries)[..., 1].T, slope / values.std(axis=0), atol=1e-3
    )


@pytest.mark.parametrize("batch_size", [1, 20, 150])
def test_it_beats_plain_variation_with_real_evaluations_only(batch_size):
    task = fastqd.tasks.arm(6)
    ours, plain = both(task, batch_size=batch_size)
    assert ours.archive.qd_score(-3) > 1.1 * plain.archive.qd_score(-3)
    np.testing.assert_array_equal(task.evaluate(ours.archive.solutions)[0], ours.archive.fitness)
    summary = summarise(ours)
    assert summary["model"]["fitness_correlation"] > 0.5 and "correlate" in as_text(summary, False)


def test_it_learns_what_fails_and_what_is_feasible_despite_penalties():
    def function(x):
        fitness = np.nan if x[2] > 0.5 else -1e9 if x[4] > 0.8 else x[2] + x[3]
        return fitness, x[:2], {"load": x[3]}

    with pytest.warns(UserWarning, match="failed"):
        ours, plain = both(
            small_task(function, 5, constraints={"load": (None, 0.2)}), evaluations=800
        )
    assert np.median(ours.archive.fitness) > np.median(plain.archive.fitness) + 0.15
    assert ours.history["failures"][-1] + ours.history["infeasible"][-1] < 400


def test_it_searches_integers_and_choices():
    def cost(p):
        return abs(p["n"] - 13) / 9 + (p["kind"] != "c") + p["z"] ** 2, (p["x"], p["y"])

    genes = {"n": Integer(1, 30), "kind": Choice(list("abcde"))} | dict.fromkeys("xyz", (-1, 1))
    ours, plain = both(Task(cost, genes, [(-1, 1), None], minimize=True))
    assert ours.archive.fitness.mean() < plain.archive.fitness.mean() / 2


def test_it_says_when_nothing_can_be_learned():
    def function(x):
        values = np.random.default_rng(x.view(np.uint64)).uniform(-1, 1, 3)
        return values[0], values[1:]

    ours, plain = both(small_task(function), evaluations=1000)
    assert abs(summarise(ours)["model"]["fitness_correlation"]) < 0.2
    assert ours.archive.qd_score(-1) > 0.9 * plain.archive.qd_score(-1)


def test_solutions_from_outside_teach_it():
    task, outside = small_task(), np.random.default_rng(0).uniform(-1, 1, (300, 4))
    search = fastqd.MapElites(
        task.bounds,
        task.descriptor_bounds,
        operator="surrogate",
        niches=100,
        batch_size=20,
        initial=0,
        seed=0,
    )
    search.tell(*task.evaluate(outside), solutions=outside)
    before, (fitness, places) = search.result().archive, task.evaluate(search.ask())
    incumbents = dict(zip(before.niches, before.fitness, strict=True))
    assert np.mean(fitness > [incumbents.get(niche, -9) for niche in before.niche_of(places)]) > 0.7


def test_blas_threads_change_nothing():
    runs = []
    for threads in 1, 4:
        with threadpool_limits(threads):
            runs.append(fastqd.evolve("schwefel", operator="surrogate", **SMALL))
    assert_same_run(*runs)


def test_past_its_limits_it_refuses_at_once():
    with pytest.raises(ValueError, match="at most 1,000 genes"):
        fastqd.evolve(fastqd.tasks.arm(1001), operator="surrogate")
