"""Several objectives: fastqd's own time beside a run with one fitness, and beside QDax's MOME."""

import functools

import numpy as np
import pytest
import rivals

import fastqd

GENES, SQUARE, EVALUATIONS = 12, [(0, 1)] * 2, 200_000


def spheres(x, count):
    """Each objective is minus the squared distance from a point of its own."""
    poles = np.eye(count, GENES - 2)
    x, place = x[:, 2:], x[:, :2]
    return 2 * x @ poles.T - (x * x).sum(axis=1, keepdims=True) - 1, place


def own_time(count, evaluations=EVALUATIONS, **options):
    """Returns a function that makes a run, and one that only evaluates as many batches."""

    def function(x):
        fitness, place = spheres(x, count)
        return (fitness if count > 1 else fitness[:, 0]), place

    objectives = dict.fromkeys("abcde"[:count], "max") if count > 1 else None
    task = fastqd.Task(function, [(0, 1)] * GENES, SQUARE, vectorized=True, objectives=objectives)
    batch = np.random.default_rng(0).random((100, GENES))

    def bare():
        for _ in range(evaluations // 100):
            function(batch)

    options = {"niches": (16, 16), "evaluations": evaluations, "seed": 0} | options
    return functools.partial(fastqd.evolve, task, **options), bare


@pytest.mark.parametrize(
    ("count", "size", "evaluations"),
    [
        (2, 20, EVALUATIONS),
        (2, 200, EVALUATIONS),
        (3, 20, EVALUATIONS),
        (3, 200, 100_000),
        (5, 20, 20_000),
    ],
)
def test_own_time(count, size, evaluations, side_by_side, report):
    ours, our_function, single, its_function = side_by_side(
        *own_time(count, evaluations, front_size=size),
        *own_time(1, evaluations),
        rounds=3 if count > 2 else 9,
    )
    own = ours - our_function
    label = f"own time over one fitness's: {count} objectives, fronts of {size}"
    goal = 1.5 if (count, size) == (2, 20) else None
    report(
        f"{label} ({own / evaluations * 1e6:.2f} us)", own / (single - its_function), at_most=goal
    )


def test_against_qdax(side_by_side, report):
    pytest.importorskip("qdax")
    centroids = fastqd.cvt(256, SQUARE)
    run, _ = own_time(2, 20_000, niches=centroids)
    ours, theirs = side_by_side(run, rivals.qdax_mome(centroids, GENES, 20_000), rounds=3)
    report(
        f"speed over QDax's MOME ({theirs * 50:.1f} us an evaluation)", theirs / ours, at_least=10
    )
