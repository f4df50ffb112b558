"""Adding evaluated offspring to the archive."""

import numpy as np

from ..compiled import simd
from ..compiled.arrays import Floats
from ..compiled.jit import inline, kernel
from ..compiled.rows import copy_row
from ..compiled.simd import LANES
from ..compiled.structs import Struct
from ..state import scores
from ..state.records import ADDED, FAILED, REJECTED, REPLACED, UNPLACED, Batch, Counters, Elites

_UNDECIDED = 3  # an outcome, between `screen` and `insert`; REJECTED is 0
_BLOCK = 64  # rows, one bit each
SCALE = 2.0**-32  # keeps the total of any finite fitness values finite
_DRIFT_LIMIT = 1e6  # times the rounding unit: the mean stays right to 1e-10


@kernel
def mark_failures(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Set `niches` to FAILED where an evaluation holds NaN or infinity, and UNPLACED elsewhere."""
    fitness, descriptors = batch.fitness[first:last], batch.descriptors[first:last]
    niches = batch.niches[first:last]
    for i in range(len(niches)):
        niches[i] = UNPLACED
    if _all_finite(fitness) and _all_finite(simd.flat(descriptors)):
        return
    for i in range(len(niches)):
        if not (abs(fitness[i]) < np.inf and _all_finite(descriptors[i])):
            niches[i] = FAILED


@inline
def _all_finite(values: Floats) -> bool:
    finite = True
    for i in range(len(values)):
        finite &= abs(values[i]) < np.inf
    return finite


@kernel
def screen(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Reject the rows that can change nothing, which are most. It only reads the archive."""
    niches, fitness = batch.niches[first:last], batch.fitness[first:last]
    outcomes, descriptors = batch.outcomes[first:last], batch.descriptors[first:last]
    for i in range(len(niches)):
        fitter = fitness[i] > elites.fitness[np.uint64(max(niches[i], 0))]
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
    """For one or two descriptors, whose ranges repeat within a vector."""
    lanes, outside = simd.lane_numbers(LANES), simd.lane_numbers(LANES) < 0
    low = simd.select(lanes & 1 == 0, simd.splat(seen[0, 0], LANES), seen[-1, 0])
    high = simd.select(lanes & 1 == 0, simd.splat(seen[0, 1], LANES), seen[-1, 1])
    for i in range(0, descriptors.size, LANES):
        values = simd.load_first(descriptors, i, LANES, descriptors.size - i)
        outside |= ((values < low) | (values > high)) & (lanes < descriptors.size - i)
    return simd.bits(outside) == 0


@kernel
def insert(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Offer the screened rows in order. One takes its niche only if it is strictly fitter."""
    for start in range(first, last, _BLOCK):
        waiting = 0
        for i in range(start, min(start + _BLOCK, last), LANES):
            outcomes = simd.load_first(batch.outcomes, i, LANES, last - i)
            waiting |= simd.bits(outcomes == _UNDECIDED) << (i - start)
        _fetch_slots(elites, batch, start, waiting)
        while waiting:
            i = start + simd.first_bit(waiting)
            waiting &= waiting - 1
            batch.outcomes[i] = REJECTED
            if batch.niches[i] == FAILED:
                count_failure(counters, elites, batch, i)
                continue
            widen_range(elites, batch, i)
            if batch.fitness[i] > elites.fitness[batch.niches[i]]:
                batch.outcomes[i] = _place(counters, elites, batch, i)


@inline
def _fetch_slots(elites: Elites, batch: Batch, start: int, rows: int) -> None:
    """So that the cache misses of all these rows, one bit each, overlap."""
    while rows:
        slot = elites.slots[np.uint64(max(batch.niches[start + simd.first_bit(rows)], 0))]
        rows &= rows - 1
        simd.prefetch(elites.descriptors, slot * elites.descriptors.shape[1])
        for line in (0, 8):
            simd.prefetch(elites.genotypes, slot * elites.genotypes.shape[1] + line)


@inline
def count_failure(counters: Counters, elites: Elites, batch: Batch, i: int) -> None:
    counters.failures += 1
    copy_row(batch.genotypes, i, elites.last_failure, 0)


@inline
def widen_range(elites: Elites, batch: Batch, i: int) -> None:
    seen = elites.descriptor_range
    for j in range(len(seen)):
        seen[j, 0] = min(seen[j, 0], batch.descriptors[i, j])
        seen[j, 1] = max(seen[j, 1], batch.descriptors[i, j])


@inline
def _place(counters: Counters, elites: Elites, batch: Batch, i: int) -> int:
    niche = batch.niches[i]
    outcome = ADDED if elites.fitness[niche] == -np.inf else REPLACED
    if outcome == ADDED:
        open_slot(counters, elites, niche)
    slot = elites.slots[niche]
    copy_row(batch.genotypes, i, elites.genotypes, slot)
    copy_row(batch.descriptors, i, elites.descriptors, slot)
    for j in range(batch.info.shape[1]):
        elites.info[slot, j] = batch.info[i, j]
    set_score(counters, elites, niche, batch.fitness[i])
    return outcome


@inline
def open_slot(counters: Counters, elites: Elites, niche: int) -> None:
    elites.slots[niche], elites.niches[counters.elites] = counters.elites, niche
    counters.elites += 1


@inline
def set_score(counters: Counters, elites: Elites, niche: int, score: float) -> None:
    old, elites.fitness[niche] = elites.fitness[niche], score
    if scores.is_elite(elites, old):
        elites.scaled_total -= old * SCALE
    elif old > -np.inf:
        elites.parents_only -= 1
    counted = score * SCALE if scores.is_elite(elites, score) else 0.0
    elites.parents_only += not scores.is_elite(elites, score)
    elites.scaled_total += counted
    elites.total_drift += abs(elites.scaled_total) + abs(counted)
    best_fell = score < old and old == elites.best
    elites.best = max(elites.best, score)
    if best_fell or elites.total_drift > _DRIFT_LIMIT * abs(elites.scaled_total):
        recount(counters, elites)


@kernel
def recount(counters: Counters, elites: Elites) -> None:
    """Sum afresh: a running total forgets small values that stood beside a huge one."""
    total, best, parents_only = 0.0, -np.inf, 0
    for slot in range(counters.elites):
        score = elites.fitness[elites.niches[slot]]
        total += score * SCALE if scores.is_elite(elites, score) else 0.0
        best, parents_only = max(best, score), parents_only + (not scores.is_elite(elites, score))
    elites.scaled_total, elites.total_drift = total, 0.0
    elites.best, elites.parents_only = best, parents_only
