"""The vector operations whose machine code differs between processors."""

import numba
import numpy as np
import pytest

from fastqd.compiled import simd

pytestmark = pytest.mark.kernels


def test_a_tail_touches_nothing_beyond_its_count():
    @numba.njit
    def copy(source, loaded, stored, count):
        simd.store(loaded, 0, simd.load_first(source, 1, 8, count))
        simd.store_first(stored, 1, simd.load(source, 1, 8), count)

    for count in range(-1, 11):
        source, loaded, stored = np.arange(10.0), np.empty(8), np.zeros(10)
        copy(source, loaded, stored, count)
        expected = np.where(source <= min(count, 8), source, 0)
        assert stored.tolist() == expected.tolist() == [0, *loaded, 0]


def test_columns_at_the_edges_of_a_matrix():
    @numba.njit
    def take(matrix, row, column, out):
        one, other = simd.load_two_columns(matrix, row, column, 8)
        simd.store(out, 0, one)
        simd.store(out, 8, other)
        simd.store(out, 16, simd.load_column(matrix, row, column + 1, 8))

    matrix, out = np.random.default_rng(0).random((11, 13)), np.empty((3, 8))
    padded = np.pad(matrix, [(0, 8), (0, 0)], "edge")
    for row, column in np.ndindex(11, 12):
        take(matrix, row, column, out)
        expected = padded[row : row + 8, [column, column + 1, column + 1]]
        np.testing.assert_array_equal(out.T, expected)


def test_two_lowest():
    @numba.njit
    def find(runs, out):
        lowest, second = simd.two_lowest(runs, 0)
        simd.store(out, 0, lowest)
        simd.store(out, 8, second)

    out = np.empty((2, 8), np.int32)
    for runs in np.random.default_rng(0).integers(50, size=(100, 8, 16), dtype=np.int32):
        find(runs, out)
        np.testing.assert_array_equal(out.T, np.sort(runs)[:, :2])
