"""Small vectorised operations on the rows of C-contiguous matrices."""

from typing import Any

from . import simd
from .jit import inline
from .state import Floats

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
def row_distance_squared(matrix: Floats, one: int, other: int) -> float:
    width = matrix.shape[1]
    squares = simd.splat(0.0, LANES)
    for j in range(0, width, LANES):
        mask = within(j, width)
        gap = simd.load_where(matrix, one * width + j, mask)
        gap -= simd.load_where(matrix, other * width + j, mask)
        squares = simd.fma(gap, gap, squares)
    return simd.total(squares)
