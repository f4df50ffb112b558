"""Adding evaluated offspring to the archive."""

import numpy as np

from .jit import inline, kernel
from .rows import copy_row
from .state import ADDED, FAILED, REJECTED, REPLACED, Batch, Elites, Floats, Ints, Tally

_SCALE = 2.0**-32  # keeps the total of any finite fitness values finite
_DRIFT_LIMIT = 1e6  # times the rounding unit: the mean stays right to 1e-10


@kernel
def mark_failures(fitness: Floats, descriptors: Floats, niches: Ints) -> None:
    """Set `niches` to FAILED where an evaluation holds NaN or infinity, and to 0 elsewhere."""
    for i in range(len(fitness)):
        zero = fitness[i] - fitness[i]
        for j in range(descriptors.shape[1]):
            zero += descriptors[i, j] - descriptors[i, j]
        niches[i] = 0 if zero == 0.0 else FAILED


@kernel
def insert(tally: Tally, elites: Elites, batch: Batch, first: int, last: int) -> None:
    """Offer the rows in order. One takes its niche only if it is strictly fitter."""
    niches, fitness, outcomes = batch.niches[first:last], batch.fitness[first:last], batch.outcomes
    for i in range(len(niches)):
        outcomes[first + i] = REJECTED
        if niches[i] == FAILED:
            tally.failures += 1
        elif fitness[i] > elites.fitness[np.uint64(niches[i])]:
            outcomes[first + i] = _place(tally, elites, batch, first + i)
    _widen_range(elites.seen, batch.descriptors[first:last], niches)
    tally.evaluations += last - first
    tally.batch_told = last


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
