"""CMA-MAE (Fontaine and Nikolaidis, 2023): CMA-ES emitters that chase annealed thresholds.

The thresholds only rank offspring. The archive keeps the fittest, as with every other operator.
"""

from typing import Any

import numpy as np

from ...compiled import rng
from ...compiled.arrays import Floats, Ints
from ...compiled.jit import inline, kernel
from ...compiled.rows import copy_row
from ...compiled.structs import array, saved
from ...state import streams
from ...state.penalties import worst_but_penalties
from ...state.records import FAILED, REVISITED, Batch, Counters, Elites
from . import strategy

_FLAT = 1e-13  # gains that differ by less than this share of the fitness cannot be ranked


class Emitters(strategy.Strategies):
    sigma: float
    learning_rate: float
    floor: float  # NaN to follow the worst elite
    thresholds: Floats = saved("niches", fill=-np.inf)
    steps: Floats = saved("bred", "genes")  # not clipped
    noise: Floats = array("batch", "genes")


@inline
def _rows_of(own: Emitters, e: int) -> tuple[int, int]:
    return e * len(own.steps) // own.count, (e + 1) * len(own.steps) // own.count


@kernel
def vary(
    own: Emitters, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    genes, noise = batch.genotypes.shape[1], own.noise
    rng.fill_normal(streams.of_batch(counters, streams.GENES), noise, first * genes, last * genes)
    for e in range(own.count):
        start, stop = _rows_of(own, e)
        emit(own, e, batch, max(start, first), min(stop, last))


@inline
def emit(own: Emitters, e: int, batch: Batch, first: int, last: int) -> None:
    """From the noise that is in these rows."""
    rows = slice(first, last)
    strategy.sample(own, e, own.noise[rows], own.steps[rows], batch.genotypes[rows])
    for j in batch.choices:  # they have no order to take a step along
        batch.genotypes[rows, j] = own.means[e, j]


@kernel(allocates=True)
def learn(
    own: Emitters, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    if not counters.elites:
        return
    floor = (
        worst_but_penalties(elites.fitness, counters.max_fitness)
        if np.isnan(own.floor)
        else own.floor
    )
    stream = streams.of_batch(counters, streams.RESTARTS)
    for e in range(own.count):
        if counters.batch_aside and own.sigmas[e]:
            continue
        start, stop = _rows_of(own, e)
        if not (counters.batch_bred and adapt(own, e, batch, start, stop, floor)):
            elite = elites.genotypes[rng.below(rng.word(stream, e), counters.elites)]
            strategy.restart(own, e, elite, own.sigma)
    if counters.batch_aside != REVISITED:
        anneal(own.thresholds, floor, own.learning_rate, batch.niches[:last], batch.fitness[:last])


@kernel
def anneal(thresholds: Floats, floor: float, rate: float, niches: Ints, fitness: Floats) -> None:
    for i in range(len(niches)):
        if niches[i] != FAILED:
            old = max(floor, thresholds[niches[i]])
            if fitness[i] > old:
                new = fitness[i] if rate == 1 else (1 - rate) * old + rate * fitness[i]
                thresholds[niches[i]] = new


@kernel(allocates=True)
def adapt(own: Emitters, e: int, batch: Batch, start: int, stop: int, floor: float) -> bool:
    """Rank an emitter's offspring by their gain and learn from them; False asks for a restart."""
    fitness, niches = batch.fitness[start:stop], batch.niches[start:stop]
    losses = np.full(len(fitness), np.inf)
    least, most, size = np.inf, -np.inf, 0.0
    for i in range(len(fitness)):
        if niches[i] != FAILED:
            threshold = max(floor, own.thresholds[niches[i]])
            losses[i] = threshold - fitness[i]
            least, most = min(least, losses[i]), max(most, losses[i])
            size = max(size, abs(fitness[i]))
    if least == np.inf or most - least <= _FLAT * size:
        return False
    return follow(own, e, batch, start, losses)


@kernel(allocates=True)
def follow(own: Emitters, e: int, batch: Batch, start: int, losses: Floats) -> bool:
    """Move an emitter towards those of its offspring that have the least losses."""
    order = _ranking(losses, batch.fitness[start : start + len(losses)])
    best_steps = np.empty((len(losses) // 2, own.steps.shape[1]))
    for rank in range(len(best_steps)):
        copy_row(own.steps, start + order[rank], best_steps, rank)
    moved = _changed_genes(own, e, batch, start + order[0])
    going_on = strategy.update(own, e, best_steps)
    for j in range(len(moved)):
        own.means[e, j] = batch.genotypes[start + order[0], j] if moved[j] else own.means[e, j]
    return going_on


@kernel(allocates=True)
def _changed_genes(own: Emitters, e: int, batch: Batch, row: int) -> Any:
    """Where rounding, a mutation or a repair took a row farther than the emitter's steps can go.

    The mean follows its best offspring there, or it would freeze on one whole number or choice.
    """
    moved, sigma = np.zeros(own.means.shape[1], np.bool_), own.sigmas[e]
    for j in range(len(moved)):
        drawn = min(max(own.means[e, j] + sigma * own.steps[row, j], 0.0), 1.0)
        spread = sigma * np.sqrt(own.covariances[e, min(j, own.rows - 1), j])
        moved[j] = abs(batch.genotypes[row, j] - drawn) > 2 * spread + 1e-12
    for j in batch.choices:
        moved[j] = True
    return moved


@kernel(allocates=True)
def _ranking(losses: Floats, fitness: Floats) -> Ints:
    """Rows by rising loss, then by falling fitness, which orders CMA-ME's new niches (loss -inf).

    A Shell sort, because it compiles in a moment.
    """
    order, gap = np.arange(len(losses)), len(losses)
    while gap > 1:
        gap = gap // 3 + 1
        for i in range(gap, len(order)):
            row = order[i]
            while i >= gap:
                other = order[i - gap]
                if not (losses[row], -fitness[row]) < (losses[other], -fitness[other]):
                    break
                order[i], i = other, i - gap
            order[i] = row
    return order
