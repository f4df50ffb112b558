"""The choice of two different elites as parents."""

import numpy as np

from ..compiled import rng, simd
from ..compiled.arrays import Floats
from ..compiled.jit import inline, kernel
from ..compiled.rows import row_distance_squared
from ..compiled.simd import LANES
from ..compiled.structs import Struct, saved
from ..state import streams
from ..state.records import BRED, NO_PARENT, REJECTED, Batch, Counters, Elites

MATES = "uniform", "near", "nearest_better"
ANY_MATE, NEAR, NEAREST_BETTER = range(3)
REWARD, PENALTY = 1.0, 0.5  # Cully and Demiris (2018)


class Bias(Struct):
    curious: int
    mate: int
    candidates: int
    scores: Floats = saved("elites")  # the elites' curiosity scores
    score_range: Floats = saved("curious", 2)  # with no row unless it is used


@kernel
def uniform(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    stream, size = streams.of_batch(counters, streams.PARENTS), counters.elites
    parents, mates = batch.parents[first:last], batch.mates[first:last]
    for i in range(len(parents)):
        bits = rng.word(stream, first + i)
        parents[i] = parent = rng.below(bits, size)
        mates[i] = _other_than(parent, size, bits >> 32)


@kernel
def biased(
    own: Bias, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for_parents = streams.of_batch(counters, streams.PARENTS)
    for_mates = streams.of_batch(counters, streams.MATES)
    size = counters.elites
    for i in range(first, last):
        bits, stream = rng.word(for_parents, i), rng.word(for_mates, i)
        parent = rng.below(bits, size)
        if own.curious:
            parent = _curious_parent(own, size, bits)
        mate = _other_than(parent, size, stream)
        if own.mate != ANY_MATE:
            better = own.mate == NEAREST_BETTER
            mate = _nearest(elites, size, parent, own.candidates, better, stream, mate)
        batch.parents[i], batch.mates[i] = parent, mate


@inline
def _other_than(parent: int, size: int, bits: int) -> int:
    mate = rng.below(bits, size - 1)
    return min(mate + (mate >= parent), size - 1)


@inline
def _curious_parent(own: Bias, size: int, stream: int) -> int:
    """Draw a parent by rejection, with weights `score - lowest + PENALTY`, so none is zero."""
    parent, lowest, highest = 0, own.score_range[0, 0], own.score_range[0, 1]
    for attempt in range(50 * size):  # fails once in exp(50), and cannot hang
        bits = rng.word(stream, attempt)
        parent = rng.below(bits, size)
        chance = ((bits >> 32) & 0xFFFFFFFF) * 2.0**-32
        if chance * (highest - lowest + PENALTY) < own.scores[parent] - lowest + PENALTY:
            break
    return parent


@inline
def _nearest(
    elites: Elites, size: int, parent: int, draws: int, better: bool, stream: int, fallback: int
) -> int:
    """Return the nearest genotype of `draws` random elites, or of all if there are no more."""
    cutoff = elites.scores[parent] if better else -np.inf
    nearest, least = fallback, np.inf
    for draw in range(min(draws, size)):
        other = draw if draws >= size else _other_than(parent, size, rng.word(stream, draw))
        if other != parent and elites.scores[other] > cutoff:
            distance = row_distance_squared(elites.genotypes, parent, other)
            if distance < least:
                nearest, least = other, distance
    return nearest


@kernel
def learn_curiosity(
    own: Bias, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    scores = own.scores
    for i in range(first, last):
        if batch.origins[i] == BRED and batch.parents[i] != NO_PARENT:
            scores[batch.parents[i]] += -PENALTY if batch.outcomes[i] == REJECTED else REWARD
    for i in range(first, last):
        if batch.outcomes[i] != REJECTED:  # a newcomer does not inherit its slot's credit
            scores[batch.slots[i]] = 0.0
    lowest = highest = simd.splat(scores[0] if counters.elites else 0.0, LANES)
    for slot in range(0, counters.elites, LANES):
        values = simd.load_first(scores, slot, LANES, counters.elites - slot)
        values = simd.select(simd.lane_numbers(LANES) < counters.elites - slot, values, scores[0])
        lowest, highest = simd.minimum(lowest, values), simd.maximum(highest, values)
    own.score_range[0, 0], own.score_range[0, 1] = simd.lowest(lowest), -simd.lowest(-highest)
