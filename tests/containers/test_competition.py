"""Dominated novelty search, kept up one result at a time, against one that recomputes all."""

import numpy as np
import pytest

import fastqd
from fastqd import Embedding


def distances(vectors, metric):
    if metric == "cosine":
        vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    squares = ((vectors[:, None] - vectors) ** 2).sum(axis=2)
    return squares / 2 if metric == "cosine" else np.sqrt(squares)


def survivors(fitness, vectors, most, metric, violations):
    """The numbers of the results that stay, from the fittest, and the spacing among them."""
    apart, kept = distances(vectors, metric), []
    for new in np.flatnonzero(np.isfinite(fitness)):
        kept = sorted([*kept, new], key=lambda i: (violations[i], -fitness[i], i))
        standings = []
        for place, i in enumerate(kept):
            nearest = np.sort(apart[i, kept[:place]])[:3]
            mean = nearest.mean() if place else np.inf
            standings.append((0 not in nearest, 0 not in nearest and not violations[i], mean))
        weakest = min(reversed(range(len(kept))), key=standings.__getitem__)
        if len(kept) > most or not standings[weakest][0]:
            del kept[weakest]
    kept = [i for i in kept if not violations[i]]
    gaps = [apart[i, kept[:place]].min() for place, i in enumerate(kept) if place]
    return kept, np.mean(gaps) if gaps else np.nan


def clusters(rng, count, size):
    return rng.normal(size=(6, size))[rng.integers(6, size=count)] + rng.normal(
        0, 0.1, (count, size)
    )


VECTORS = {
    "clusters": clusters,
    "a curve": lambda rng, m, d: np.cos(rng.random((m, 1)) * rng.normal(0, 3, d) + rng.random(d)),
    "repeats": lambda rng, m, d: clusters(rng, 60, d)[rng.integers(60, size=m)],
    "far from zero": lambda rng, m, d: 1e4 + clusters(rng, m, d),
    "beyond float32": lambda rng, m, d: clusters(rng, m, d) * 10.0 ** rng.choice([0, 30], (m, 1)),
    "below float32": lambda rng, m, d: clusters(rng, m, d) * 1e-30,
    "two scales": lambda rng, m, d: rng.normal(0, 1e-5, (m, d)) + rng.integers(1, 3, (m, 1)),
}
FITNESS = {
    "random": lambda rng, m: rng.random(m),
    "rising": lambda rng, m: np.arange(m) + rng.normal(0, 20, m),
    "equal": lambda rng, m: np.zeros(m),
    "few values, and failures": lambda rng, m: rng.choice([0, 1, 2, np.nan], m),
}


def told(fitness, vectors, most, metric, violations, batch):
    """The archive after these results. Each one's number is in its info."""
    search = fastqd.MapElites(
        [(0, 1)],
        Embedding(vectors.shape[1], metric),
        niches=most,
        batch_size=batch,
        initial=batch,
        constraints={"violation": (None, 0)},
    )
    for first in range(0, len(fitness), batch):
        rows = np.arange(first, first + len(search.ask()))
        search.tell(fitness[rows], vectors[rows], {"row": rows, "violation": violations[rows]})
        if first == batch:  # which makes all lists afresh
            search = fastqd.MapElites.resume(search.result())
    return search.result()


@pytest.mark.kernels
@pytest.mark.filterwarnings("ignore:.*NaN")
@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
@pytest.mark.parametrize("kind", VECTORS)
def test_it_keeps_what_recomputing_everything_keeps(kind, metric):
    for seed, fitness_of in enumerate(FITNESS.values()):
        rng = np.random.default_rng([seed, list(VECTORS).index(kind)])
        size, most, batch = rng.choice([2, 9, 40]), rng.choice([31, 32, 45]), rng.choice([7, 70])
        vectors, fitness = VECTORS[kind](rng, 280, size), fitness_of(rng, 280)
        violations = rng.random(280) * (rng.random(280) < rng.choice([0, 0.85]))
        run = told(fitness, vectors, most, metric, violations, batch)
        expected, spacing = survivors(fitness, vectors, most, metric, violations)
        assert sorted(run.archive.info["row"]) == sorted(expected)
        np.testing.assert_array_equal(run.archive.descriptors, vectors[run.archive.info["row"]])
        np.testing.assert_allclose(run.history["spacing"][-1], spacing, 1e-6)


@pytest.mark.kernels
@pytest.mark.parametrize("most", [1, 2, 3, 4, 150])
def test_archives_of_any_size(most):
    rng = np.random.default_rng(most)
    vectors, fitness, none = (
        VECTORS["a curve"](rng, 400, 3),
        FITNESS["rising"](rng, 400),
        np.zeros(400),
    )
    run = told(fitness, vectors, most, "euclidean", none, 100)
    expected, _ = survivors(fitness, vectors, most, "euclidean", none)
    assert sorted(run.archive.info["row"]) == sorted(expected)


def test_of_equally_crowded_elites_the_least_fit_leaves():
    rng = np.random.default_rng(0)
    vectors, fitness, none = rng.integers(9, size=(300, 2)) + 0.0, rng.random(300), np.zeros(300)
    run = told(fitness, vectors, 20, "euclidean", none, 50)
    expected, _ = survivors(fitness, vectors, 20, "euclidean", none)
    assert sorted(run.archive.info["row"]) == sorted(expected)
