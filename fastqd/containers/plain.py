"""The archive of MAP-Elites: each niche holds the fittest solution that has landed in it."""

import numpy as np

from ..compiled import simd
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.jit import inline, kernel
from ..compiled.prefetching import fetch_row
from ..compiled.simd import LANES
from ..compiled.structs import Struct, array
from ..search.container import Container, best_of_each_niche
from ..search.extension import Arrays, Stage
from ..state.records import ADDED, FAILED, REJECTED, REPLACED, Batch, Counters, Elites
from ..state.slots import count_failure, fill_slot, open_slot, set_score, widen_range

_UNDECIDED = 3  # an outcome, between `screen` and `insert`; REJECTED is 0
_BLOCK = 64  # rows, one bit each


class Cells(Struct):
    slots: Ints = array("niches", dtype=np.int64)  # each filled niche's slot


class PlainArchive(Container):
    name = "cells"
    own: Cells

    def __init__(self) -> None:
        self.own = Cells()

    def capacity(self, niches: int) -> int:
        return niches

    def steps(self) -> dict[Stage, Step]:
        return {"screen": Step(screen, self.own), "insert": Step(insert, self.own)}

    def staying(self) -> Ints:
        """Return the slots to keep: the best of the elites that meet in each niche."""
        return np.sort(best_of_each_niche(self._find_niches(), self._merits(self.counters.elites)))

    def _merits(self, count: int) -> Floats:
        return self.elites.scores[:count]

    def rebuild(self) -> None:
        elites, batch, count = self.elites, self.batch, self.counters.elites
        filled, elites.bars[:], self.counters.niches = elites.niches[:count], -np.inf, count
        elites.bars[filled], self.own.slots[filled] = elites.scores[:count], np.arange(count)
        batch.slots[: batch.told] = self.own.slots[batch.niches[: batch.told].clip(0)]

    def check(self, arrays: Arrays) -> None:
        if np.bincount(arrays["niches"]).max(initial=0) > 1:
            raise ValueError("'niches', with two elites in one, does not fit the rest of the run")
        entered = arrays["batch_niches"][arrays["batch_outcomes"] != REJECTED]
        if not np.isin(entered, arrays["niches"]).all():
            raise ValueError("'batch_outcomes' does not fit the rest of the run")


@kernel
def screen(
    own: Cells, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Reject the rows that can change nothing, which are most. The archive is only read."""
    niches, fitness = batch.niches[first:last], batch.fitness[first:last]
    outcomes, descriptors = batch.outcomes[first:last], batch.descriptors[first:last]
    for i in range(len(niches)):
        fitter = fitness[i] > elites.bars[np.uint64(max(niches[i], 0))]
        outcomes[i] = _UNDECIDED * (fitter | (niches[i] == FAILED))
    seen = elites.descriptor_range
    if len(seen) <= 2 and _all_inside(descriptors, seen):
        return
    for i in range(len(niches)):
        for j in range(len(seen)):
            if (descriptors[i, j] < seen[j, 0]) | (descriptors[i, j] > seen[j, 1]):
                outcomes[i] = _UNDECIDED


@inline
def _all_inside(descriptors: Floats, seen: Floats) -> bool:
    """Whether all descriptors lie in the range `seen`. There must be only one or two columns."""
    lanes, outside = simd.lane_numbers(LANES), simd.lane_numbers(LANES) < 0
    low = simd.select(lanes & 1 == 0, simd.splat(seen[0, 0], LANES), seen[-1, 0])
    high = simd.select(lanes & 1 == 0, simd.splat(seen[0, 1], LANES), seen[-1, 1])
    for i in range(0, descriptors.size, LANES):
        values = simd.load_first(descriptors, i, LANES, descriptors.size - i)
        outside |= ((values < low) | (values > high)) & (lanes < descriptors.size - i)
    return simd.bits(outside) == 0


@kernel
def insert(
    own: Cells, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Offer the screened rows in order. One takes its niche only if it is strictly fitter."""
    for start in range(first, last, _BLOCK):
        waiting = 0
        for i in range(start, min(start + _BLOCK, last), LANES):
            outcomes = simd.load_first(batch.outcomes, i, LANES, last - i)
            waiting |= simd.bits(outcomes == _UNDECIDED) << (i - start)
        _fetch_slots(own, elites, batch, start, waiting)
        while waiting:
            i = start + simd.first_bit(waiting)
            waiting &= waiting - 1
            batch.outcomes[i] = REJECTED
            if batch.niches[i] == FAILED:
                count_failure(counters, elites, batch, i)
                continue
            widen_range(elites, batch, i)
            if batch.fitness[i] > elites.bars[batch.niches[i]]:
                _place(own, counters, elites, batch, i)


@inline
def _fetch_slots(own: Cells, elites: Elites, batch: Batch, start: int, rows: int) -> None:
    """Prefetch the slots of the rows in the bit mask `rows`, so that their cache misses overlap."""
    while rows:
        slot = own.slots[np.uint64(max(batch.niches[start + simd.first_bit(rows)], 0))]
        rows &= rows - 1
        simd.prefetch(elites.scores, slot)
        fetch_row(elites.descriptors, slot)
        fetch_row(elites.genotypes, slot)


@inline
def _place(own: Cells, counters: Counters, elites: Elites, batch: Batch, i: int) -> None:
    niche, outcome = batch.niches[i], REPLACED
    if elites.bars[niche] == -np.inf:
        own.slots[niche], outcome = open_slot(counters, elites, niche), ADDED
        counters.niches += 1
    slot = own.slots[niche]
    batch.outcomes[i], batch.slots[i], elites.bars[niche] = outcome, slot, batch.fitness[i]
    fill_slot(elites, slot, batch, i)
    set_score(counters, elites, slot, batch.fitness[i])
