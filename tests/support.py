"""Helpers that several test files share."""

import numpy as np

import fastqd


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
