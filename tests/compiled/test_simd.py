"""The vector operations whose machine code differs between processors."""

import numba
import numpy as np
import pytest

from fastqd.compiled import simd
from fastqd.compiled.simd import LANES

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
    def transpose(matrix, row, column, out):
        columns = simd.load_columns(matrix, row, column, 8)
        for j in range(LANES):
            simd.store(out, 8 * j, columns[j])

    matrix, out = np.random.default_rng(0).random((11, 13)), np.empty((LANES, 8))
    padded = np.pad(np.pad(matrix, [(0, 8), (0, 0)], "edge"), [(0, 0), (0, 8)])
    for row, column in np.ndindex(matrix.shape):
        transpose(matrix, row, column, out)
        np.testing.assert_array_equal(out.T, padded[row : row + 8, column : column + LANES])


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
