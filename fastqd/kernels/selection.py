"""The choice of two different elites as parents."""

import numpy as np

from . import rng, simd
from .jit import inline, kernel
from .rows import LANES, row_distance_squared, within
from .state import REJECTED, Batch, Breeding, Elites, Tally

# The entries of `Breeding.bias`, and the values of MATE.
CURIOUS, MATE, CANDIDATES = range(3)
ANY_MATE, NEAR, NEAREST_BETTER = range(3)
REWARD, PENALTY = 1.0, 0.5  # Cully and Demiris (2018)
CURIOSITY_MEMORY = 2  # the lowest and the highest score


@kernel
def uniform(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    stream, size = rng.batch_stream(tally, rng.PARENTS), tally.elites
    for i in range(first, last, LANES):
        bits = rng.words(stream, simd.lane_numbers(LANES) + i)
        parent, mate = rng.below(bits, size), rng.below(bits >> 32, size - 1)
        mate = simd.minimum(simd.select(mate < parent, mate, mate + 1), size - 1)
        simd.store_where(batch.parents, i, parent, within(i, last))
        simd.store_where(batch.mates, i, mate, within(i, last))


@kernel
def biased(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    for_parents = rng.batch_stream(tally, rng.PARENTS)
    for_mates = rng.batch_stream(tally, rng.MATES)
    size, bias = tally.elites, breeding.bias
    for i in range(first, last):
        bits, stream = rng.word(for_parents, i), rng.word(for_mates, i)
        parent = rng.below(bits, size)
        if bias[CURIOUS]:
            parent = _curious_parent(elites, size, breeding.memory[0], breeding.memory[1], bits)
        mate = _other_than(parent, size, stream)
        if bias[MATE] != ANY_MATE:
            better = bias[MATE] == NEAREST_BETTER
            mate = _nearest(elites, size, parent, int(bias[CANDIDATES]), better, stream, mate)
        batch.parents[i], batch.mates[i] = parent, mate


@inline
def _other_than(parent: int, size: int, bits: int) -> int:
    mate = rng.below(bits, size - 1)
    return min(mate + (mate >= parent), size - 1)


@inline
def _curious_parent(elites: Elites, size: int, lowest: float, highest: float, stream: int) -> int:
    """Rejection sampling with weights `score - lowest + PENALTY`, so that none is zero."""
    parent = 0
    for attempt in range(50 * size):  # fails once in exp(50), and cannot hang
        bits = rng.word(stream, attempt)
        parent = rng.below(bits, size)
        chance = ((bits >> 32) & 0xFFFFFFFF) * 2.0**-32
        if chance * (highest - lowest + PENALTY) < elites.traits[parent] - lowest + PENALTY:
            break
    return parent


@inline
def _nearest(
    elites: Elites, size: int, parent: int, draws: int, better: bool, stream: int, fallback: int
) -> int:
    """The closest in genotype space of `draws` random elites, or of all if that is no more."""
    bar = elites.fitness[elites.niches[parent]] if better else -np.inf
    nearest, least = fallback, np.inf
    for draw in range(min(draws, size)):
        other = draw if draws >= size else _other_than(parent, size, rng.word(stream, draw))
        if other != parent and elites.fitness[elites.niches[other]] > bar:
            distance = row_distance_squared(elites.genotypes, parent, other)
            if distance < least:
                nearest, least = other, distance
    return nearest


@kernel
def learn_curiosity(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    scores = elites.traits
    if tally.batch_bred:
        for i in range(first, last):
            scores[batch.parents[i]] += -PENALTY if batch.outcomes[i] == REJECTED else REWARD
    for i in range(first, last):
        if batch.outcomes[i] != REJECTED:  # a newcomer does not inherit its slot's credit
            scores[elites.slots[batch.niches[i]]] = 0.0
    lowest = highest = simd.splat(scores[0] if tally.elites else 0.0, LANES)
    for slot in range(0, tally.elites, LANES):
        mask = within(slot, tally.elites)
        values = simd.select(mask, simd.load_where(scores, slot, mask), scores[0])
        lowest, highest = simd.minimum(lowest, values), simd.maximum(highest, values)
    breeding.memory[0], breeding.memory[1] = simd.lowest(lowest), -simd.lowest(-highest)
