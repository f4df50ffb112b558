"""Small vectorised operations on the rows of C-contiguous matrices."""

from typing import Any

from . import simd
from .arrays import Floats
from .jit import inline

LANES = 8


@inline
def within(start: int, stop: int) -> Any:
    """The mask of the lanes from `start` on that lie before `stop`."""
    return simd.lane_numbers(LANES) < stop - start


@inline
def clipped(genes: Any) -> Any:
    """Genes held in [0, 1]. NaN, which only an overflow can make, becomes 0."""
    return simd.minimum(simd.maximum(genes, 0.0), 1.0)


@inline
def copy_row(source: Floats, row: int, target: Floats, target_row: int) -> None:
    width = source.shape[1]
    for j in range(0, width, LANES):
        values = simd.load_where(source, row * width + j, within(j, width))
        simd.store_where(target, target_row * width + j, values, within(j, width))


@inline
def load_columns(matrix: Floats, row: int, column: int) -> tuple[Any, ...]:
    """The 8 columns of an 8 by 8 block. Past the edges, rows repeat and columns are zero."""
    width, last = matrix.shape[1], len(matrix) - 1
    mask = within(column, width)
    a, b = _row_pair(matrix, row, last, column, mask)
    c, d = _row_pair(matrix, row + 2, last, column, mask)
    e, f = _row_pair(matrix, row + 4, last, column, mask)
    g, h = _row_pair(matrix, row + 6, last, column, mask)
    (a, c), (b, d) = simd.interleave(a, c, 2), simd.interleave(b, d, 2)
    (e, g), (f, h) = simd.interleave(e, g, 2), simd.interleave(f, h, 2)
    (a, e), (b, f) = simd.interleave(a, e, 4), simd.interleave(b, f, 4)
    (c, g), (d, h) = simd.interleave(c, g, 4), simd.interleave(d, h, 4)
    return a, b, c, d, e, f, g, h


@inline
def _row_pair(matrix: Floats, row: int, last: int, column: int, mask: Any) -> tuple[Any, Any]:
    upper = simd.load_where(matrix, min(row, last) * matrix.shape[1] + column, mask)
    lower = simd.load_where(matrix, min(row + 1, last) * matrix.shape[1] + column, mask)
    return simd.interleave(upper, lower, 1)


@inline
def row_distance_squared(matrix: Floats, one: int, other: int) -> float:
    width = matrix.shape[1]
    squares = simd.splat(0.0, LANES)
    for j in range(0, width, LANES):
        mask = within(j, width)
        gap = simd.load_where(matrix, one * width + j, mask)
        gap -= simd.load_where(matrix, other * width + j, mask)
        squares = simd.fma(gap, gap, squares)
    return simd.total(squares)
