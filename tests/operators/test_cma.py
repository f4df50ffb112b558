import numpy as np
import pytest
from support import small_task

import fastqd
from fastqd.operators import CMAMAE
from fastqd.operators.cma_mae import emitters, strategy
from fastqd.state.records import FAILED


def tutorial_update(mean, sigma, p_sigma, p_c, covariance, steps, generation, separable):
    """One generation as in Hansen's tutorial, with the Cholesky factor as the root."""
    mu, n = steps.shape
    w = np.log(mu + 0.5) - np.log(np.arange(1, mu + 1))
    w /= w.sum()
    eff = 1 / (w**2).sum()
    cs, cc = (eff + 2) / (n + eff + 5), (4 + eff / n) / (n + 4 + 2 * eff / n)
    boost = (n + 2) / 3 if separable else 1
    c1 = boost * 2 / ((n + 1.3) ** 2 + eff)
    cmu = min(1 - c1, boost * 2 * (eff - 2 + 1 / eff) / ((n + 2) ** 2 + eff))
    y, chi = w @ steps, np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
    z = np.linalg.solve(np.linalg.cholesky(covariance), y)
    p_sigma = (1 - cs) * p_sigma + np.sqrt(cs * (2 - cs) * eff) * z
    length = np.linalg.norm(p_sigma) / chi
    h = length / np.sqrt(1 - (1 - cs) ** (2 * generation)) < 1.4 + 2 / (n + 1)
    p_c = (1 - cc) * p_c + h * np.sqrt(cc * (2 - cc) * eff) * y
    covariance = (1 - c1 - cmu + (1 - h) * c1 * cc * (2 - cc)) * covariance
    covariance += c1 * np.outer(p_c, p_c) + cmu * (steps.T * w) @ steps
    if separable:
        covariance = np.diag(covariance.diagonal())
    damping = 1 + cs + 2 * max(0, np.sqrt((eff - 1) / (n + 1)) - 1)
    return mean + sigma * y, sigma * np.exp(cs / damping * (length - 1)), p_sigma, p_c, covariance


@pytest.mark.parametrize("separable", [False, True])
@pytest.mark.kernels
def test_sampling_and_update_follow_the_tutorial(separable):
    n, rng = 6, np.random.default_rng(0)
    own = strategy.Strategies(count=2, rows=1 if separable else n).allocate({"genes": n})
    expected = np.full(n, 0.5), 1e-3, np.zeros(n), np.zeros(n), np.eye(n)
    strategy.restart(own, 1, *expected[:2])
    for generation in range(1, 9):
        noise, (steps, offspring) = rng.normal(size=(20, n)), np.empty((2, 20, n))
        strategy.sample(own, 1, noise, steps, offspring)
        np.testing.assert_allclose(steps, noise @ np.linalg.cholesky(expected[4]).T)
        np.testing.assert_allclose(offspring, expected[0] + expected[1] * steps)
        best = steps[steps[:, 0].argsort()[:10]]
        assert strategy.update(own, 1, best)
        expected = tutorial_update(*expected, best, generation, separable)


def test_thresholds_anneal():
    thresholds = np.full(3, -np.inf)
    for niche, fitness in zip([0, 0, 0, FAILED, 1], [10, 3, 8, 9, 1.0], strict=True):
        emitters.anneal(thresholds, 2.0, 0.25, niche, fitness)
    assert thresholds.tolist() == [5.0, -np.inf, -np.inf]


def test_ranking():
    losses, fitness = np.random.default_rng(0).integers(5, size=(2, 200)).astype(float)
    order, expected = emitters._ranking(losses, fitness), np.lexsort([-fitness, losses])
    np.testing.assert_array_equal(losses[order], losses[expected])
    np.testing.assert_array_equal(fitness[order], fitness[expected])


def run(function, operator, genes=8, **options):
    task = small_task(function, genes, vectorized=True)
    options = {"niches": 1, "evaluations": 30_000, "batch_size": 30, "seed": 0} | options
    return fastqd.evolve(task, operator=operator, **options)


@pytest.mark.parametrize("separable", [False, True])
def test_solves_an_ill_conditioned_problem_from_a_corner(separable):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
    axes = (np.eye(8) if separable else turn) * np.geomspace(1, 1e4, 8)

    def ellipsoid(x):
        return -(((x - 0.3) @ axes) ** 2).sum(axis=1), x[:, :2]

    result = run(ellipsoid, CMAMAE(separable=separable), initial=np.ones(8))
    assert result.archive.best().fitness > -1e-12


@pytest.mark.parametrize("rate", [0, 0.01, 1])
@pytest.mark.parametrize(
    "objective", [lambda x: 0 * x[:, 0], lambda x: 1e300 * x[:, 0], lambda x: -(x[:, 0] ** 2)]
)
def test_survives_flat_huge_and_degenerate_objectives(objective, rate):
    result = run(lambda x: (objective(x), x[:, :2]), CMAMAE(learning_rate=rate), niches=50)
    assert result.history["failures"][-1] == 0
    assert len(result.archive) >= 45


def test_the_archive_keeps_the_best_whatever_the_thresholds():
    seen = []

    def recorded(x):
        seen.append(x)
        return x[:, 2], x[:, :2]

    result = run(recorded, CMAMAE(threshold_floor=99), niches=fastqd.Grid((2, 1)), evaluations=900)
    x = np.vstack(seen)
    assert sorted(result.archive.fitness) == sorted(
        x[h, 2].max() for h in (x[:, 0] < 0, x[:, 0] >= 0)
    )


@pytest.mark.parametrize("task", ["arm", "schwefel", "sphere"])
@pytest.mark.parametrize("rate", [0.01, 1])
def test_defaults_beat_plain_mutation(task, rate):
    ours, plain = (
        fastqd.evolve(task, operator=operator, niches=1000, seed=0).archive
        for operator in (CMAMAE(learning_rate=rate), "iso")
    )
    assert ours.qd_score(plain.fitness.min()) > plain.qd_score(plain.fitness.min())


def test_separable_handles_thousands_of_genes():
    task, operator = fastqd.tasks.sphere(5000), CMAMAE(sigma=0.005, separable=True)
    result = fastqd.evolve(task, operator=operator, niches=1, initial="zero", evaluations=20_000)
    assert result.history["max_fitness"][-1] > result.history["max_fitness"][0] + 1


@pytest.mark.parametrize(
    ("operator", "published"),
    [
        (fastqd.operators.IsoLineDD(iso_sigma=0.5 / 102.4), 491_014),
        (CMAMAE(sigma=0.5 / 102.4, emitters=15, learning_rate=0.01, threshold_floor=0), 633_369),
    ],
)
def test_reaches_the_sphere_scores_that_pyribs_publishes(operator, published):
    archive = fastqd.evolve(
        "sphere",
        operator=operator,
        niches=fastqd.Grid((100, 100)),
        initial="zero",
        batch_size=540,
        evaluations=5_400_000,
        seed=0,
    ).archive
    assert archive.qd_score(0) > 0.98 * published
    assert np.abs(archive.solutions).max() < 20  # far from the bounds
