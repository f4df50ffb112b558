import numpy as np
import pytest

from fastqd import tasks

pytestmark = pytest.mark.kernels


def arm(x):
    headings = x.cumsum(axis=1)
    return -x.var(axis=1), np.stack([np.cos(headings), np.sin(headings)], axis=2).mean(axis=1)


def schwefel(x):
    return -(x.cumsum(axis=1) ** 2).sum(axis=1), x[:, :2]


def sphere(x):
    half, counted = x.shape[1] // 2, np.where(abs(x) > 5.12, 5.12 / x, x)
    fitness = 100 * (1 - ((x - 2.048) ** 2).sum(axis=1) / (x.shape[1] * 7.168**2))
    return fitness, np.column_stack([counted[:, :half].sum(axis=1), counted[:, half:].sum(axis=1)])


@pytest.mark.parametrize("oracle", [arm, schwefel, sphere])
@pytest.mark.parametrize("genes", [2, 3, 7, 12, 32, 33, 100])
@pytest.mark.parametrize("count", [0, 1, 21])
def test_builtin_tasks(oracle, genes, count):
    task = getattr(tasks, oracle.__name__)(genes)
    solutions = np.random.default_rng(0).uniform(*task.bounds.T, (count, genes))
    solutions[::2] /= 10
    for found, expected in zip(task.evaluate(solutions), oracle(solutions), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("joints", [1, 2, 31, 1001])
def test_the_arm_straight_folded_and_coiled(joints):
    x = np.outer([0, np.pi, -np.pi, np.pi / 2, 1e-9], np.ones(joints))
    for found, expected in zip(tasks.arm(joints).evaluate(x), arm(x), strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-15 * joints**1.5)


@pytest.mark.parametrize("blocks", [1, 5, 20])
def test_the_sphere_with_more_descriptors(blocks):
    x = np.random.default_rng(0).uniform(-9, 9, (7, 20))
    fitness, descriptors = tasks.sphere(20, descriptors=blocks).evaluate(x)
    np.testing.assert_allclose(fitness, sphere(x)[0])
    np.testing.assert_allclose(
        descriptors, np.where(abs(x) > 5.12, 5.12 / x, x).reshape(7, blocks, -1).sum(axis=2)
    )
