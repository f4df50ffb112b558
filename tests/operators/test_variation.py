"""Each operator against its equation in NumPy, on the same random numbers."""

import numpy as np
import pytest
from scipy import stats

import fastqd
from fastqd import operators
from fastqd.compiled import rng
from fastqd.state import streams

pytestmark = pytest.mark.kernels

ELITES = 40


class Bench:
    """A search whose archive holds known elites, and which has bred one batch from them."""

    def __init__(self, operator, genes=21, batch_size=64, elites=ELITES):
        self.pool = np.random.default_rng(0).random((elites, genes))
        self.fitness = np.random.default_rng(1).permutation(elites).astype(float)
        self.owner = fastqd.MapElites(
            [(0, 1)] * genes,
            [(0, elites)],
            operator=operator,
            niches=fastqd.Grid((elites,)),
            batch_size=batch_size,
            initial=self.pool,
            seed=0,
        )
        self.search = self.owner._search
        self.owner.ask()
        self.owner.tell(self.fitness, np.arange(elites) + 0.5)
        self.breed()

    def breed(self):
        self.offspring = self.owner.ask()
        self.parents, self.mates = self.search.batch.parents.copy(), self.search.batch.mates.copy()
        genotypes = self.search.elites.genotypes
        self.x, self.y = genotypes[self.parents], genotypes[self.mates]
        self.noise = self.normals(streams.GENES, self.x.shape)
        self.draw = self.normals(streams.DRAWS, (len(self.x), 1))
        self.distance = np.linalg.norm(self.y - self.x, axis=1, keepdims=True)

    def stream(self, purpose):
        return rng.word(self.search.counters.seed_key, self.search.counters.batches * 8 + purpose)

    def normals(self, purpose, shape):
        out = np.empty(np.prod(shape))
        rng.fill_normal(self.stream(purpose), out, 0, out.size)
        return out.reshape(shape)

    def expect(self, unclipped, tolerance=1e-12):
        np.testing.assert_allclose(self.offspring, np.clip(unclipped, 0, 1), atol=tolerance, rtol=0)


STEPS = {
    "iso_line_dd": lambda b: 0.01 * b.noise + 0.2 * (b.y - b.x) * b.draw,
    "line_dd": lambda b: 0.2 * (b.y - b.x) * b.draw,
    "line": lambda b: 0.2 * (b.y - b.x) / b.distance * b.draw,
    "iso": lambda b: 0.1 * b.noise,
    "iso_dd": lambda b: 0.05 * b.distance * b.noise,
    "iso_sa": lambda b: 0.1 * np.exp(b.draw / np.sqrt(2 * b.x.shape[1])) * b.noise,
}


@pytest.mark.parametrize("name", STEPS)
@pytest.mark.parametrize("genes", [1, 12, 100, 1100, rng.NORMALS_AT_ONCE + 53])
def test_gaussian_operators(name, genes):
    bench = Bench(name, genes)
    bench.expect(bench.x + STEPS[name](bench))


def test_iso_sa_offspring_inherit_their_sigma():
    bench = Bench("iso_sa", batch_size=ELITES)
    sigmas = 0.1 * np.exp(bench.draw / np.sqrt(42))
    bench.owner.tell(bench.fitness + 1, np.arange(ELITES) + 0.5)
    bench.breed()
    bench.expect(bench.x + sigmas[bench.parents] * np.exp(bench.draw / np.sqrt(42)) * bench.noise)


def test_gc_follows_the_covariance_as_elites_are_replaced():
    bench, chance = Bench("gc"), np.random.default_rng(2)
    for generation in range(5):
        covariance = np.cov(bench.owner.result().archive.genotypes.T)
        bench.expect(bench.x + 0.1 * bench.noise @ np.linalg.cholesky(covariance).T, 1e-9)
        bench.owner.tell(chance.uniform(0, 30 * generation, 64), chance.uniform(0, ELITES, 64))
        bench.breed()


def test_gc_stays_in_the_span_of_few_elites():
    bench = Bench(operators.GC(alpha=1e-3), elites=4)
    steps = (bench.offspring - bench.x)[(bench.offspring % 1 > 0).all(axis=1)]
    assert np.linalg.matrix_rank(steps, tol=1e-9) == 3


@pytest.mark.parametrize("form", ["bounded", "printed"])
def test_sbx(form):
    bench = Bench(operators.SBX(form=form))
    words = np.array([rng.word(bench.stream(streams.GENES), i) for i in range(64 * 16)])
    bits = words.view(np.uint32).reshape(64, 32)[:, :21]
    u, coin = ((bits >> 9) + 0.5) / 2**23, (bits & 1) == 1
    if form == "printed":
        beta = np.where(u <= 0.5, 2 * u, 1 / (2 * (1 - u))) ** (1 / 11)
        child = np.where(coin, bench.x, ((1 + beta) * bench.x + (1 - beta) * bench.y) / 2)
    else:
        low, high = np.minimum(bench.x, bench.y), np.maximum(bench.x, bench.y)
        alpha = 2 - (1 + 2 * np.where(coin, low, 1 - high) / (high - low)) ** -11.0
        beta = np.where(u * alpha <= 1, u * alpha, 1 / (2 - u * alpha)) ** (1 / 11)
        child = (low + high) / 2 + np.where(coin, -1, 1) * beta * (high - low) / 2
    bench.expect(child, 1e-5)


def test_parents_are_two_different_elites_drawn_uniformly():
    bench = Bench("line", genes=1, batch_size=50_000, elites=7)
    pairs = np.bincount(bench.parents * 7 + bench.mates, minlength=49).reshape(7, 7)
    assert not pairs.diagonal().any()
    assert stats.chisquare(pairs[~np.eye(7, dtype=bool)]).pvalue > 0.001


def distances_between(bench):
    return np.linalg.norm(bench.pool[:, None] - bench.pool, axis=2) + np.eye(ELITES) * 1e9


def test_nearest_better_neighbour():
    bench = Bench(operators.IsoLineDD(mate="nearest_better"), batch_size=500)
    better = bench.fitness > bench.fitness[:, None]
    expected = np.where(better, distances_between(bench), np.inf).argmin(axis=1)
    has_one = bench.parents != bench.fitness.argmax()
    np.testing.assert_array_equal(bench.mates[has_one], expected[bench.parents[has_one]])
    assert (bench.mates != bench.parents).all()
    bench.expect(bench.x + STEPS["iso_line_dd"](bench))


def test_a_near_mate_is_the_closest_of_the_candidates():
    bench = Bench(operators.Line(mate="near", candidates=5), batch_size=20_000)
    ranks = distances_between(bench).argsort().argsort()[bench.parents, bench.mates]
    at_least = (1 - np.arange(ELITES) / (ELITES - 1)) ** 5
    assert ranks.mean() == pytest.approx(at_least[1:].sum(), rel=0.03)


def test_curiosity_follows_the_success_of_offspring():
    bench = Bench(operators.IsoLineDD(selection="curiosity"), batch_size=30_000, elites=5)
    # Offspring of elites 0 and 1 keep raising niche 4; all others lose.
    succeeds = (bench.parents == 0) | ((bench.parents == 1) & (np.arange(30_000) % 2 == 0))
    bench.owner.tell(np.where(succeeds, 9.0 + np.arange(30_000), -1), np.full(30_000, 4.5))
    scores = np.bincount(bench.parents, np.where(succeeds, 1, -0.5))
    scores[4] = 0
    np.testing.assert_array_equal(bench.search.structs["selection_"].scores, scores)
    bench.breed()
    weights = scores - scores.min() + 0.5
    np.testing.assert_allclose(
        np.bincount(bench.parents, minlength=5) / 30_000, weights / weights.sum(), atol=0.01
    )
