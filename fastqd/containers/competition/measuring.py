"""Distances between vectors: a float32 product rules out most pairs, and float64 decides.

The product gives a bound that surely lies below the squared distance. So the archive is the one
that exact distances alone would give, on any processor.
"""

import numpy as np

from ...compiled import simd
from ...compiled.arrays import Floats
from ...compiled.jit import inline, kernel
from ...niches.scan import BLOCK, FLOAT32_SAFE, four_scores
from ...niches.vectors import unit_factor
from .state import Competition

_SUMS = 8  # partial sums, as many on every processor, so that all round a distance alike
_FARTHEST = 1e300  # the cap on a squared distance


@inline
def factor_of(own: Competition, vector: Floats) -> float:
    return unit_factor(vector) if own.is_cosine else 1.0


@kernel
def square_between(one: Floats, factor: float, other: Floats, other_factor: float) -> float:
    """The squared distance between two scaled vectors. It is the same in either order."""
    size, squares = len(one), simd.splat(0.0, _SUMS)
    whole = size - size % _SUMS
    for j in range(0, whole, _SUMS):
        gap = simd.load(one, j, _SUMS) * factor - simd.load(other, j, _SUMS) * other_factor
        squares += gap * gap
    total = simd.total(squares)
    for j in range(whole, size):
        total += (one[j] * factor - other[j] * other_factor) ** 2
    return min(total, _FARTHEST)


@inline
def distance_of(own: Competition, square: float) -> float:
    """Turn a squared distance into the user's metric. For unit vectors, half is 1 - cosine."""
    return square / 2 if own.is_cosine else np.sqrt(square)


@inline
def set_centre(own: Competition, vector: Floats) -> None:
    """Make `vector` the centre, since the rounding error grows with the distance from there."""
    factor = factor_of(own, vector)
    for j in range(len(vector)):
        own.centre[j] = vector[j] * factor


@kernel
def put_query(own: Competition, row: int, vector: Floats, factor: float) -> None:
    """Store `vector` as a query, with its squared length lowered to cover the rounding error."""
    query, size = own.queries[row], len(vector)
    square = square_between(vector, factor, own.centre, 1.0)
    if square < FLOAT32_SAFE:
        own.lengths[row] = square * (1 - (size + 8) * 2.0**-22) - 1 / FLOAT32_SAFE
        for j in range(size):
            query[j] = -2 * (vector[j] * factor - own.centre[j])
    else:  # no bound can be proven, so every pair is measured
        own.lengths[row] = -np.inf
        for j in range(size):
            query[j] = 0


@inline
def keep_query(own: Competition, row: int, slot: int) -> None:
    """Store the query in `row` as the float32 vector of `slot`."""
    block, query = own.rounded[slot // BLOCK], own.queries[row]
    for j in range(len(query)):
        block[j, slot % BLOCK] = query[j] * np.float32(-0.5)
    block[len(query), slot % BLOCK] = own.lengths[row]


@kernel
def find_bounds(own: Competition, first: int, last: int, slots: int) -> None:
    """Fill rows `first` to `last` of `bounds`, for the first `slots` slots."""
    for block in range((slots + BLOCK - 1) // BLOCK):
        for a in range(first, last, 4):
            b, c, d = min(a + 1, last - 1), min(a + 2, last - 1), min(a + 3, last - 1)
            of_a, of_b, of_c, of_d = four_scores(own.rounded, block, own.queries, a, b, c, d)
            simd.store(own.bounds, a * own.room + block * BLOCK, of_a + own.lengths[a])
            simd.store(own.bounds, b * own.room + block * BLOCK, of_b + own.lengths[b])
            simd.store(own.bounds, c * own.room + block * BLOCK, of_c + own.lengths[c])
            simd.store(own.bounds, d * own.room + block * BLOCK, of_d + own.lengths[d])
