"""When candidates are evaluated again, and which."""

import numpy as np

from ...compiled import rng
from ...compiled.jit import inline, kernel
from ...compiled.rows import copy_row
from ...state import streams
from ...state.records import BRED, REPEATED, SAMPLED, Batch, Counters, Elites
from .challengers import best_challenger, is_suspect
from .pool import (
    COUNT,
    DEPTH,
    ERROR,
    MARGIN,
    ON_AVERAGE,
    OWED,
    PROVEN,
    SCORE,
    WEIGHT,
    Pool,
    fetch_candidates,
    leader_of,
    promise,
    straying,
)

_LEAST_SHARE, _MOST_SHARE = 0.02, 0.72
_TO_CONFIRM = 50  # evaluations to confirm a leader that always strays, and may belong elsewhere
# A leader gets this many times its rival's evaluations before the rival gets more.
_HEAD_START = 2.5
_PROBES = 16  # niches that are sampled after each batch, to estimate how many are in doubt
_FOR_FIRST_PROOFS = 2  # niches in which each repeat first looks for a leader that lacks its proof
_FETCHED = 3  # how many of the next row's attempts to find a niche in doubt are prefetched
_FINALISTS, _FINALS = 16, 10  # one repeat in 10 goes to the best of 16 random elites


@kernel
def prepare(
    own: Pool, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Fill the rows with repeats if a batch of them is owed, or else perhaps with new starts."""
    if batch.origins[first] != BRED:
        return
    stream = streams.of_batch(counters, streams.REPEATS)
    if own.totals[OWED] < 1:
        if (
            own.case_depth
            and own.contested
            and own.may_sample
            and not counters.given
            and _wants_fresh_starts(own, counters, stream)
        ):
            batch.origins[first:last] = SAMPLED
        return
    for i in range(first, last):
        bits, coming = rng.word(stream, i), rng.word(stream, i + 1)
        for attempt in range(_FETCHED):
            fetch_candidates(own, rng.below(rng.word(coming, attempt), counters.elites))
        if batch.numbers[i] % _FINALS == 0:
            slot, depth = _finalist(own, counters, elites, bits)
        else:
            slot, depth = _doubtful(own, counters, bits)
        batch.origins[i], batch.parents[i], own.depths[i] = REPEATED, slot, depth
        copy_row(own.genotypes[slot], depth, batch.genotypes, i)


@inline
def _wants_fresh_starts(own: Pool, counters: Counters, stream: int) -> bool:
    """Whether to sample anew: luck can lure all parents far from safety, with no slope back."""
    bits = rng.word(stream, -1)
    lacks_proof = own.standings[rng.below(bits, counters.elites)] == ON_AVERAGE
    return lacks_proof and rng.below(bits >> 32, 2) == 0


@inline
def update_debt(own: Pool, counters: Counters, batch: Batch) -> None:
    """Update the batches of repeats that are owed: new solutions add to them, and repeats pay."""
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
        bits = rng.word(stream, probe)
        doubts += _contest(own, rng.below(bits, counters.elites), bits >> 32)[1]
    return max(_MOST_SHARE * min(2 * doubts / _PROBES, 1.0), _LEAST_SHARE)


@inline
def _doubtful(own: Pool, counters: Counters, bits: int) -> tuple[int, int]:
    slot = depth = 0
    for attempt in range(_FOR_FIRST_PROOFS if own.case_depth and own.contested else 0):
        draw = rng.word(bits, ~attempt)
        slot = rng.below(draw, counters.elites)
        if own.standings[slot] == ON_AVERAGE:  # a first elite is worth more than a better one
            return slot, _contest(own, slot, draw >> 32)[0]
    for attempt in range(8):
        draw = rng.word(bits, attempt)
        slot = rng.below(draw, counters.elites)
        depth, in_doubt = _contest(own, slot, draw >> 32)
        if in_doubt:
            break
    return slot, depth


@inline
def _finalist(own: Pool, counters: Counters, elites: Elites, bits: int) -> tuple[int, int]:
    """Pick the leader of a top niche to repeat, so that `best()` rests on many evaluations."""
    slot, highest = 0, -np.inf
    for attempt in range(_FINALISTS):
        other = rng.below(rng.word(bits, attempt), counters.elites)
        hope = elites.scores[other] + own.errors[other]
        if hope > highest:
            slot, highest = other, hope
    return slot, leader_of(own.statistics[slot])


@inline
def _contest(own: Pool, slot: int, bits: int) -> tuple[int, bool]:
    """Whom to evaluate next in a niche, and whether that could change anything.

    A leader without its proof shares the evaluations with a challenger, by the random `bits`.
    """
    candidates = own.statistics[slot]
    leading = leader_of(candidates)
    if own.case_depth and own.contested:
        challenger, case = best_challenger(own, slot, leading), own.cases[slot, leading]
        if not case[PROVEN]:
            hopeful = case[MARGIN] > 0
            leaders_turn = rng.below(bits, 4) < (2 if hopeful else 1)
            return leading if leaders_turn else challenger, hopeful or challenger != leading
        if challenger != leading:
            return challenger, True
    leader, rival, hope = candidates[leading], leading, -np.inf
    for depth in range(DEPTH):
        if is_suspect(own, candidates[depth]):
            return depth, True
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
