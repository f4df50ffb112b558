"""Dominated novelty search (Bahlous-Boldi and others, 2025), one result at a time.

A newcomer joins the elites. If they are then too many, the one whose rivals are nearest leaves,
which may be the newcomer itself. Only the lists that either of the two is in need to change.
"""

import numpy as np

from ...compiled import simd
from ...compiled.jit import inline, kernel
from ...state import scores
from ...state.records import ADDED, FAILED, REJECTED, REPLACED, Batch, Counters, Elites
from ...state.slots import count_failure, fill_slot, open_slot, set_score
from . import measuring, rivals
from .state import GROUP, LISTED, NOBODY, STRIDE, UNRANKED, Competition


@kernel
def insert(
    own: Competition, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for top in range(first, last, GROUP):
        rows = min(GROUP, last - top)
        for row in range(rows if not counters.elites else 0):
            if batch.niches[top + row] != FAILED:
                measuring.set_centre(own, batch.descriptors[top + row])
        for row in range(rows):
            vector = batch.descriptors[top + row]
            measuring.put_query(own, row, vector, measuring.factor_of(own, vector))
        measuring.find_bounds(own, 0, rows, counters.elites)
        for row in range(rows):
            batch.outcomes[top + row] = REJECTED
            if batch.niches[top + row] == FAILED:
                count_failure(counters, elites, batch, top + row)
            else:
                _offer(own, counters, elites, batch, top + row, row)
    _find_spacing(own, counters, elites)


@inline
def _offer(
    own: Competition, counters: Counters, elites: Elites, batch: Batch, i: int, row: int
) -> None:
    """Offer row `i` of the batch to the archive. `row` is its row of `bounds`."""
    count, spare, vector, score = counters.elites, own.spare, batch.descriptors[i], batch.fitness[i]
    rank, others = 0, elites.scores
    for slot in range(count):
        rank += others[slot] >= score
    own.factors[spare] = measuring.factor_of(own, vector)
    rivals.list_rivals(own, elites, count, spare, rank, vector, row)
    standing = rivals.standing_of(own, elites, spare, score, np.inf)
    if standing == rivals.DUPLICATE:
        return
    beaten = rivals.find_beaten(own, elites, count, rank, vector, row)
    for k in range(beaten):
        slot, square = own.beaten[k], own.beaten_squares[k]
        own.standings[slot] = rivals.standing_of(own, elites, slot, others[slot], square)
    slot = _weakest(own, count)
    if count < spare and (not count or own.standings[slot] > rivals.DUPLICATE):
        slot, batch.outcomes[i] = open_slot(counters, elites, count), ADDED
        counters.niches += 1
    elif (own.standings[slot], rank - 1) < (standing, np.int64(own.ranks[slot])):
        batch.outcomes[i] = REPLACED
    if batch.outcomes[i] != REJECTED:
        _enter(own, counters, elites, batch, i, row, slot, rank, beaten)
    for k in range(beaten):
        rivals.restand(own, elites, own.beaten[k])


@inline
def _weakest(own: Competition, count: int) -> int:
    """Return the slot with the lowest standing, and in a tie the least fit."""
    least, weakest = simd.splat(np.inf, STRIDE), NOBODY
    for start in range(0, count, STRIDE):
        least = simd.minimum(least, simd.load(own.standings, start, STRIDE))
    lowest = simd.lowest(least)
    for start in range(0, count, STRIDE):
        ties = simd.bits(simd.load(own.standings, start, STRIDE) == lowest)
        while ties:
            slot = start + simd.first_bit(ties)
            ties &= ties - 1
            if slot < count and (weakest == NOBODY or own.ranks[slot] > own.ranks[weakest]):
                weakest = slot
    return max(weakest, 0)


@kernel
def _enter(
    own: Competition,
    counters: Counters,
    elites: Elites,
    batch: Batch,
    i: int,
    row: int,
    slot: int,
    rank: int,
    beaten: int,
) -> None:
    """Move the newcomer from the spare slot to `slot`, which is new or whose elite leaves."""
    ranks, spare, gone = own.ranks, own.spare, own.ranks[slot]
    bereft = rivals.strike(own, slot) if batch.outcomes[i] == REPLACED else 0
    passed = np.int32(rank)
    for other in range(counters.elites):
        ranks[other] += np.int32(ranks[other] >= passed) - np.int32(ranks[other] > gone)
    ranks[slot] = rank - (gone < rank)

    fill_slot(elites, slot, batch, i)
    set_score(counters, elites, slot, batch.fitness[i])
    batch.niches[i], batch.slots[i], elites.bars[slot] = slot, slot, batch.fitness[i]
    own.counts[slot], own.reaches[slot] = own.counts[spare], own.reaches[spare]
    own.factors[slot] = own.factors[spare]
    for k in range(LISTED):
        own.rivals[slot, k], own.squares[slot, k] = own.rivals[spare, k], own.squares[spare, k]
    measuring.keep_query(own, row, slot)
    for later in range(row + 1, GROUP):  # later rows' bounds are for the slot's former vector
        own.bounds[later, slot] = -np.inf

    for k in range(beaten):
        if own.beaten[k] != slot:
            rivals.add_rival(own, own.beaten[k], slot, own.beaten_squares[k])
    for k in range(bereft):
        _settle(own, counters, elites, slot if own.bereft[k] == spare else own.bereft[k])
    rivals.restand(own, elites, slot)


@inline
def _settle(own: Competition, counters: Counters, elites: Elites, slot: int) -> None:
    if not rivals.is_settled(own, slot):
        vector = elites.descriptors[slot]
        measuring.put_query(own, GROUP, vector, own.factors[slot])
        measuring.find_bounds(own, GROUP, GROUP + 1, counters.elites)
        rivals.list_rivals(own, elites, counters.elites, slot, own.ranks[slot], vector, GROUP)
    rivals.restand(own, elites, slot)


@inline
def _find_spacing(own: Competition, counters: Counters, elites: Elites) -> None:
    """Update the spacing: the mean distance from an elite to its nearest rival."""
    total, count = 0.0, 0
    for slot in range(counters.elites):
        if own.counts[slot] and scores.is_elite(elites, elites.scores[slot]):
            total, count = total + measuring.distance_of(own, own.squares[slot, 0]), count + 1
    own.figures[0] = total / count if count else np.nan


@kernel
def gather(own: Competition, counters: Counters, elites: Elites) -> None:
    """Rebuild the container's state from the filled slots and their ranks."""
    count = counters.elites
    for slot in range(count, own.room):
        own.ranks[slot], own.standings[slot], own.rivals[slot] = UNRANKED, np.inf, NOBODY
    if count:
        measuring.set_centre(own, elites.descriptors[0])
    for slot in range(count):
        own.factors[slot] = measuring.factor_of(own, elites.descriptors[slot])
        measuring.put_query(own, 0, elites.descriptors[slot], own.factors[slot])
        measuring.keep_query(own, 0, slot)
    for top in range(0, count, GROUP):
        rows = min(GROUP, count - top)
        for row in range(rows):
            measuring.put_query(own, row, elites.descriptors[top + row], own.factors[top + row])
        measuring.find_bounds(own, 0, rows, count)
        for slot in range(top, top + rows):
            vector = elites.descriptors[slot]
            rivals.list_rivals(own, elites, count, slot, own.ranks[slot], vector, slot - top)
            rivals.restand(own, elites, slot)
    _find_spacing(own, counters, elites)
