"""After each batch: credit to the kinds, their step sizes, and the next batch's shares."""

import math

import numpy as np

from ...compiled.jit import inline, kernel
from ...state import scores
from ...state.penalties import worst_but_penalties
from ...state.records import BRED, FAILED, Batch, Counters, Elites
from . import emitters, scouts, steering
from .state import CHASER, EMITTERS, KINDS, RECORD, SCOUTS, SPLICE, Mixture, index

_KINDS = len(KINDS)
# Wider steps fill niches sooner, but with solutions that take long to replace.
_NARROWEST, _WIDEST, _SCOUTS_WIDEST = math.log(1e-9), math.log(0.01), math.log(0.05)
_UPWARDS = 0.25  # added to the pull on a step size, as gains alone would shrink it too soon
_MEMORY = 3000  # evaluations, at least
_SHARES_MEMORY = 0.1  # or this share of the run so far, if that is more


@kernel(allocates=True)
def learn(
    own: Mixture, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    if not counters.elites:
        return
    bred = 0
    for origin in batch.origins[:last]:
        bred += origin == BRED
    # Finding the worst elite takes a pass over the niches, so small batches take turns.
    due = counters.batches % (len(own.before) // (4 * last) + 1) == 0
    if due or not bred or np.isnan(own.worst[0]):
        own.worst[0] = worst_but_penalties(elites.bars, elites.best)
    if bred:
        kept = 1 - min(bred / _MEMORY, 0.1)
        steering.learn(own, batch, kept)
        if counters.niches < len(own.before):
            gain, pull = scouts.learn(own, counters, elites, batch)
            _adapt_step(own, SCOUTS, gain, pull, 0.9, _SCOUTS_WIDEST)
        emitters.learn(own, counters, elites, batch)
        _credit(own, counters, elites, batch, kept)
        _record(own, counters, batch)
        _share_out(own, counters, len(batch.fitness))
        emitters.restart(own, counters, elites)
    for i in range(last):
        if batch.niches[i] != FAILED:
            own.before[batch.niches[i]] = elites.bars[batch.niches[i]]


@kernel(allocates=True)
def _credit(own: Mixture, counters: Counters, elites: Elites, batch: Batch, kept: float) -> None:
    """Credit each kind with its gains, counting only fitness above the elites' mid-range."""
    tried, gains, pulls = np.zeros(_KINDS), np.zeros(_KINDS), np.zeros(_KINDS)
    middle = own.worst[0] / 2 + elites.best / 2
    for i in range(batch.rows):
        if batch.origins[i] != BRED:
            continue
        kind, niche = index(own.kinds[i], _KINDS), batch.niches[i]
        tried[kind] += 1
        if niche != FAILED and batch.fitness[i] > max(own.before[niche], middle):
            gain = scores.gain(batch.fitness[i], max(own.before[niche], middle), middle)
            gains[kind] += gain
            pulls[kind] += gain * (own.deviations[i] + _UPWARDS)
            if own.has_fronts:
                own.before[niche] = batch.fitness[i]
    memory = max(_MEMORY, _SHARES_MEMORY * counters.evaluations)
    for kind in range(_KINDS):
        if tried[kind]:
            weight = min((counters.evaluations - own.judged[kind]) / memory, 0.1)
            own.yields[kind] += weight * (gains[kind] / tried[kind] - own.yields[kind])
            own.judged[kind] = counters.evaluations
        if kind < SPLICE:
            _adapt_step(own, kind, gains[kind], pulls[kind], kept, _WIDEST)


@inline
def _adapt_step(
    own: Mixture, kind: int, gain: float, pull: float, kept: float, widest: float
) -> None:
    """Move a kind's step size towards the sizes of its offspring that gained most."""
    own.step_gains[kind] = kept * own.step_gains[kind] + gain
    if gain > 0:
        moved = own.log_steps[kind] + pull / (own.step_gains[kind] + gain)
        own.log_steps[kind] = min(max(moved, _NARROWEST), widest)


@inline
def _share_out(own: Mixture, counters: Counters, size: int) -> None:
    """Share out the next batch by the square of each kind's yield, plus its least weight."""
    best = total = 0.0
    for kind in range(_KINDS):
        best = max(best, own.yields[kind] if _takes_part(own, counters, kind) else 0.0)
    for kind in range(_KINDS):
        earned = (own.yields[kind] / best) ** 2 if best else 1.0
        weight = earned + _least_weight(own, counters, kind)
        own.shares[kind] = weight if _takes_part(own, counters, kind) else 0.0
        total += own.shares[kind]
    for kind in range(_KINDS):
        own.shares[kind] /= total
    own.due[0] = min(own.due[0] % 1 + own.shares[EMITTERS] * size / own.brood, own.count - 1)
    own.due[1] = min(own.due[1] % 1 + own.shares[CHASER] * size / own.brood, 1.5)


@inline
def _takes_part(own: Mixture, counters: Counters, kind: int) -> bool:
    if kind in (SCOUTS, CHASER) and counters.niches == len(own.before):
        return False
    return not own.barred >> kind & 1 and (kind != CHASER or own.epoch[0] > 0)


@inline
def _least_weight(own: Mixture, counters: Counters, kind: int) -> float:
    """Return the weight that a kind always has, where the best yield earns 1. Three kinds gain
    late, and so are trusted: the scouts while most niches are empty, the emitters once most are
    filled, and the chaser.
    """
    filled = counters.niches / len(own.before)
    if kind == SCOUTS:
        return (4.0 if own.epoch[0] else 0.2) * (1 - filled) ** 2 + 0.02
    if kind == EMITTERS:
        # An emitter takes as long to learn with few niches as with many.
        age = counters.evaluations / max(len(own.before), 10_000)
        return min(0.8 * age, 6.0) * filled**2 + 0.02
    return 0.5 if kind == CHASER else 0.02


@inline
def _record(own: Mixture, counters: Counters, batch: Batch) -> None:
    """Count the batch's kinds in the record. When the record is full, merge its rows in pairs."""
    record, batches = own.record, own.recorded[0]
    if batches >= RECORD * 2 ** own.recorded[1]:
        own.recorded[1] += 1
        for row in range(RECORD):
            for column in range(record.shape[1]):
                pair = 0.0
                if 2 * row < RECORD:
                    pair = record[2 * row, column] * (column > 0) + record[2 * row + 1, column]
                record[row, column] = pair
    row = record[index(batches / 2 ** own.recorded[1], RECORD)]
    own.recorded[0], row[0] = batches + 1, counters.evaluations
    for i in range(batch.rows):
        row[1 + index(own.kinds[i], _KINDS)] += batch.origins[i] == BRED
