"""The code that fastqd emits in place of Numba's does what Python does."""

import itertools

import numpy as np
import pytest

from fastqd.compiled.jit import kernel

pytestmark = pytest.mark.kernels


@kernel
def _count(out, start, stop, step):
    count = 0
    for i in range(start, stop, step):
        out[count] = i
        count += 1
    return count


@kernel
def _mark(cube, start, stop):
    rows = cube[start:stop]
    for i in range(len(rows)):
        rows[i, -1, np.uint8(1)] += max(rows[-1 - i, 0, -2], min(i, 2.5), np.float32(1))
    return rows.size + 1000 * len(cube[start:]) + 100_000 * len(cube[:stop])


def test_ranges():
    out = np.empty(20, np.int64)
    for given in itertools.product(range(-4, 5), range(-4, 5), (-3, -1, 1, 2, 9)):
        assert list(out[: _count(out, *given)]) == list(range(*given))


def test_slices_and_elements():
    cube = np.random.default_rng(0).normal(0, 3, (4, 2, 3))
    for ends in itertools.product(range(-6, 7), repeat=2):
        ours, pythons = cube.copy(), cube.copy()
        assert _mark(ours, *ends) == _mark.py_func(pythons, *ends)
        np.testing.assert_array_equal(ours, pythons)
