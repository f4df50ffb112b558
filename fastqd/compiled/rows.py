"""Small vectorised operations on the rows of C-contiguous matrices."""

from typing import Any

from . import simd
from .arrays import Floats
from .jit import inline
from .simd import LANES

_SUMS = 8  # partial sums, as many on every processor, so that all round a distance alike


@inline
def clipped(genes: Any) -> Any:
    """Genes held in [0, 1]. NaN, which only an overflow can make, becomes 0."""
    return simd.maximum(simd.minimum(1.0, genes), 0.0)


@inline
def copy_row(source: Floats, row: int, target: Floats, target_row: int) -> None:
    width = source.shape[1]
    for j in range(0, width, LANES):
        values = simd.load_first(source, row * width + j, LANES, width - j)
        simd.store_first(target, target_row * width + j, values, width - j)


@inline
def row_distance_squared(matrix: Floats, one: int, other: int) -> float:
    width = matrix.shape[1]
    squares = simd.splat(0.0, _SUMS)
    for j in range(0, width, _SUMS):
        gap = simd.load_first(matrix, one * width + j, _SUMS, width - j)
        gap -= simd.load_first(matrix, other * width + j, _SUMS, width - j)
        squares = simd.fma(gap, gap, squares)
    return simd.total(squares)
