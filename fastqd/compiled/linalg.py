"""Dense products and a Cholesky factor, for covariance matrices.

BLAS would do, but its rounding depends on its build and its threads, and one seed must give one
result. Every sum here runs in index order.
"""

import math

from . import simd
from .arrays import Floats
from .jit import kernel

_ROWS, _COLUMNS = 4, 16  # the block of the result that stays in registers
_SEGMENT = 32


@kernel
def add_product(
    out: Floats, left: Floats, right: Floats, right_is_upper: bool, upper_only: bool
) -> None:
    """`out += left @ right`. With `upper_only`, entries below the diagonal mean nothing."""
    rows, columns = out.shape
    for j in range(0, columns, _COLUMNS):
        mask = simd.lane_numbers(_COLUMNS) < columns - j
        depth = min(len(right), j + _COLUMNS) if right_is_upper else len(right)
        for a in range(0, min(rows, j + _COLUMNS) if upper_only else rows, _ROWS):
            # Past the end, the last row is computed again.
            b, c, d = min(a + 1, rows - 1), min(a + 2, rows - 1), min(a + 3, rows - 1)
            sum_a = simd.load_where(out, a * columns + j, mask)
            sum_b = simd.load_where(out, b * columns + j, mask)
            sum_c = simd.load_where(out, c * columns + j, mask)
            sum_d = simd.load_where(out, d * columns + j, mask)
            for k in range(depth):
                factor = simd.load_where(right, k * columns + j, mask)
                sum_a = simd.fma(factor, left[a, k], sum_a)
                sum_b = simd.fma(factor, left[b, k], sum_b)
                sum_c = simd.fma(factor, left[c, k], sum_c)
                sum_d = simd.fma(factor, left[d, k], sum_d)
            simd.store_where(out, a * columns + j, sum_a, mask)
            simd.store_where(out, b * columns + j, sum_b, mask)
            simd.store_where(out, c * columns + j, sum_c, mask)
            simd.store_where(out, d * columns + j, sum_d, mask)


@kernel
def cholesky(matrix: Floats, smallest_pivot: float) -> int:
    """Replace a symmetric matrix, given by its upper triangle, by upper U with `U.T @ U` equal.

    A direction with a pivot of `smallest_pivot` or less gets a row of zeros, so the matrix may be
    singular. Returns the rank.
    """
    size, rank = len(matrix), 0
    for i in range(size):
        for j in range(i, size, _SEGMENT):
            mask = simd.lane_numbers(_SEGMENT) < size - j
            rest = simd.load_where(matrix, i * size + j, mask)
            for k in range(i):
                rest = simd.fma(simd.load_where(matrix, k * size + j, mask), -matrix[k, i], rest)
            simd.store_where(matrix, i * size + j, rest, mask)
        usable = matrix[i, i] > smallest_pivot
        scale = 1 / math.sqrt(matrix[i, i]) if usable else 0.0
        rank += usable
        row = matrix[i]
        for j in range(size):
            row[j] = row[j] * scale if j >= i else 0.0
    return rank
