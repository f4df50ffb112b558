"""Noisy tasks: several candidates in each niche, of which the promising are evaluated again.

A niche's elite is the candidate whose mean is best once its doubt is taken off. Some whole batches
go to candidates and not to offspring, so an operator never learns from rows that are not its own.
A candidate moves to the niche of its mean descriptor.
"""

from collections.abc import Callable

import numpy as np

from ..compiled import rng
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step, call
from ..compiled.jit import inline, kernel
from ..compiled.rows import copy_row
from ..compiled.structs import Struct, array, saved, step
from ..state import streams
from ..state.records import (
    ADDED,
    FAILED,
    LOCATE,
    REJECTED,
    REPLACED,
    REVISITED,
    UNCONSTRAINED,
    UNFIT,
    UNPLACED,
    Batch,
    Counters,
    Elites,
)
from . import insertion
from .rules import Rules, standing

DEPTH = 4  # candidates in a niche
CAUTION = 2.3  # standard errors, by which a mean is doubted
LARGEST = 1e100  # fitness: its squares must stay finite
# A candidate's row: these, and then its genotype, mean descriptor and mean info.
_COUNT, _MEAN, _SQUARES, _MISSES, _STANDING, _MOVING, _ERROR, _STRAYS, _ASSURED, _HEAD = range(10)
# `Pool.state`: fading sums over repeated evaluations, and the batches owed to candidates.
_WEIGHT, _VARIANCE, _SHIFTS, _FAILS, _OWED = range(5)

_VACANT = -np.finfo(float).max  # the fitness of a slot whose candidates have all left
_BORROWED = 4.0  # evaluations that the run's variance is worth, beside a candidate's own
_MEMORY = 1 - 1 / 2000
_LEAST_SHARE, _MOST_SHARE = 0.02, 0.72
_FOR_STRAYING = 2.0  # more standard errors, for a candidate whose every evaluation lands elsewhere
_TO_CONFIRM = 50  # evaluations of such an elite, whose mean may well lie in another niche
_FLAKY, _PROVEN = 0.01, 4  # above this share of failures, successes must lead them by so many
_SCEPTICISM = 3.0  # evaluations after which half of a candidate's lead is believed
_HEAD_START = 2.5  # times its rival's evaluations that an elite has before the rival gets more
_PROBES = 16  # niches that are asked after each batch whether they are in doubt
_FINALISTS, _FINALS = 16, 10  # one revisit in ten goes to the best of so many elites


class Pool(Struct):
    share: float  # of evaluations for candidates; NaN to follow the need
    rules: Rules
    locate: Step = step(*LOCATE)
    averaged: Ints = array("info", dtype=np.int64)  # 0 for the words of a text
    heads: Floats = saved("elites", DEPTH, _HEAD)
    genotypes: Floats = saved("elites", DEPTH, "genes")
    descriptors: Floats = saved("elites", DEPTH, "descriptors")
    info: Floats = saved("elites", DEPTH, "info")
    evaluations: Floats = saved("elites")  # of each elite
    errors: Floats = saved("elites")
    state: Floats = saved(5)
    info_variances: Floats = saved("info")  # as fading sums too
    depths: Ints = saved("bred", dtype=np.int64)  # with `batch.parents`, whom a row revisits
    # What is known of each row: one evaluation, unless Python has averaged several.
    known: Floats = array("batch", _HEAD)
    repeats: Floats = array("batch", 2)  # further evaluations, and the squares about their mean


@kernel
def seed_of(key: int, number: int) -> int:
    """A permutation of the numbers below 2**32, so that no two evaluations share a seed."""
    left, right = (number >> 16) & 0xFFFF, number & 0xFFFF
    for turn in range(4):
        left, right = right, left ^ rng.word(key + (number >> 32), ~(4 * right + turn)) & 0xFFFF
    return left << 16 | right


@kernel
def give_seeds(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        batch.seeds[i] = seed_of(counters.seed_key, counters.evaluations + i)


@kernel
def revisit(
    own: Pool, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Take the batch for candidates, if it is their turn."""
    give_seeds(own, counters, elites, batch, first, last)
    if not counters.batch_bred or own.state[_OWED] < 1:
        return
    counters.batch_bred, counters.batch_aside = 0, REVISITED
    stream = streams.of_batch(counters, streams.REVISITS)
    for i in range(first, last):
        bits = rng.word(stream, i)
        slot, depth = (
            _finalist(own, counters, elites, bits)
            if (counters.evaluations + i) % _FINALS == 0
            else _doubtful(own, counters, bits)
        )
        batch.parents[i], own.depths[i] = slot, depth
        copy_row(own.genotypes[slot], depth, batch.genotypes, i)


@inline
def _doubtful(own: Pool, counters: Counters, bits: int) -> tuple[int, int]:
    slot = depth = 0
    for attempt in range(8):
        slot = rng.below(rng.word(bits, attempt), counters.elites)
        depth, in_doubt = _contest(own, slot)
        if in_doubt:
            break
    return slot, depth


@inline
def _finalist(own: Pool, counters: Counters, elites: Elites, bits: int) -> tuple[int, int]:
    """So that `best()` can rest on many evaluations."""
    slot, highest = 0, -np.inf
    for attempt in range(_FINALISTS):
        other = rng.below(rng.word(bits, attempt), counters.elites)
        hope = elites.fitness[elites.niches[other]] + own.errors[other]
        if hope > highest:
            slot, highest = other, hope
    return slot, _leader(own.heads[slot])


@inline
def _contest(own: Pool, slot: int) -> tuple[int, bool]:
    """Whom to evaluate next in a niche, and whether that could change anything."""
    heads = own.heads[slot]
    leader = _leader(heads)
    rival, hope = leader, -np.inf
    for depth in range(DEPTH):
        if depth != leader and heads[depth, _COUNT]:
            value = _hope(heads[depth], heads[leader])
            if value > hope:
                rival, hope = depth, value
    count = heads[leader, _COUNT]
    threatened = hope > heads[leader, _STANDING] - heads[leader, _ERROR]
    unconfirmed = (
        0
        < count
        < _TO_CONFIRM * _straying(own, heads[leader]) ** 1.5 + 2 * (heads[leader, _ERROR] > 0)
    )
    if threatened and count >= _HEAD_START * heads[rival, _COUNT] and not unconfirmed:
        return rival, True
    return leader, threatened or unconfirmed


@inline
def _straying(own: Pool, head: Floats) -> float:
    """The share of its evaluations that land outside its niche. At first, that of the whole run."""
    usual = own.state[_SHIFTS] / max(own.state[_WEIGHT], 1.0)
    return (head[_STRAYS] + 2 * usual) / (head[_COUNT] + 1)


@inline
def _hope(head: Floats, leader: Floats) -> float:
    """What a candidate will likely prove to be. Most are much like their niche's elite."""
    trust = head[_COUNT] / (head[_COUNT] + _SCEPTICISM)
    return (1 - trust) * leader[_STANDING] + trust * head[_STANDING]


@inline
def _leader(heads: Floats) -> int:
    leader, best = 0, -np.inf
    for depth in range(DEPTH):
        value = heads[depth, _ASSURED]
        if heads[depth, _COUNT] and value > best:
            leader, best = depth, value
    return leader


@kernel
def insert(
    own: Pool, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        batch.outcomes[i] = REJECTED
        if batch.niches[i] == FAILED:
            insertion.count_failure(counters, elites, batch, i)
            continue
        insertion.widen_range(elites, batch, i)
        if counters.batch_aside != REVISITED:
            known = own.known[i]
            known[_COUNT], known[_SQUARES] = 1 + own.repeats[i, 0], own.repeats[i, 1]
            known[_MEAN], known[_STANDING] = batch.judged[i, UNCONSTRAINED], batch.fitness[i]
            known[_MISSES] = known[_STRAYS] = own.repeats[i, 0] = own.repeats[i, 1] = 0
            batch.outcomes[i] = _offer(own, counters, elites, batch, i)
    if last < counters.batch_rows:
        return
    if counters.batch_aside == REVISITED:
        _update(own, counters, elites, batch)
        own.state[_OWED] -= 1
    elif (
        counters.elites
        and not counters.batch_aside
        and counters.evaluations - counters.outside + last - first >= counters.initial
    ):
        share = _need(own, counters) if np.isnan(own.share) else own.share
        own.state[_OWED] += share / (1 - share)


@inline
def _need(own: Pool, counters: Counters) -> float:
    if not own.state[_WEIGHT]:
        return 0.5  # nothing is known of the noise yet
    stream, doubts = streams.of_batch(counters, streams.REVISITS), 0
    for probe in range(_PROBES):
        doubts += _contest(own, rng.below(rng.word(stream, probe), counters.elites))[1]
    return max(_MOST_SHARE * min(2 * doubts / _PROBES, 1.0), _LEAST_SHARE)


@inline
def _update(own: Pool, counters: Counters, elites: Elites, batch: Batch) -> None:
    """Add a revisited batch to its candidates, and move those that belong elsewhere."""
    rows = counters.batch_rows
    for i in range(rows):
        slot, depth = batch.parents[i], own.depths[i] & DEPTH - 1
        head, same = own.heads[slot, depth], own.heads[slot, depth, _COUNT] > 0
        for j in range(batch.genotypes.shape[1]):  # a user may have repaired or displaced it
            same &= batch.genotypes[i, j] == own.genotypes[slot, depth, j]
        if same and batch.niches[i] != FAILED:
            _average(own, batch, i, slot, depth)
            own.state[_SHIFTS] += batch.niches[i] != elites.niches[slot]
            head[_STRAYS] += batch.niches[i] != elites.niches[slot]
        missed = same and batch.niches[i] == FAILED
        head[_MISSES] += missed
        own.state[_FAILS] = _MEMORY * own.state[_FAILS] + missed
        head[_MOVING] = 1 if same else head[_MOVING]
    for i in range(rows):  # each candidate goes on in the first of its rows
        slot, depth = batch.parents[i], own.depths[i] & DEPTH - 1
        head = own.heads[slot, depth]
        batch.niches[i] = UNPLACED if head[_MOVING] and head[_MISSES] <= head[_COUNT] else FAILED
        head[_MOVING] = 0
        copy_row(own.heads[slot], depth, own.known, i)
        copy_row(own.descriptors[slot], depth, batch.descriptors, i)
    call(own.locate, batch.descriptors[:rows], batch.niches[:rows])
    for i in range(rows):
        slot, depth = batch.parents[i], own.depths[i] & DEPTH - 1
        head = own.heads[slot, depth]
        leaves = batch.niches[i] != FAILED and batch.niches[i] != elites.niches[slot]
        if leaves:
            copy_row(own.genotypes[slot], depth, batch.genotypes, i)
            copy_row(own.info[slot], depth, batch.info, i)
        else:
            own.known[i, _COUNT] = 0
        if leaves or head[_MISSES] > head[_COUNT]:  # it fails more often than not
            head[_COUNT] = 0
        _crown(own, counters, elites, slot)
    for i in range(rows):
        if own.known[i, _COUNT]:
            batch.outcomes[i] = _offer(own, counters, elites, batch, i)


@inline
def _average(own: Pool, batch: Batch, i: int, slot: int, depth: int) -> None:
    """Welford's update."""
    head, state = own.heads[slot, depth], own.state
    head[_COUNT] += 1
    count, gap = head[_COUNT], batch.judged[i, UNCONSTRAINED] - head[_MEAN]
    square = gap * gap * (count - 1) / count
    head[_MEAN], head[_SQUARES] = head[_MEAN] + gap / count, head[_SQUARES] + square
    state[_WEIGHT], state[_SHIFTS] = _MEMORY * state[_WEIGHT] + 1, _MEMORY * state[_SHIFTS]
    state[_VARIANCE] = _MEMORY * state[_VARIANCE] + square
    place, info = own.descriptors[slot, depth], own.info[slot, depth]
    for j in range(len(place)):
        place[j] += (batch.descriptors[i, j] - place[j]) / count
    for j in range(len(info)):
        own.info_variances[j] *= _MEMORY
        if own.averaged[j] and info[j] != batch.info[i, j]:
            square = (info[j] - batch.info[i, j]) ** 2 * (count - 1) / count
            own.info_variances[j] += square if square < np.inf else 0.0
            info[j] = (info[j] * (count - 1) + batch.info[i, j]) / count
    rank = standing(own.rules, head[_MEAN], info, info, 0.0)
    head[_STANDING] = rank if rank == rank else _VACANT


@inline
def _offer(own: Pool, counters: Counters, elites: Elites, batch: Batch, i: int) -> int:
    """A row joins its niche in place of the least hopeful candidate, if it has more hope."""
    niche, outcome = batch.niches[i], REJECTED
    if elites.fitness[niche] == -np.inf:
        insertion.open_slot(counters, elites, niche)
        own.heads[elites.slots[niche]], outcome = 0, ADDED
    slot = elites.slots[niche]
    heads = own.heads[slot]
    leader, weakest, least = _leader(heads), 0, np.inf
    for depth in range(DEPTH):
        hope = (
            -np.inf
            if not heads[depth, _COUNT]
            else np.inf
            if depth == leader
            else _hope(heads[depth], heads[leader])
        )
        if hope < least:
            weakest, least = depth, hope
    if least > -np.inf and _hope(own.known[i], heads[leader]) <= least:
        return REJECTED
    copy_row(own.known, i, heads, weakest)
    copy_row(batch.genotypes, i, own.genotypes[slot], weakest)
    copy_row(batch.descriptors, i, own.descriptors[slot], weakest)
    copy_row(batch.info, i, own.info[slot], weakest)
    leads = _crown(own, counters, elites, slot) == weakest
    return outcome if outcome == ADDED or not leads else REPLACED


@inline
def _assess(own: Pool, head: Floats, info: Floats) -> None:
    """Its standard error, and the standing that is left of it when all doubt is taken off."""
    count, weight = head[_COUNT], max(own.state[_WEIGHT], 1.0)
    squares = head[_SQUARES] + _BORROWED * own.state[_VARIANCE] / weight
    head[_ERROR] = np.sqrt(squares / ((count - 1 + _BORROWED) * count))
    assured = head[_MEAN] - (CAUTION + _FOR_STRAYING * _straying(own, head)) * head[_ERROR]
    if own.state[_FAILS] > _FLAKY * weight and count - head[_MISSES] < _PROVEN:
        assured = UNFIT * 2.0**-40 / max(count - head[_MISSES], 1)
    assured = standing(own.rules, assured, info, own.info_variances, CAUTION**2 / (weight * count))
    # What is feasible on average still comes before what is not.
    feasible = head[_STANDING] > UNFIT
    head[_ASSURED] = (
        (assured * 2.0**-34 if assured <= UNFIT else assured) if feasible else head[_STANDING]
    )


@kernel
def _crown(own: Pool, counters: Counters, elites: Elites, slot: int) -> int:
    """Make the leading candidate the slot's elite. With none, the last stays as a parent only."""
    heads = own.heads[slot]
    for depth in range(DEPTH):
        if heads[depth, _COUNT]:
            _assess(own, heads[depth], own.info[slot, depth])
    leader = _leader(heads)
    count = own.evaluations[slot] = heads[leader, _COUNT]
    own.errors[slot] = heads[leader, _ERROR]
    fitness = heads[leader, _STANDING] if count else _VACANT
    if count:
        copy_row(own.genotypes[slot], leader, elites.genotypes, slot)
        copy_row(own.descriptors[slot], leader, elites.descriptors, slot)
        copy_row(own.info[slot], leader, elites.info, slot)
    if fitness != elites.fitness[elites.niches[slot]]:
        insertion.set_fitness(counters, elites, elites.niches[slot], fitness)
    return leader


def note_repeats(own: Pool, row: int, count: int, squares: float) -> None:
    """A row that is about to be told is the mean of `count` evaluations."""
    own.repeats[row] = count - 1, squares
    own.state[_WEIGHT] += count - 1
    own.state[_VARIANCE] += squares


def drop_strays(own: Pool, elites: Elites, count: int, find: Callable[[Floats], Ints]) -> None:
    """After the niches have changed, forget runners-up that are no longer in their elite's."""
    places = own.descriptors[:count].reshape(-1, own.descriptors.shape[2])
    strays = find(places).reshape(count, DEPTH) != elites.niches[:count, None]
    own.heads[:count, :, _COUNT][strays] = 0
