"""When candidates are evaluated again, and which."""

import numpy as np

from ...compiled import rng
from ...compiled.jit import inline, kernel
from ...compiled.rows import copy_row
from ...state import streams
from ...state.records import BRED, REPEATED, SAMPLED, Batch, Counters, Elites
from .pool import COUNT, DEPTH, ERROR, OWED, SCORE, WEIGHT, Pool, leader_of, promise, straying
from .seeds import give_seeds

_LEAST_SHARE, _MOST_SHARE = 0.02, 0.72
_TO_CONFIRM = 50  # evaluations of a leader that always strays, whose mean may lie in another niche
_HEAD_START = 2.5  # times its rival's evaluations that a leader has before the rival gets more
_PROBES = 16  # niches that are asked after each batch whether they are in doubt
_FINALISTS, _FINALS = 16, 10  # one repeat in ten goes to the best of so many elites


@kernel
def prepare(
    own: Pool, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Take the rows for candidates, if a batch is owed to them."""
    give_seeds(own, counters, elites, batch, first, last)
    if batch.origins[first] != BRED or own.totals[OWED] < 1:
        return
    stream = streams.of_batch(counters, streams.REPEATS)
    for i in range(first, last):
        bits = rng.word(stream, i)
        if batch.numbers[i] % _FINALS == 0:
            slot, depth = _finalist(own, counters, elites, bits)
        else:
            slot, depth = _doubtful(own, counters, bits)
        batch.origins[i], batch.parents[i], own.depths[i] = REPEATED, slot, depth
        copy_row(own.genotypes[slot], depth, batch.genotypes, i)


@inline
def update_debt(own: Pool, counters: Counters, batch: Batch) -> None:
    """A batch of new solutions adds to what the candidates are owed, and one of repeats pays."""
    new = repeated = 0
    for origin in batch.origins[: batch.rows]:
        new, repeated = new + (origin in (BRED, SAMPLED)), repeated + (origin == REPEATED)
    own.totals[OWED] -= repeated / batch.rows
    if new and counters.elites and counters.starts >= counters.initial:
        share = _needed_share(own, counters) if np.isnan(own.share) else own.share
        own.totals[OWED] += share / (1 - share) * (new / batch.rows)


@inline
def _needed_share(own: Pool, counters: Counters) -> float:
    if not own.totals[WEIGHT]:
        return 0.5  # nothing is known of the noise yet
    stream, doubts = streams.of_batch(counters, streams.REPEATS), 0
    for probe in range(_PROBES):
        doubts += _contest(own, rng.below(rng.word(stream, probe), counters.elites))[1]
    return max(_MOST_SHARE * min(2 * doubts / _PROBES, 1.0), _LEAST_SHARE)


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
    return slot, leader_of(own.statistics[slot])


@inline
def _contest(own: Pool, slot: int) -> tuple[int, bool]:
    """Whom to evaluate next in a niche, and whether that could change anything."""
    candidates = own.statistics[slot]
    leading = leader_of(candidates)
    leader, rival, hope = candidates[leading], leading, -np.inf
    for depth in range(DEPTH):
        if depth != leading and candidates[depth, COUNT]:
            value = promise(candidates[depth], leader)
            if value > hope:
                rival, hope = depth, value
    threatened = hope > leader[SCORE] - leader[ERROR]
    enough = _TO_CONFIRM * straying(own, leader) ** 1.5 + 2 * (leader[ERROR] > 0)
    unconfirmed = 0 < leader[COUNT] < enough
    if threatened and leader[COUNT] >= _HEAD_START * candidates[rival, COUNT] and not unconfirmed:
        return rival, True
    return leading, threatened or unconfirmed
