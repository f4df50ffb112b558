"""The elementary functions and the linear algebra."""

import numba
import numpy as np
import pytest

from fastqd.compiled import simd
from fastqd.compiled.elementary import cos_pi, exp32, fraction, log32, sin_pi, sincos
from fastqd.compiled.linalg import add_product, cholesky

pytestmark = pytest.mark.kernels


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


def test_sine_and_cosine_of_pi_times_a_fraction():
    @numba.njit
    def apply(numbers, fractions, sines, cosines):
        for i in range(0, len(numbers), 8):
            rest = fraction(simd.load(numbers, i, 8))
            simd.store(fractions, i, rest)
            simd.store(sines, i, sin_pi(rest))
            simd.store(cosines, i, cos_pi(rest))

    rng = np.random.default_rng(0)
    numbers = rng.uniform(-1, 1, 8000) * 10.0 ** rng.integers(10, size=8000)
    numbers[:64] = np.arange(-32, 32) / 4
    found = np.empty((3, len(numbers)))
    apply(numbers, *found)
    np.testing.assert_array_equal(found[0], numbers - np.rint(numbers))
    angles = np.pi * found[0]
    np.testing.assert_allclose(found[1:], [np.sin(angles), np.cos(angles)], rtol=0, atol=1e-15)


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
