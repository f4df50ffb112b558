"""Inserting results into the fronts of their niches."""

import numpy as np

from ...compiled import simd
from ...compiled.arrays import Floats
from ...compiled.hypervolume import covers
from ...compiled.jit import inline, kernel
from ...state import scores
from ...state.records import ADDED, FAILED, REJECTED, REPLACED, Batch, Counters, Elites
from ...state.slots import SCALE, count_failure, fill_slot, open_slot, widen_range
from .contest import NEWCOMER, NOBODY, assess, find_weakest
from .reference import note_early
from .state import EARLY, NONE, Fronts, objective_in

_AHEAD = 4  # a front is prefetched this many rows early


@kernel
def mark_failures(
    own: Fronts, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        batch.raw_fitness[i] = 0.0
        for j in range(own.objectives):
            if not abs(batch.info[i, own.first_word + j]) < np.inf:
                batch.niches[i], batch.raw_fitness[i] = FAILED, np.nan


@kernel
def insert(
    own: Fronts, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Offer the rows in order. Each one's fitness becomes its score, as `assess` gives it."""
    for i in range(first, last):
        _fetch(own, batch.niches[min(i + _AHEAD, last - 1)])
        niche, batch.outcomes[i] = batch.niches[i], REJECTED
        if niche == FAILED:
            count_failure(counters, elites, batch, i)
            continue
        widen_range(elites, batch, i)
        if 0 <= own.seen < EARLY:
            note_early(own, counters, elites, batch.info[i])
        if not scores.is_fitness(batch.fitness[i]):
            if not own.sizes[niche] and batch.fitness[i] > own.values[niche]:
                _note_filled(own, counters, niche)
                slot = _take_slot(own, counters, elites, batch, i)
                _vacate(own, elites, niche, slot, batch.fitness[i])
                own.values[niche] = batch.fitness[i]
                elites.best = max(elites.best, batch.fitness[i])
            continue
        _stand_by(own, niche, batch.info[i])
        score, dropped = assess(own, niche)
        batch.fitness[i] = batch.raw_fitness[i] = score
        if dropped != NEWCOMER:
            _admit(own, counters, elites, batch, i, dropped)


@inline
def _fetch(own: Fronts, niche: int) -> None:
    niche = max(niche, 0)
    simd.prefetch(own.sizes, niche)
    simd.prefetch(own.values, niche)
    for at in range(0, min(own.objectives * own.width, 64), 8):
        simd.prefetch(own.points, niche * own.objectives * own.width + at)


@inline
def _stand_by(own: Fronts, niche: int, info: Floats) -> None:
    """Put a newcomer's objectives where `assess` reads them."""
    for j in range(own.objectives):
        own.points[niche, j, own.sizes[niche]] = objective_in(own, info, j)


@kernel
def _admit(
    own: Fronts, counters: Counters, elites: Elites, batch: Batch, i: int, dropped: int
) -> None:
    niche = batch.niches[i]
    before, newcomer = own.values[niche], own.sizes[niche]
    _note_filled(own, counters, niche)
    gap = _remove_beaten(own, elites, niche, dropped)
    slot = _take_slot(own, counters, elites, batch, i)
    _join(own, niche, newcomer, gap, slot)
    own.values[niche] = elites.scores[slot] = value = max(before, batch.fitness[i])
    elites.scaled_total += (max(value, 0.0) - max(before, 0.0)) * SCALE
    elites.best = max(elites.best, value)


@inline
def _remove_beaten(own: Fronts, elites: Elites, niche: int, dropped: int) -> int:
    """Vacate the slots of the members that leave. Return a free place, the front's only gap."""
    points, members, count = own.points[niche], own.members[niche], own.sizes[niche]
    if dropped != NOBODY:
        _vacate(own, elites, niche, members[dropped], scores.VACANT)
        return dropped
    kept = 0
    for member in range(count):
        if covers(points, count, member):
            _vacate(own, elites, niche, members[member], scores.VACANT)
            continue
        if kept < member:
            _move(own, niche, member, kept)
        kept += 1
    own.sizes[niche] = kept + 1
    return kept


@inline
def _join(own: Fronts, niche: int, newcomer: int, gap: int, slot: int) -> None:
    """Sort the newcomer into the front, whose order thus depends on nothing but its points."""
    points, spare, place = own.points[niche], own.width - 1, gap
    for j in range(own.objectives):
        points[j, spare] = points[j, newcomer]
    for member in range(gap - 1, -1, -1):
        if not _is_greater(points, spare, member):
            break
        _move(own, niche, member, member + 1)
        place = member
    for member in range(gap + 1, own.sizes[niche] if place == gap else 0):
        if _is_greater(points, spare, member):
            break
        _move(own, niche, member, member - 1)
        place = member
    for j in range(own.objectives):
        points[j, place] = points[j, spare]
    own.members[niche, place] = slot
    find_weakest(own, niche)


@inline
def _move(own: Fronts, niche: int, source: int, target: int) -> None:
    points, own.members[niche, target] = own.points[niche], own.members[niche, source]
    points[0, target], points[1, target] = points[0, source], points[1, source]
    for j in range(2, own.objectives):
        points[j, target] = points[j, source]


@inline
def _is_greater(points: Floats, one: int, other: int) -> bool:
    for j in range(len(points)):
        if points[j, one] != points[j, other]:
            return points[j, one] > points[j, other]
    return False


@inline
def _vacate(own: Fronts, elites: Elites, niche: int, slot: int, score: float) -> None:
    elites.scores[slot], elites.parents_only = score, elites.parents_only + 1
    before, after = NONE, own.vacant[niche]
    while NONE < after < slot:
        before, after = after, own.next_vacant[after]
    own.next_vacant[slot] = after
    if before == NONE:
        own.vacant[niche] = slot
    else:
        own.next_vacant[before] = slot


@inline
def _take_slot(own: Fronts, counters: Counters, elites: Elites, batch: Batch, i: int) -> int:
    niche, outcome = batch.niches[i], REPLACED
    slot = own.vacant[niche]
    if slot == NONE:
        slot, outcome = open_slot(counters, elites, niche), ADDED
    else:
        own.vacant[niche], elites.parents_only = own.next_vacant[slot], elites.parents_only - 1
    batch.outcomes[i], batch.slots[i] = outcome, slot
    fill_slot(elites, slot, batch, i)
    return slot


@inline
def _note_filled(own: Fronts, counters: Counters, niche: int) -> None:
    if not own.sizes[niche] and own.vacant[niche] == NONE:
        own.filled[counters.niches], counters.niches = niche, counters.niches + 1


@kernel
def gather(own: Fronts, counters: Counters, elites: Elites) -> None:
    """Form the fronts afresh from the slots. An elite that finds no place there leaves its slot."""
    own.sizes[:], own.vacant[:] = 0, NONE
    counters.niches = elites.parents_only = 0
    for slot in range(counters.elites):
        niche, score = elites.niches[slot], elites.scores[slot]
        _note_filled(own, counters, niche)
        if scores.is_elite(elites, score):
            _stand_by(own, niche, elites.info[slot])
            dropped, score = assess(own, niche)[1], scores.VACANT
            if dropped != NEWCOMER:
                newcomer = own.sizes[niche]
                _join(own, niche, newcomer, _remove_beaten(own, elites, niche, dropped), slot)
                continue
        _vacate(own, elites, niche, slot, score)
