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
from ...state.records import BRED, FAILED, REPEATED, SAMPLED, Batch, Counters, Elites
from . import strategy

_FLAT = 1e-13  # gains that differ by less than this share of the fitness cannot be ranked


class Emitters(strategy.Strategies):
    sigma: float
    learning_rate: float
    floor: float  # NaN to follow the worst elite
    thresholds: Floats = saved("niches", fill=-np.inf)
    # What an offspring carries: its step, not clipped; its emitter; and the emitter's generation.
    steps: Floats = saved("offspring", "genes")
    emitters: Floats = saved("offspring")
    ages: Floats = saved("offspring")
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
    """Make emitter `e`'s offspring in rows `first` to `last`, from the noise in those rows."""
    rows = slice(first, last)
    strategy.sample(own, e, own.noise[rows], own.steps[rows], batch.genotypes[rows])
    for i in range(first, last):
        own.emitters[i], own.ages[i] = e, own.generations[e]
    for j in batch.choices:  # choices have no order to take a step along
        batch.genotypes[rows, j] = own.means[e, j]


@kernel(allocates=True)
def learn(
    own: Emitters, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    if not counters.elites:
        return
    floor = worst_but_penalties(elites.bars, elites.best) if np.isnan(own.floor) else own.floor
    stream = streams.of_batch(counters, streams.RESTARTS)
    bred = sampled = False
    for origin in batch.origins[:last]:
        bred, sampled = bred or origin == BRED, sampled or origin == SAMPLED
    for e in range(own.count):
        (start, stop), rows = _rows_of(own, e), offspring_of(own, e, batch)
        going_on = own.sigmas[e] > 0 and (bred or not sampled)  # new starts offer new elites
        if going_on and 2 * len(rows) >= stop - start:
            going_on = adapt(own, e, batch, rows, floor)
        if not going_on:
            elite = elites.genotypes[rng.below(rng.word(stream, e), counters.elites)]
            strategy.restart(own, e, elite, own.sigma)
    for i in range(last):
        if batch.origins[i] != REPEATED:
            anneal(own.thresholds, floor, own.learning_rate, batch.niches[i], batch.fitness[i])


@kernel(allocates=True)
def offspring_of(own: Emitters, e: int, batch: Batch) -> Ints:
    """The rows of a whole batch that an emitter has made since it last started afresh."""
    rows, count = np.empty(batch.rows, np.int64), 0
    for i in range(batch.rows):
        if own.emitters[i] == e and batch.origins[i] == BRED and own.ages[i] <= own.generations[e]:
            rows[count], count = i, count + 1
    return rows[:count]


@inline
def anneal(thresholds: Floats, floor: float, rate: float, niche: int, fitness: float) -> None:
    if niche != FAILED:
        old = max(floor, thresholds[niche])
        if fitness > old:
            thresholds[niche] = fitness if rate == 1 else (1 - rate) * old + rate * fitness


@kernel(allocates=True)
def adapt(own: Emitters, e: int, batch: Batch, rows: Ints, floor: float) -> bool:
    """Rank an emitter's offspring by their gain and learn from them; False asks for a restart."""
    losses = np.full(len(rows), np.inf)
    least, most, size = np.inf, -np.inf, 0.0
    for k, i in enumerate(rows):
        if batch.niches[i] != FAILED:
            threshold = max(floor, own.thresholds[batch.niches[i]])
            losses[k] = threshold - batch.fitness[i]
            least, most = min(least, losses[k]), max(most, losses[k])
            size = max(size, abs(batch.fitness[i]))
    if least == np.inf or most - least <= _FLAT * size:
        return False
    return follow(own, e, batch, rows, losses)


@kernel(allocates=True)
def follow(own: Emitters, e: int, batch: Batch, rows: Ints, losses: Floats) -> bool:
    """Move an emitter towards its offspring with the least losses. `rows` must be two or more."""
    fitness = np.empty(len(rows))
    for k, i in enumerate(rows):
        fitness[k] = batch.fitness[i]
    order = _ranking(losses, fitness)
    best_steps, best = np.empty((len(rows) // 2, own.steps.shape[1])), rows[order[0]]
    for rank in range(len(best_steps)):
        copy_row(own.steps, rows[order[rank]], best_steps, rank)
    moved = _changed_genes(own, e, batch, best)
    going_on = strategy.update(own, e, best_steps)
    for j in range(len(moved)):
        own.means[e, j] = batch.genotypes[best, j] if moved[j] else own.means[e, j]
    return going_on


@kernel(allocates=True)
def _changed_genes(own: Emitters, e: int, batch: Batch, row: int) -> Any:
    """Mark the genes that rounding, a mutation or a repair moved beyond the emitter's steps.

    The mean follows its best offspring there, or it would freeze on one whole number or choice.
    """
    moved, sigma = np.zeros(own.means.shape[1], np.bool_), own.sigmas[e]
    is_current = own.ages[row] == own.generations[e]  # or it was drawn about another mean
    for j in range(len(moved) if is_current else 0):
        drawn = min(max(own.means[e, j] + sigma * own.steps[row, j], 0.0), 1.0)
        spread = sigma * np.sqrt(own.covariances[e, min(j, own.rows - 1), j])
        moved[j] = abs(batch.genotypes[row, j] - drawn) > 2 * spread + 1e-12
    for j in batch.choices:
        moved[j] = True
    return moved


@kernel(allocates=True)
def _ranking(losses: Floats, fitness: Floats) -> Ints:
    """Order rows by rising loss, then by falling fitness, for CMA-ME's new niches (loss -inf).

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
