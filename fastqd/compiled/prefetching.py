"""Bringing scattered rows into the cache a little at a time, from inside a loop that computes.

Asked for all at once, the rows would fill the processor's queue of cache misses and stall it. An
*order* is `(memory, ones, others, stride, width)`: for each i, the `width` numbers from
`memory[ones[i] * stride]` on, and those from `memory[others[i] * stride]` on.
"""

from typing import Any

import numpy as np

from . import simd
from .jit import inline

LINE = 8  # float64 numbers in a cache line
_MOST_AT_ONCE = 16 * LINE
# A place in an order: the next pair, the offsets in the two current rows, and the numbers left.
Place = tuple[int, int, int, int]
START = (0, 0, 0, 0)


@inline
def advance(order: Any, place: Place) -> Place:
    """Prefetch two more cache lines of each of the two current rows, unless the order is done."""
    (memory, ones, others, stride, width), (pair, one, other, left) = order, place
    if left <= 0:
        if pair >= len(ones):
            return place
        one, other = ones[np.uint64(pair)] * stride, others[np.uint64(pair)] * stride
        pair, left = pair + 1, width
    simd.prefetch(memory, one)
    simd.prefetch(memory, one + LINE)
    simd.prefetch(memory, other)
    simd.prefetch(memory, other + LINE)
    return pair, one + 2 * LINE, other + 2 * LINE, left - 2 * LINE


@inline
def fetch_row(matrix: Any, row: int) -> None:
    """Prefetch a whole row, or the start of a long one, which the processor then follows."""
    width = matrix.shape[1]
    for j in range(0, min(width + LINE - 1, _MOST_AT_ONCE), LINE):
        simd.prefetch(matrix, row * width + min(j, width - 1))
