"""Taking results in: new candidates join their niches, and repeats update the means."""

import numpy as np

from ...compiled.arrays import Floats
from ...compiled.indirect import call
from ...compiled.jit import inline, kernel
from ...compiled.rows import copy_row
from ...search import insertion
from ...state import scores
from ...state.records import (
    ADDED,
    FAILED,
    NO_PARENT,
    REJECTED,
    REPEATED,
    REPLACED,
    UNPLACED,
    Batch,
    Counters,
    Elites,
)
from ..constraints import value_of, violation_of
from .pool import (
    ALL_FAILURES,
    ALL_STRAYS,
    CAUTION,
    CAUTIOUS_SCORE,
    COUNT,
    DEPTH,
    ERROR,
    FAILURES,
    MEAN,
    SCORE,
    SQUARES,
    STRAYS,
    UPDATED,
    VARIANCE,
    WEIGHT,
    Pool,
    leader_of,
    promise,
    straying,
)
from .repeating import update_debt

_LARGEST = 1e100  # fitness: its squares must stay finite
_BORROWED = 4.0  # evaluations that the run's variance is worth, beside a candidate's own
_MEMORY = 1 - 1 / 2000
_FOR_STRAYING = 2.0  # more standard errors, for a candidate whose every evaluation lands elsewhere
_FLAKY, _PROVEN = 0.01, 4  # above this share of failures, successes must lead them by so many


@kernel
def check_size(
    own: Pool, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        if not own.limits.declared:
            batch.raw_fitness[i] = batch.fitness[i]
        if abs(batch.raw_fitness[i]) >= _LARGEST:
            batch.niches[i] = FAILED


@kernel
def insert(
    own: Pool, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Repeats wait for the end of the batch, so that no candidate moves while it has rows there."""
    for i in range(first, last):
        batch.outcomes[i] = REJECTED
        if batch.niches[i] == FAILED:
            insertion.count_failure(counters, elites, batch, i)
            continue
        insertion.widen_range(elites, batch, i)
        if batch.origins[i] != REPEATED:
            newcomer = own.newcomers[i]
            newcomer[:] = 0
            newcomer[COUNT], newcomer[SQUARES] = 1 + own.repeats[i, 0], own.repeats[i, 1]
            newcomer[MEAN], newcomer[SCORE] = batch.raw_fitness[i], batch.fitness[i]
            batch.outcomes[i] = _offer(own, counters, elites, batch, i)


@kernel
def settle(
    own: Pool, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Add the batch's repeats to their candidates, and move those that belong elsewhere."""
    has_repeats = False
    for i in range(last):
        own.repeats[i, 0] = own.repeats[i, 1] = 0
        has_repeats |= _is_repeat(batch, i)
    if has_repeats:
        _settle_repeats(own, counters, elites, batch, last)
    update_debt(own, counters, batch)


@inline
def _settle_repeats(own: Pool, counters: Counters, elites: Elites, batch: Batch, last: int) -> None:
    for i in range(last):
        if _is_repeat(batch, i):
            _take_in(own, elites, batch, i)
    for i in range(last):
        if _is_repeat(batch, i):
            _stand_for_candidate(own, batch, i)
    call(own.locate, batch.descriptors[:last], batch.niches[:last])
    for i in range(last):
        if _is_repeat(batch, i):
            _leave_if_misplaced(own, counters, elites, batch, i)
    for i in range(last):
        if _is_repeat(batch, i) and own.newcomers[i, COUNT]:
            batch.outcomes[i] = _offer(own, counters, elites, batch, i)


@inline
def _is_repeat(batch: Batch, i: int) -> bool:
    return batch.origins[i] == REPEATED and batch.parents[i] != NO_PARENT


@inline
def _place_of(own: Pool, batch: Batch, i: int) -> tuple[int, int]:
    """The slot and the depth of a repeat's candidate. Depths come from files, so are masked."""
    return batch.parents[i], own.depths[i] & DEPTH - 1


@inline
def _take_in(own: Pool, elites: Elites, batch: Batch, i: int) -> None:
    slot, depth = _place_of(own, batch, i)
    candidate = own.statistics[slot, depth]
    same = candidate[COUNT] > 0
    for j in range(batch.genotypes.shape[1]):  # it may have been repaired, or displaced since
        same &= batch.genotypes[i, j] == own.genotypes[slot, depth, j]
    if same and batch.niches[i] != FAILED:
        _average(own, batch, i, slot, depth)
        own.totals[ALL_STRAYS] += batch.niches[i] != elites.niches[slot]
        candidate[STRAYS] += batch.niches[i] != elites.niches[slot]
    failed = same and batch.niches[i] == FAILED
    candidate[FAILURES] += failed
    own.totals[ALL_FAILURES] = _MEMORY * own.totals[ALL_FAILURES] + failed
    candidate[UPDATED] = 1 if same else candidate[UPDATED]


@inline
def _stand_for_candidate(own: Pool, batch: Batch, i: int) -> None:
    """The first row of each updated candidate gets its mean descriptor, to be looked up."""
    slot, depth = _place_of(own, batch, i)
    candidate = own.statistics[slot, depth]
    goes_on = candidate[UPDATED] and candidate[FAILURES] <= candidate[COUNT]
    batch.niches[i], candidate[UPDATED] = UNPLACED if goes_on else FAILED, 0
    copy_row(own.statistics[slot], depth, own.newcomers, i)
    copy_row(own.descriptors[slot], depth, batch.descriptors, i)


@inline
def _leave_if_misplaced(
    own: Pool, counters: Counters, elites: Elites, batch: Batch, i: int
) -> None:
    slot, depth = _place_of(own, batch, i)
    candidate = own.statistics[slot, depth]
    leaves = batch.niches[i] != FAILED and batch.niches[i] != elites.niches[slot]
    if leaves:
        copy_row(own.genotypes[slot], depth, batch.genotypes, i)
        copy_row(own.info[slot], depth, batch.info, i)
    else:
        own.newcomers[i, COUNT] = 0
    if leaves or candidate[FAILURES] > candidate[COUNT]:  # it fails more often than not
        candidate[COUNT] = 0
    _elect(own, counters, elites, slot)


@inline
def _average(own: Pool, batch: Batch, i: int, slot: int, depth: int) -> None:
    """Welford's update."""
    candidate, totals = own.statistics[slot, depth], own.totals
    candidate[COUNT] += 1
    count, gap = candidate[COUNT], batch.raw_fitness[i] - candidate[MEAN]
    square = gap * gap * (count - 1) / count
    candidate[MEAN], candidate[SQUARES] = candidate[MEAN] + gap / count, candidate[SQUARES] + square
    totals[WEIGHT], totals[ALL_STRAYS] = _MEMORY * totals[WEIGHT] + 1, _MEMORY * totals[ALL_STRAYS]
    totals[VARIANCE] = _MEMORY * totals[VARIANCE] + square
    place, info = own.descriptors[slot, depth], own.info[slot, depth]
    for j in range(len(place)):
        place[j] += (batch.descriptors[i, j] - place[j]) / count
    for j in range(len(info)):
        own.info_variances[j] *= _MEMORY
        if own.averaged[j] and info[j] != batch.info[i, j]:
            square = (info[j] - batch.info[i, j]) ** 2 * (count - 1) / count
            own.info_variances[j] += square if square < np.inf else 0.0
            info[j] = (info[j] * (count - 1) + batch.info[i, j]) / count
    score = _score(own, candidate[MEAN], info, place, 0.0)
    candidate[SCORE] = scores.VACANT if np.isnan(score) else score


@inline
def _score(own: Pool, fitness: float, info: Floats, place: Floats, doubt: float) -> float:
    """With `doubt`, a value must keep the root of so many times its variance from each end."""
    limits, violation = own.limits, 0.0
    for limit in range(len(limits.sources)):
        low, high, source = limits.ends[limit, 0], limits.ends[limit, 1], limits.sources[limit]
        if doubt and source >= 0:
            margin = min(np.sqrt(doubt * own.info_variances[source]), (high - low) / 3)
            low, high = low + margin, high - margin
        violation += violation_of(value_of(limits, limit, info, place), low, high)
    return fitness if violation == 0 else scores.infeasible(violation)


@inline
def _offer(own: Pool, counters: Counters, elites: Elites, batch: Batch, i: int) -> int:
    """A row joins its niche in place of the least promising candidate, if it promises more."""
    niche, outcome = batch.niches[i], REJECTED
    if elites.fitness[niche] == -np.inf:
        insertion.open_slot(counters, elites, niche)
        own.statistics[elites.slots[niche]], outcome = 0, ADDED
    slot = elites.slots[niche]
    candidates = own.statistics[slot]
    leading, weakest, least = leader_of(candidates), 0, np.inf
    for depth in range(DEPTH):
        hope = np.inf if depth == leading else promise(candidates[depth], candidates[leading])
        hope = hope if candidates[depth, COUNT] else -np.inf
        if hope < least:
            weakest, least = depth, hope
    if least > -np.inf and promise(own.newcomers[i], candidates[leading]) <= least:
        return REJECTED
    copy_row(own.newcomers, i, candidates, weakest)
    copy_row(batch.genotypes, i, own.genotypes[slot], weakest)
    copy_row(batch.descriptors, i, own.descriptors[slot], weakest)
    copy_row(batch.info, i, own.info[slot], weakest)
    leads = _elect(own, counters, elites, slot) == weakest
    return outcome if outcome == ADDED or not leads else REPLACED


@inline
def _assess(own: Pool, candidate: Floats, info: Floats, place: Floats) -> None:
    """Its standard error, and the score that is left when all doubt is taken off."""
    count, weight = candidate[COUNT], max(own.totals[WEIGHT], 1.0)
    squares = candidate[SQUARES] + _BORROWED * own.totals[VARIANCE] / weight
    candidate[ERROR] = np.sqrt(squares / ((count - 1 + _BORROWED) * count))
    errors = CAUTION + _FOR_STRAYING * straying(own, candidate)
    cautious, lead = candidate[MEAN] - errors * candidate[ERROR], count - candidate[FAILURES]
    if own.totals[ALL_FAILURES] > _FLAKY * weight and lead < _PROVEN:
        cautious = scores.unproven(lead)
    cautious = _score(own, cautious, info, place, CAUTION**2 / (weight * count))
    # What is feasible on average still comes before what is not.
    feasible = scores.is_feasible(candidate[SCORE])
    candidate[CAUTIOUS_SCORE] = scores.in_doubt(cautious) if feasible else candidate[SCORE]


@kernel
def _elect(own: Pool, counters: Counters, elites: Elites, slot: int) -> int:
    """Make the leading candidate the slot's elite. With none, the last stays as a parent only."""
    candidates = own.statistics[slot]
    for depth in range(DEPTH):
        if candidates[depth, COUNT]:
            _assess(own, candidates[depth], own.info[slot, depth], own.descriptors[slot, depth])
    leading = leader_of(candidates)
    count = own.evaluations[slot] = candidates[leading, COUNT]
    own.errors[slot] = candidates[leading, ERROR]
    score = candidates[leading, SCORE] if count else scores.VACANT
    if count:
        copy_row(own.genotypes[slot], leading, elites.genotypes, slot)
        copy_row(own.descriptors[slot], leading, elites.descriptors, slot)
        copy_row(own.info[slot], leading, elites.info, slot)
    if score != elites.fitness[elites.niches[slot]]:
        insertion.set_score(counters, elites, elites.niches[slot], score)
    return leading
