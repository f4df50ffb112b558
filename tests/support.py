"""Helpers that several test files share."""

import numpy as np

import fastqd
from fastqd import operators
from fastqd.operators.base import BY_NAME
from fastqd.tasks.task import describe
from fastqd.workers import evaluation

OPERATORS = [
    *BY_NAME,
    operators.SBX(form="printed"),
    operators.CMAMAE(separable=True, learning_rate=1),
    operators.IsoLineDD(selection="curiosity", mate="near"),
    operators.LineDD(mate="nearest_better"),
]


def jitter(parents, mates, rng):
    return parents + 0.5 * (mates - parents) + rng.normal(0, 0.3, parents.shape)


def bowl(x):
    return -(x**2).sum(), x[:2]


def small_task(function=bowl, genes=4, **options):
    return fastqd.Task(function, [(-1, 1)] * genes, [(-1, 1)] * 2, **options)


def assert_same_run(one, other):
    """Archive and history are equal bit for bit."""
    for name in "genotypes", "solutions", "fitness", "descriptors", "niches", "centroids":
        np.testing.assert_array_equal(getattr(one.archive, name), getattr(other.archive, name))
    assert one.history.keys() == other.history.keys()
    for name in one.history:
        np.testing.assert_array_equal(one.history[name], other.history[name])


def evaluator(task, workers, executor):
    return evaluation.evaluator(describe(task), workers, executor)
