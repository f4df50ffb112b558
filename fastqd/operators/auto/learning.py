"""After each batch: credit to the kinds, their step sizes, the steering, and the next shares."""

import math

import numpy as np

from ...compiled.jit import inline, kernel
from ...compiled.penalties import worst_but_penalties
from ...compiled.records import FAILED, UNFIT, Batch, Elites, Tally
from . import emitters, steering
from .breeding import emitted_rows
from .state import EMITTERS, GAINED, RECORD, TRANSFER, TRIED, Mixture

# Wider steps fill niches sooner, but with solutions that take long to replace.
_NARROWEST, _WIDEST = math.log(1e-9), math.log(0.02)
_UPWARDS = 0.5  # added to the pull on a step size, as gains alone would shrink it too soon
_MEMORY = 3000  # evaluations, or ten batches if that is more


@kernel(allocates=True)
def learn(own: Mixture, tally: Tally, elites: Elites, batch: Batch, first: int, last: int) -> None:
    if not tally.elites:
        return
    # It takes a pass over the niches, which need not follow every small batch.
    if (
        not tally.batch_bred
        or np.isnan(own.empty[0])
        or tally.batches % (len(own.before) // (10 * last) + 1) == 0
    ):
        own.empty[0] = worst_but_penalties(elites.fitness, tally.max_fitness)
    if tally.batch_bred:
        kept = 1 - min(last / _MEMORY, 0.1)
        _credit(own, tally, batch, kept)
        steering.learn(own, elites, batch, emitted_rows(own), kept)
        emitters.learn(own, tally, elites, batch)
        _record(own, tally)
        _share_out(own, tally, elites, last)
    for i in range(last):
        if batch.niches[i] != FAILED:
            own.before[batch.niches[i]] = elites.fitness[batch.niches[i]]


@kernel(allocates=True)
def _credit(own: Mixture, tally: Tally, batch: Batch, kept: float) -> None:
    """A kind's step size moves towards those of its offspring that gained most."""
    kinds = len(own.shares)
    gains, pulls = np.zeros(kinds), np.zeros(kinds)
    for kind in range(kinds):
        own.returns[kind, TRIED] *= kept
        own.returns[kind, GAINED] *= kept
    empty = 2 * own.empty[0] - tally.max_fitness  # so that a new niche is worth much
    for i in range(tally.batch_rows):
        kind, niche = _kind(own, i), batch.niches[i]
        own.returns[kind, TRIED] += 1
        if niche != FAILED and batch.fitness[i] > max(own.before[niche], empty):
            gain = batch.fitness[i] - max(own.before[niche], empty)
            gain = gain * 2.0**-1000 if empty <= UNFIT else min(gain, 1e290)
            gains[kind], pulls[kind] = (
                gains[kind] + gain,
                pulls[kind] + gain * (own.deviations[i] + _UPWARDS),
            )
    for kind in range(kinds):
        own.returns[kind, GAINED] += gains[kind]
        if gains[kind] > 0 and kind != EMITTERS:
            moved = own.log_steps[kind] + pulls[kind] / (own.returns[kind, GAINED] + gains[kind])
            own.log_steps[kind] = min(max(moved, _NARROWEST), _WIDEST)


@inline
def _kind(own: Mixture, i: int) -> int:
    return min(int(own.kinds[i]) if own.kinds[i] > 0 else 0, EMITTERS)


@inline
def _share_out(own: Mixture, tally: Tally, elites: Elites, size: int) -> None:
    """In proportion to the square of each kind's gain for an offspring, but none is left out."""
    best = total = 0.0
    for kind in range(len(own.shares)):
        best = max(best, own.returns[kind, GAINED] / (own.returns[kind, TRIED] + 1))
    for kind in range(len(own.shares)):
        rate = own.returns[kind, GAINED] / (own.returns[kind, TRIED] + 1)
        least = emitters.least_weight(own) if kind == EMITTERS else 0.02
        possible = own.count > 0 if kind == EMITTERS else own.steered > 0 or kind < TRANSFER
        own.shares[kind] = (((rate / best) ** 2 if best else 1.0) + least) * possible
        total += own.shares[kind]
    for kind in range(len(own.shares)):
        own.shares[kind] /= total
    own.active[0] = min(
        own.active[0] % 1 + own.shares[EMITTERS] * size / max(own.brood, 1), own.count
    )
    emitters.restart(own, tally, elites)


@inline
def _record(own: Mixture, tally: Tally) -> None:
    """When the record is full, each two rows become one."""
    record, batches = own.record, own.recorded[0]
    if batches >= RECORD * 2 ** own.recorded[1]:
        own.recorded[1] += 1
        for row in range(RECORD):
            for column in range(record.shape[1]):
                pair = (
                    record[2 * row, column] * (column > 0) + record[2 * row + 1, column]
                    if 2 * row < RECORD
                    else 0.0
                )
                record[row, column] = pair
    place = batches / 2 ** own.recorded[1]
    row = record[int(place) if 0 <= place < RECORD else 0]
    own.recorded[0], row[0] = batches + 1, tally.evaluations
    for i in range(tally.batch_rows):
        row[1 + _kind(own, i)] += 1
