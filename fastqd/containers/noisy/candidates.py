"""Taking results in: new candidates join their niches, and repeats update the means."""

import numpy as np

from ...compiled.arrays import Floats
from ...compiled.indirect import call
from ...compiled.jit import inline, kernel
from ...compiled.prefetching import fetch_row
from ...compiled.rows import copy_row
from ...state import scores, slots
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
from . import evidence
from .challengers import is_reserve, is_suspect, worth
from .pool import (
    ALL_FAILURES,
    ALL_STRAYS,
    CAUTION,
    CAUTIOUS_SCORE,
    COUNT,
    DEPTH,
    ERROR,
    FAILURES,
    FLOOR,
    MARGIN,
    MEAN,
    NOT_ON_AVERAGE,
    ON_AVERAGE,
    ON_EVIDENCE,
    PROVEN,
    SCORE,
    SQUARES,
    STRAYS,
    TRIALS,
    UPDATED,
    VARIANCE,
    WEIGHT,
    Pool,
    fetch_candidates,
    leader_of,
    promise,
    straying,
)
from .repeating import update_debt

_LARGEST = 1e100  # the bound on a fitness, whose squares must stay finite
_BORROWED = 4.0  # the run's variance counts as this many evaluations, beside a candidate's own
_MEMORY = 1 - 1 / 2000
_FOR_STRAYING = 2.0  # more standard errors, for a candidate whose every evaluation lands elsewhere
_FLAKY, _LEAD = 0.01, 4  # above this share of failures, successes must lead them by so many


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
    """Offer the new solutions. Repeats wait for the batch's end, so no candidate moves earlier."""
    for i in range(first, last):
        fetch_candidates(own, own.slots[max(batch.niches[i], 0)])
    for i in range(first, last):
        batch.outcomes[i] = REJECTED
        if batch.niches[i] == FAILED:
            slots.count_failure(counters, elites, batch, i)
            continue
        slots.widen_range(elites, batch, i)
        if batch.origins[i] != REPEATED:
            newcomer = own.newcomers[i]
            newcomer[:] = 0
            newcomer[COUNT], newcomer[SQUARES] = 1 + own.repeats[i, 0], own.repeats[i, 1]
            newcomer[MEAN], newcomer[SCORE] = batch.raw_fitness[i], batch.fitness[i]
            if own.case_depth:
                own.new_cases[i] = 0
                own.new_cases[i, TRIALS] = newcomer[COUNT]
                if newcomer[COUNT] == 1:
                    own.new_info_squares[i], own.new_descriptor_squares[i] = 0, 0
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
    if own.case_depth:
        _review(own, counters, elites, has_repeats)
    update_debt(own, counters, batch)


@inline
def _review(own: Pool, counters: Counters, elites: Elites, has_repeats: bool) -> None:
    """Judge all candidates anew if the noise has shown a greater reach, or if trust has ended."""
    own.effort = counters.evaluations / max(counters.elites, 1)
    if own.reach_grew or (own.on_trust and has_repeats):
        own.reach_grew, own.on_trust = 0, 0 if has_repeats else own.on_trust
        for slot in range(counters.elites):
            _elect(own, counters, elites, slot)


@inline
def _settle_repeats(own: Pool, counters: Counters, elites: Elites, batch: Batch, last: int) -> None:
    for i in range(last):
        if _is_repeat(batch, i):
            fetch_row(own.descriptors[batch.parents[i]], own.depths[i] & DEPTH - 1)
            fetch_row(elites.descriptors, batch.parents[i])
            fetch_row(elites.genotypes, batch.parents[i])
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
    for j in range(batch.genotypes.shape[1]):  # the candidate may have been repaired or displaced
        same &= batch.genotypes[i, j] == own.genotypes[slot, depth, j]
    failed = same and batch.niches[i] == FAILED
    for j in own.categories:  # categories have no mean, so landing in another is a failure
        failed |= same and batch.descriptors[i, j] != own.descriptors[slot, depth, j]
    if same and not failed:
        _average(own, batch, i, slot, depth)
        own.totals[ALL_STRAYS] += batch.niches[i] != elites.niches[slot]
        candidate[STRAYS] += batch.niches[i] != elites.niches[slot]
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
        if own.case_depth:
            copy_row(own.cases[slot], depth, own.new_cases, i)
            copy_row(own.info_squares[slot], depth, own.new_info_squares, i)
            copy_row(own.descriptor_squares[slot], depth, own.new_descriptor_squares, i)
    else:
        own.newcomers[i, COUNT] = 0
    if leaves or candidate[FAILURES] > candidate[COUNT]:  # it fails more often than not
        candidate[COUNT] = 0
    _elect(own, counters, elites, slot)


@inline
def _average(own: Pool, batch: Batch, i: int, slot: int, depth: int) -> None:
    """Add the result in row `i` to its candidate's means and spread, by Welford's update."""
    candidate, totals = own.statistics[slot, depth], own.totals
    own.misses_repeated += is_suspect(own, candidate)
    candidate[COUNT] += 1
    count, gap = candidate[COUNT], batch.raw_fitness[i] - candidate[MEAN]
    square = gap * gap * (count - 1) / count
    candidate[MEAN], candidate[SQUARES] = candidate[MEAN] + gap / count, candidate[SQUARES] + square
    totals[WEIGHT], totals[ALL_STRAYS] = _MEMORY * totals[WEIGHT] + 1, _MEMORY * totals[ALL_STRAYS]
    totals[VARIANCE] = _MEMORY * totals[VARIANCE] + square
    if own.case_depth:
        evidence.note_repeat(own, slot, depth, count, batch.info[i], batch.descriptors[i])
    place, info = own.descriptors[slot, depth], own.info[slot, depth]
    for j in range(len(place)):
        place[j] += (batch.descriptors[i, j] - place[j]) / count
    for j in range(len(info)):
        if own.averaged[j] and info[j] != batch.info[i, j]:
            info[j] = (info[j] * (count - 1) + batch.info[i, j]) / count
    candidate[SCORE] = candidate[MEAN]


@inline
def _offer(own: Pool, counters: Counters, elites: Elites, batch: Batch, i: int) -> int:
    """Let row `i` replace the least promising candidate of its niche, if it promises more."""
    niche, outcome = batch.niches[i], REJECTED
    if elites.bars[niche] == -np.inf:
        own.slots[niche] = slots.open_slot(counters, elites, niche)
        counters.niches += 1
        own.statistics[own.slots[niche]], outcome = 0, ADDED
    slot = batch.slots[i] = own.slots[niche]
    candidates = own.statistics[slot]
    leading, weakest, least = leader_of(candidates), 0, np.inf
    for depth in range(DEPTH):
        hope = np.inf if candidates[depth, COUNT] else -np.inf
        if candidates[depth, COUNT] and depth != leading:
            hope = _hope_of_runner_up(own, slot, depth, leading)
        if hope < least:
            weakest, least = depth, hope
    if least > -np.inf and _hope_of_newcomer(own, batch, i, slot, leading) <= least:
        return REJECTED
    if own.case_depth:
        copy_row(own.new_cases, i, own.cases[slot], weakest)
        copy_row(own.new_info_squares, i, own.info_squares[slot], weakest)
        copy_row(own.new_descriptor_squares, i, own.descriptor_squares[slot], weakest)
    copy_row(own.newcomers, i, candidates, weakest)
    copy_row(batch.genotypes, i, own.genotypes[slot], weakest)
    copy_row(batch.descriptors, i, own.descriptors[slot], weakest)
    copy_row(batch.info, i, own.info[slot], weakest)
    leads = _elect(own, counters, elites, slot) == weakest
    return outcome if outcome == ADDED or not leads else REPLACED


@inline
def _hope_of_runner_up(own: Pool, slot: int, depth: int, leading: int) -> float:
    candidates, cases = own.statistics[slot], own.cases[slot]
    if own.case_depth and own.contested:
        if is_reserve(own, slot, depth, leading):
            return np.inf
        return worth(own, candidates[depth], cases[depth], candidates[leading], cases[leading])
    return _hope(own, candidates[depth], candidates[leading])


@inline
def _hope(own: Pool, candidate: Floats, leader: Floats) -> float:
    """Return how promising a candidate is, for use while no limit is contested."""
    return _LARGEST if is_suspect(own, candidate) else promise(candidate, leader)


@inline
def _hope_of_newcomer(own: Pool, batch: Batch, i: int, slot: int, leading: int) -> float:
    newcomer, case, leader = own.newcomers[i], own.new_cases[i], own.statistics[slot, leading]
    if not (own.case_depth and own.contested):
        return _hope(own, newcomer, leader)
    _assess(own, newcomer)
    squares = own.new_info_squares[i], own.new_descriptor_squares[i]
    _judge(own, newcomer, case, batch.info[i], batch.descriptors[i], *squares)
    return worth(own, newcomer, case, leader, own.cases[slot, leading])


@inline
def _assess(own: Pool, candidate: Floats) -> None:
    """Update a candidate's standard error, and its mean with all doubt taken off."""
    count, weight = candidate[COUNT], max(own.totals[WEIGHT], 1.0)
    squares = candidate[SQUARES] + _BORROWED * own.totals[VARIANCE] / weight
    candidate[ERROR] = np.sqrt(squares / ((count - 1 + _BORROWED) * count))
    errors = CAUTION + _FOR_STRAYING * straying(own, candidate)
    cautious, lead = candidate[MEAN] - errors * candidate[ERROR], count - candidate[FAILURES]
    if own.totals[ALL_FAILURES] > _FLAKY * weight and lead < _LEAD:
        cautious = scores.unproven(lead)
    candidate[CAUTIOUS_SCORE] = cautious


@kernel
def _judge(
    own: Pool,
    candidate: Floats,
    case: Floats,
    info: Floats,
    place: Floats,
    info_squares: Floats,
    squares: Floats,
) -> None:
    """Lower the scores of an assessed candidate, unless it is proven to keep the limits."""
    violation = evidence.weigh(own, case, info, place, info_squares, squares)
    candidate[SCORE] = candidate[MEAN]
    if violation != 0:
        score = scores.VACANT if np.isnan(violation) else scores.of_violation(violation)
        candidate[SCORE] = candidate[CAUTIOUS_SCORE] = score
    elif not case[PROVEN]:
        candidate[CAUTIOUS_SCORE] = scores.in_doubt(case[FLOOR])
        if not (own.on_trust and case[MARGIN] >= 0):
            candidate[SCORE] = candidate[CAUTIOUS_SCORE]


@kernel
def _elect(own: Pool, counters: Counters, elites: Elites, slot: int) -> int:
    """Make the leading candidate the slot's elite. With none left, the old one is only a parent."""
    candidates = own.statistics[slot]
    for depth in range(DEPTH):
        if candidates[depth, COUNT]:
            _assess(own, candidates[depth])
        if candidates[depth, COUNT] and own.case_depth:
            means = own.info[slot, depth], own.descriptors[slot, depth]
            squares = own.info_squares[slot, depth], own.descriptor_squares[slot, depth]
            _judge(own, candidates[depth], own.cases[slot, depth], *means, *squares)
    leading = leader_of(candidates)
    count = own.evaluations[slot] = candidates[leading, COUNT]
    own.errors[slot] = candidates[leading, ERROR]
    score = candidates[leading, SCORE] if count else scores.VACANT
    if own.case_depth:
        case, own.standings[slot] = own.cases[slot, leading], NOT_ON_AVERAGE
        if count and case[MARGIN] >= 0:
            own.standings[slot] = ON_EVIDENCE if case[PROVEN] else ON_AVERAGE
    if count:
        copy_row(own.genotypes[slot], leading, elites.genotypes, slot)
        copy_row(own.descriptors[slot], leading, elites.descriptors, slot)
        copy_row(own.info[slot], leading, elites.info, slot)
    if score != elites.scores[slot]:
        elites.bars[elites.niches[slot]] = score
        slots.set_score(counters, elites, slot, score)
    return leading
