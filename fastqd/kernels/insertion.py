"""Adding evaluated offspring to the archive."""

import numpy as np

from . import simd
from .jit import inline, kernel
from .rows import LANES, copy_row, within
from .state import ADDED, FAILED, REJECTED, REPLACED, UNPLACED, Batch, Elites, Floats, Ints, Tally

_BLOCK = 64  # rows, one bit each
_SCALE = 2.0**-32  # keeps the total of any finite fitness values finite
_DRIFT_LIMIT = 1e6  # times the rounding unit: the mean stays right to 1e-10


@kernel
def mark_failures(fitness: Floats, descriptors: Floats, niches: Ints) -> None:
    """Set `niches` to FAILED where an evaluation holds NaN or infinity, and UNPLACED elsewhere."""
    sound = _all_finite(fitness) and _all_finite(descriptors)
    for i in range(len(fitness)):
        niches[i] = UNPLACED
    for i in range(0 if sound else len(fitness)):
        if not (np.isfinite(fitness[i]) and _all_finite(descriptors[i])):
            niches[i] = FAILED


@inline
def _all_finite(values: Floats) -> bool:
    faults = 0
    for i in range(0, values.size, LANES):
        faults |= simd.bits(~(abs(simd.load_where(values, i, within(i, values.size))) < np.inf))
    return faults == 0


@kernel
def insert(tally: Tally, elites: Elites, batch: Batch, first: int, last: int) -> None:
    """Offer the rows in order. One takes its niche only if it is strictly fitter."""
    failures = 0
    for start in range(first, last, _BLOCK):
        # Most rows lose. Finding the others without a branch lets their lookups overlap.
        contenders = 0
        for offset in range(min(_BLOCK, last - start)):
            i = np.uint64(start + offset)
            niche = batch.niches[i]
            failures += niche == FAILED
            fitter = batch.fitness[i] > elites.fitness[np.uint64(max(niche, 0))]
            contenders |= int(fitter & (niche != FAILED)) << offset
            batch.outcomes[i] = REJECTED
        while contenders:
            row = start + simd.first_bit(contenders)
            contenders &= contenders - 1
            if batch.fitness[row] > elites.fitness[batch.niches[row]]:
                batch.outcomes[row] = _place(tally, elites, batch, row)
    descriptors = batch.descriptors[first:last]
    if failures or not _is_inside(elites.seen, descriptors):
        _widen_range(elites.seen, descriptors, batch.niches[first:last])
    tally.evaluations += last - first
    tally.failures += failures
    tally.batch_told = last


@inline
def _is_inside(seen: Floats, descriptors: Floats) -> bool:
    outside = 0
    for j in range(len(seen)):
        for i in range(0, len(descriptors), LANES):
            column = simd.load_column(descriptors, i, j, LANES)
            outside |= simd.bits((column < seen[j, 0]) | (column > seen[j, 1]))
    return outside == 0


@inline
def _place(tally: Tally, elites: Elites, batch: Batch, i: int) -> int:
    niche, fitness = batch.niches[i], batch.fitness[i]
    outcome = ADDED if elites.fitness[niche] == -np.inf else REPLACED
    if outcome == ADDED:
        elites.slots[niche], elites.niches[tally.elites] = tally.elites, niche
        tally.elites += 1
    else:
        tally.scaled_total -= elites.fitness[niche] * _SCALE
        if len(batch.evicted):
            copy_row(elites.genotypes, elites.slots[niche], batch.evicted, i)
    slot = elites.slots[niche]
    copy_row(batch.genotypes, i, elites.genotypes, slot)
    copy_row(batch.descriptors, i, elites.descriptors, slot)
    elites.traits[slot], elites.fitness[niche] = batch.traits[i], fitness
    tally.scaled_total += fitness * _SCALE
    tally.total_drift += abs(tally.scaled_total) + abs(fitness * _SCALE)
    tally.max_fitness = max(tally.max_fitness, fitness)
    if tally.total_drift > _DRIFT_LIMIT * abs(tally.scaled_total):
        _recount(tally, elites)
    return outcome


@inline
def _recount(tally: Tally, elites: Elites) -> None:
    """Sum afresh: a running total forgets small values that stood beside a huge one."""
    total = 0.0
    for slot in range(tally.elites):
        total += elites.fitness[elites.niches[slot]] * _SCALE
    tally.scaled_total, tally.total_drift = total, 0.0


@inline
def _widen_range(seen: Floats, descriptors: Floats, niches: Ints) -> None:
    for j in range(len(seen)):
        low, high = seen[j, 0], seen[j, 1]
        for i in range(len(niches)):
            if niches[i] != FAILED:
                value = descriptors[i, j]
                low, high = value if value < low else low, value if value > high else high
        seen[j, 0], seen[j, 1] = low, high


@inline
def mean_fitness(tally: Tally) -> float:
    return tally.scaled_total / tally.elites / _SCALE if tally.elites else np.nan
