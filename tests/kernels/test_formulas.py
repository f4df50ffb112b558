"""The elementary functions, the linear algebra and the built-in fitness functions."""

import numba
import numpy as np
import pytest

from fastqd import tasks
from fastqd.kernels import simd
from fastqd.kernels.elementary import exp32, log32, sincos
from fastqd.kernels.linalg import add_product, cholesky


def test_sincos():
    @numba.njit
    def apply(angles, sines, cosines):
        for i in range(0, len(angles), 8):
            sine, cosine = sincos(simd.load(angles, i, 8))
            simd.store(sines, i, sine)
            simd.store(cosines, i, cosine)

    rng = np.random.default_rng(0)
    angles = np.append(rng.uniform(-1, 1, 8000) * 10.0 ** rng.integers(7, size=8000), np.arange(64))
    angles[-64:] *= np.pi / 4
    found = np.empty((2, len(angles)))
    apply(angles, *found)
    np.testing.assert_allclose(found, [np.sin(angles), np.cos(angles)], rtol=0, atol=1e-15)


def test_log_and_exp():
    @numba.njit
    def apply(values, logarithms, back):
        for i in range(0, len(values), 8):
            simd.store(logarithms, i, log32(simd.load(values, i, 8)))
            simd.store(back, i, exp32(simd.load(logarithms, i, 8)))

    values = np.geomspace(1e-30, 1e30, 8000, dtype=np.float32)
    logarithms, back = np.empty((2, 8000), np.float32)
    apply(values, logarithms, back)
    np.testing.assert_allclose(logarithms, np.log(values.astype(float)), rtol=3e-7)
    np.testing.assert_allclose(back, np.exp(logarithms.astype(float)), rtol=1e-6)


@pytest.mark.parametrize("size", [1, 5, 16, 37])
def test_products(size):
    rng = np.random.default_rng(size)
    left, right = rng.normal(size=(7, size)), np.triu(rng.normal(size=(size, size)))
    out = np.ones((7, size))
    add_product(out, left, right, True, False)
    np.testing.assert_allclose(out, 1 + left @ right)
    square = np.ones((size, size))
    add_product(square, left.T, left, False, True)
    np.testing.assert_allclose(np.triu(square), np.triu(1 + left.T @ left))


@pytest.mark.parametrize(("size", "rank"), [(1, 1), (40, 40), (40, 3), (5, 0)])
def test_cholesky_also_of_singular_matrices(size, rank):
    root = np.random.default_rng(0).normal(size=(rank, size))
    factor = np.triu(root.T @ root)
    assert cholesky(factor, 1e-9) == rank
    np.testing.assert_array_equal(factor, np.triu(factor))
    np.testing.assert_allclose(factor.T @ factor, root.T @ root, atol=1e-9)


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
@pytest.mark.parametrize("genes", [2, 7, 12, 33, 100])
@pytest.mark.parametrize("count", [0, 1, 21])
def test_builtin_tasks(oracle, genes, count):
    task = getattr(tasks, oracle.__name__)(genes)
    solutions = np.random.default_rng(0).uniform(*task.bounds.T, (count, genes))
    solutions[::2] /= 10
    for found, expected in zip(task.evaluate(solutions), oracle(solutions), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-13)
