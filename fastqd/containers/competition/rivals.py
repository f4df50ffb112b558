"""Each slot's list of rivals, and the standing that follows from it."""

from typing import Any

import numpy as np

from ...compiled import simd
from ...compiled.arrays import Floats
from ...compiled.jit import inline, kernel
from ...state import scores
from ...state.records import Elites
from .measuring import distance_of, square_between
from .state import LISTED, NOBODY, RIVALS, STRIDE, Competition

DUPLICATE = -np.inf  # the standing of a vector that a fitter elite has too


@inline
def _bounds_at(own: Competition, row: int, start: int) -> Any:
    return simd.convert(simd.load(own.bounds, row * own.room + start, STRIDE), np.float64)


@inline
def _are_fitter(own: Competition, start: int, rank: int) -> Any:
    return simd.load(own.ranks, start, STRIDE) < np.int32(rank)


@kernel
def list_rivals(
    own: Competition, elites: Elites, count: int, slot: int, rank: int, vector: Floats, row: int
) -> None:
    """Make a slot's list afresh, from a row of `bounds` for `count` slots."""
    reach = _likely_reach(own, count, rank, row)
    for _ in range(2):
        own.counts[slot], own.reaches[slot], own.rivals[slot] = 0, reach, NOBODY
        for start in range(0, count, STRIDE):
            near = _bounds_at(own, row, start) < own.reaches[slot]
            candidates = simd.bits(near & _are_fitter(own, start, rank))
            while candidates:
                other = start + simd.first_bit(candidates)
                candidates &= candidates - 1
                add_rival(own, slot, other, _square_to(own, elites, slot, vector, other))
        if is_settled(own, slot):
            return
        reach = np.inf


@inline
def _square_to(own: Competition, elites: Elites, slot: int, vector: Floats, other: int) -> float:
    return square_between(vector, own.factors[slot], elites.descriptors[other], own.factors[other])


@inline
def _likely_reach(own: Competition, count: int, rank: int, row: int) -> float:
    """A squared distance within which there are about as many rivals as a list holds."""
    least = simd.splat(np.inf, STRIDE)
    for start in range(0, count, STRIDE):
        bounds = simd.select(_are_fitter(own, start, rank), _bounds_at(own, row, start), np.inf)
        least = simd.minimum(bounds, least)
    for _ in range(LISTED - 1):
        least = simd.select(least == simd.lowest(least), np.inf, least)
    return simd.lowest(least)


@inline
def find_beaten(
    own: Competition, elites: Elites, count: int, rank: int, vector: Floats, row: int
) -> int:
    """Fill `beaten` with the slots whose lists the newcomer would join, and return their number."""
    found = 0
    for start in range(0, count, STRIDE):
        near = _bounds_at(own, row, start) < simd.load(own.reaches, start, STRIDE)
        candidates = simd.bits(near & ~_are_fitter(own, start, rank))
        while candidates:
            other = start + simd.first_bit(candidates)
            candidates &= candidates - 1
            if other < count:
                square = _square_to(own, elites, own.spare, vector, other)
                own.beaten[found], own.beaten_squares[found] = other, square
                found += square < own.reaches[other]
    return found


@inline
def is_settled(own: Competition, slot: int) -> bool:
    """Whether the list surely has the nearest rivals."""
    return own.counts[slot] >= RIVALS or own.reaches[slot] == np.inf


@kernel
def add_rival(own: Competition, slot: int, rival: int, square: float) -> None:
    """List a rival if it is within reach. A full list keeps the nearest, and its reach shrinks."""
    rivals, squares, at = own.rivals[slot], own.squares[slot], own.counts[slot]
    if not square < own.reaches[slot]:
        return
    if at == LISTED:
        at, own.reaches[slot] = LISTED - 1, max(square, squares[LISTED - 1])
        if square >= squares[at]:
            return
    own.counts[slot] = at + 1
    while at and squares[at - 1] > square:
        rivals[at], squares[at], at = rivals[at - 1], squares[at - 1], at - 1
    rivals[at], squares[at] = rival, square


@inline
def strike(own: Competition, leaver: int) -> int:
    """Take `leaver` out of all lists. Put those lists' slots in `bereft`, and return the count."""
    found = 0
    for start in range(0, own.room * LISTED, STRIDE):
        places = simd.bits(simd.load(own.rivals, start, STRIDE) == np.int32(leaver))
        while places:
            slot, at = divmod(start + simd.first_bit(places), LISTED)
            places &= places - 1
            rivals, squares = own.rivals[slot], own.squares[slot]
            for k in range(at, LISTED - 1):
                rivals[k], squares[k] = rivals[k + 1], squares[k + 1]
            rivals[LISTED - 1], own.counts[slot] = NOBODY, own.counts[slot] - 1
            own.bereft[found], found = slot, found + 1
    return found


@kernel
def standing_of(own: Competition, elites: Elites, slot: int, score: float, extra: float) -> float:
    """The mean distance to a slot's nearest rivals, with one more at the squared distance `extra`.

    A solution that breaks a constraint stands below all that keep them.
    """
    squares, listed, total, k = own.squares[slot], own.counts[slot], 0.0, 0
    count = min(listed + (extra < np.inf), RIVALS)
    for _ in range(count):
        if k < listed and squares[k] <= extra:
            square, k = squares[k], k + 1
        else:
            square, extra = extra, np.inf
        if not square:
            return DUPLICATE
        total += distance_of(own, square)
    mean = total / count if count else np.inf
    return mean if scores.is_elite(elites, score) else -1 / max(mean, 1e-300)


@inline
def restand(own: Competition, elites: Elites, slot: int) -> None:
    own.standings[slot] = standing_of(own, elites, slot, elites.scores[slot], np.inf)
