"""What results teach the walkers, and where each goes next.

What an offspring carries may come from a file, so each index is checked before it is used.
"""

import numpy as np

from ...compiled import rng
from ...compiled.jit import inline, kernel
from ...state import scores, streams
from ...state.penalties import worst_but_penalties
from ...state.records import BRED, FAILED, REJECTED, Batch, Counters, Elites
from ..dense import put, scale
from . import probes
from .state import CURVED, LENGTHS, PROBE, ROUND, SEARCH, Walkers, entry_of, gain_of

_HORIZON = 4000  # evaluations, over which rewards fade
_BONUS = 0.1  # a share of the range of the elites' scores


@kernel(allocates=True)
def learn(
    own: Walkers, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    if not (counters.elites and scores.is_fitness(elites.best)):
        return
    if not own.bonus:
        _note_worst(own, elites)
    gains, total = np.empty(last), 0.0
    for i in range(last):
        has_entered = batch.niches[i] != FAILED and batch.outcomes[i] != REJECTED
        gains[i] = 0.0
        if has_entered and scores.is_fitness(batch.fitness[i]):
            gains[i] = max(gain_of(own, batch.fitness[i], batch.niches[i]), 1e-300)
        total += gains[i]
    scale(own.rewards, np.exp(-last / _HORIZON))
    scale(own.tries, np.exp(-last / _HORIZON))
    for i in range(last):
        if batch.origins[i] == BRED and 0 <= own.walkers[i] < own.count:
            _credit(own, batch, i, gains[i], gains[i] / total if total else 0.0)
    for i in range(last):
        if gains[i]:
            own.misses[batch.niches[i]] = 0.0
    put(own.bars, 1.0, elites.bars)
    _note_worst(own, elites)


@inline
def _note_worst(own: Walkers, elites: Elites) -> None:
    own.worst = worst_but_penalties(elites.bars, elites.best)
    own.bonus = max(_BONUS * (elites.best - own.worst), 1e-200)


@inline
def _credit(own: Walkers, batch: Batch, i: int, gain: float, share: float) -> None:
    w, arm, target = own.walkers[i], own.arms[i], own.targets[i]
    own.told[w] += 1
    if 0 <= arm < len(own.tries):
        own.rewards[arm] += share
        own.tries[arm] += 1
    if 0 <= target < len(own.misses) and not (gain and batch.niches[i] == target):
        own.misses[target] += 1
    if gain > own.gains[w]:
        own.gains[w], own.goals[w] = gain, batch.niches[i]
    is_sound = batch.niches[i] != FAILED and scores.is_fitness(batch.fitness[i])
    if not is_sound or own.ages[i] != own.rounds[w]:
        return
    if arm >= PROBE * LENGTHS:
        probes.note(own, batch, i, arm - PROBE * LENGTHS)
    elif arm // LENGTHS == SEARCH:  # subtract what the drift in descriptors is worth
        rise = batch.fitness[i] - own.results[w, 0]
        for r in range(1, own.width):
            drift = entry_of(own, 0.0, batch.descriptors[i], r) - own.results[w, r]
            rise -= own.effects[w, CURVED, 0, r] * drift
        if rise > own.best_rises[w]:
            own.best_rises[w], own.best_factors[w] = rise, own.tried_factors[i]


@kernel
def find_anchors(own: Walkers, counters: Counters, elites: Elites) -> int:
    """Fill in `moving` and `moving_to`, and return how many walkers are due for a Jacobian."""
    allowed, count = counters.evaluations // ROUND, 0
    for w in range(own.count):
        allowed -= own.rounds[w]
    for w in range(own.count if scores.is_fitness(elites.best) else 0):
        if count < allowed and (own.told[w] >= ROUND or not own.rounds[w]):
            bits = rng.word(streams.of_batch(counters, streams.RESTARTS), w)
            own.moving[count] = w
            own.moving_to[count] = _slot_for(own.goals[w], counters.elites, elites, bits)
            count += 1
    return count


@inline
def _slot_for(goal: int, count: int, elites: Elites, bits: int) -> int:
    """Return the slot of the goal's elite, or else of a random feasible elite."""
    for slot in range(count):
        if elites.niches[slot] == goal and scores.is_fitness(elites.scores[slot]):
            return slot
    slot = rng.below(bits, count)
    for _ in range(count):
        if scores.is_fitness(elites.scores[slot]):
            break
        slot = (slot + 1) % count
    return slot
