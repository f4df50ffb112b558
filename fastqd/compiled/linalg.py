"""Dense products and a Cholesky factor, for covariance matrices.

BLAS would do, but its rounding depends on its build and its threads, and one seed must give one
result. Every sum here runs in index order.
"""

import math

from . import simd
from .arrays import Floats
from .jit import kernel

_ROWS, _COLUMNS = 4, 2 * simd.LANES  # the block of the result that stays in registers
_SEGMENT = 4 * simd.LANES


@kernel
def add_product(
    out: Floats, left: Floats, right: Floats, right_is_upper: bool, upper_only: bool
) -> None:
    """`out += left @ right`. With `upper_only`, entries below the diagonal mean nothing."""
    rows, columns = out.shape
    for j in range(0, columns, _COLUMNS):
        count = columns - j
        depth = min(len(right), j + _COLUMNS) if right_is_upper else len(right)
        for a in range(0, min(rows, j + _COLUMNS) if upper_only else rows, _ROWS):
            # Past the end, the last row is computed again.
            b, c, d = min(a + 1, rows - 1), min(a + 2, rows - 1), min(a + 3, rows - 1)
            sum_a = simd.load_first(out, a * columns + j, _COLUMNS, count)
            sum_b = simd.load_first(out, b * columns + j, _COLUMNS, count)
            sum_c = simd.load_first(out, c * columns + j, _COLUMNS, count)
            sum_d = simd.load_first(out, d * columns + j, _COLUMNS, count)
            for k in range(depth):
                factor = simd.load_first(right, k * columns + j, _COLUMNS, count)
                sum_a = simd.fma(factor, left[a, k], sum_a)
                sum_b = simd.fma(factor, left[b, k], sum_b)
                sum_c = simd.fma(factor, left[c, k], sum_c)
                sum_d = simd.fma(factor, left[d, k], sum_d)
            simd.store_first(out, a * columns + j, sum_a, count)
            simd.store_first(out, b * columns + j, sum_b, count)
            simd.store_first(out, c * columns + j, sum_c, count)
            simd.store_first(out, d * columns + j, sum_d, count)


@kernel
def cholesky(matrix: Floats, smallest_pivot: float) -> int:
    """Replace a symmetric matrix A, given by its upper triangle, by upper U with U.T @ U = A.

    A direction with a pivot of `smallest_pivot` or less gets a row of zeros, so the matrix may be
    singular. Returns the rank.
    """
    size, rank = len(matrix), 0
    for i in range(size):
        for j in range(i, size, _SEGMENT):
            rest = simd.load_first(matrix, i * size + j, _SEGMENT, size - j)
            for k in range(i):
                rest = simd.fma(
                    simd.load_first(matrix, k * size + j, _SEGMENT, size - j), -matrix[k, i], rest
                )
            simd.store_first(matrix, i * size + j, rest, size - j)
        usable = matrix[i, i] > smallest_pivot
        scale = 1 / math.sqrt(matrix[i, i]) if usable else 0.0
        rank += usable
        row = matrix[i]
        for j in range(size):
            row[j] = row[j] * scale if j >= i else 0.0
    return rank
