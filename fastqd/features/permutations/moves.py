"""Moves that keep a permutation valid. In a genotype, item k of n is the gene (k + 0.5) / n."""

import numpy as np

from ...compiled import rng
from ...compiled.arrays import Floats, Ints
from ...compiled.jit import inline, kernel
from ...problem.space import Space
from ...problem.variables import Permutation

# The first three are blind, and each suits one kind of problem: a tour, a schedule, an assignment.
REVERSE, SHIFT, SWAP = range(3)
SHIFT_STRETCH = 3  # a few items in a row move together
JOIN_AS_MATE = 4  # a reversal, after which two items are neighbours as they are in the mate
SHIFT_AS_MATE, SWAP_AS_MATE = 5, 6  # an item goes to the place that it has in the mate
MOVES = 7

_LONGEST_STRETCH = 4


def blocks_of(genes: Space) -> Ints:
    """Where each permutation starts and stops among the genes."""
    fields = genes.fields_of(Permutation)
    pairs = [(field.genes.start, field.genes.stop) for field in fields]
    return np.array(pairs, np.int64).reshape(-1, 2)


@kernel
def apply(move: int, order: Floats, mate: Floats, bits: int) -> None:
    """Apply a move to `order`. If the mate already agrees, the move is made blindly instead."""
    n = len(order)
    if n < 2:
        return
    a, b = rng.below(bits, n), rng.below(bits >> 32, n - 1)
    b += b >= a
    if move == JOIN_AS_MATE:
        _join_as_mate(order, mate, a, b)
    elif move == SHIFT_STRETCH:
        length = min(2 + rng.below(rng.word(bits, 0), _LONGEST_STRETCH - 1), abs(a - b))
        _rotate(order, min(a, b), max(a, b), length if a < b else abs(a - b) + 1 - length)
    elif move == REVERSE:
        _reverse(order, min(a, b), max(a, b))
    else:
        if move in (SHIFT_AS_MATE, SWAP_AS_MATE):
            a, b = _towards_mate(order, mate, a, b)
        if move in (SWAP, SWAP_AS_MATE):
            order[a], order[b] = order[b], order[a]
        else:
            _rotate(order, min(a, b), max(a, b), 1 if a < b else a - b)


@inline
def at_random(order: Floats, bits: int) -> None:
    apply(rng.below(rng.word(bits, 1), SWAP + 1), order, order, bits)


@inline
def _reverse(order: Floats, first: int, last: int) -> None:
    for k in range((last - first + 1) // 2):
        i, j = np.uint64(first + k), np.uint64(last - k)
        order[i], order[j] = order[j], order[i]


@inline
def _rotate(order: Floats, first: int, last: int, count: int) -> None:
    """Move the first `count` items of the stretch from `first` to `last` to its end."""
    _reverse(order, first, first + count - 1)
    _reverse(order, first + count, last)
    _reverse(order, first, last)


@inline
def _place_of(order: Floats, item: float) -> int:
    place = 0
    for k in range(len(order)):
        place = max(place, k * (order[k] == item))
    return place


@inline
def _towards_mate(order: Floats, mate: Floats, a: int, b: int) -> tuple[int, int]:
    """From where to where an item must go, to mend the first difference from place `b` on."""
    for k in range(len(order)):
        to = b + k - len(order) * (b + k >= len(order))
        if order[to] != mate[to]:
            return _place_of(order, mate[to]), to
    return a, b


@inline
def _join_as_mate(order: Floats, mate: Floats, a: int, b: int) -> None:
    at = min(a, len(order) - 2)
    one, other = _place_of(order, mate[at]), _place_of(order, mate[at + 1])
    first, last = min(one, other), max(one, other)
    if last - first < 2:
        _reverse(order, min(a, b), max(a, b))
    elif b & 1:
        _reverse(order, first + 1, last)
    else:
        _reverse(order, first, last - 1)


@inline
def shuffle(order: Floats, stream: int) -> None:
    """Fill `order` with a random permutation, by the Fisher-Yates shuffle."""
    for k in range(len(order)):
        other = rng.below(rng.word(stream, k), k + 1)
        order[k] = order[other]
        order[other] = (k + 0.5) / len(order)


@inline
def hash_of(order: Floats) -> int:
    """Hash an order as a sum of independent terms, one for each item and its place."""
    total = np.uint64(0)
    for k in range(len(order)):
        term = np.float64(order[k]).view(np.uint64) + np.uint64(k)
        term = (term ^ term >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
        total += (term ^ term >> np.uint64(29)) * np.uint64(2 * k + 1)
    return np.int64(total)  # type: ignore[return-value]
