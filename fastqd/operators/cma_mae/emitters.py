"""CMA-MAE (Fontaine and Nikolaidis, 2023): CMA-ES emitters that chase annealed thresholds.

The thresholds only rank offspring. The archive keeps the fittest, as with every other operator.
"""

import numpy as np

from ...compiled import rng, simd
from ...compiled.arrays import Floats, Ints
from ...compiled.jit import inline, kernel
from ...compiled.records import (
    FAILED,
    Batch,
    Elites,
    Tally,
)
from ...compiled.rows import copy_row
from ...compiled.simd import LANES
from ...compiled.structs import array, saved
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
def vary(own: Emitters, tally: Tally, elites: Elites, batch: Batch, first: int, last: int) -> None:
    genes, noise = batch.genotypes.shape[1], own.noise
    rng.fill_normal(rng.batch_stream(tally, rng.GENES), noise, first * genes, last * genes)
    for e in range(own.count):
        start, stop = _rows_of(own, e)
        rows = slice(max(start, first), min(stop, last))
        strategy.sample(own, e, noise[rows], own.steps[rows], batch.genotypes[rows])


@kernel(allocates=True)
def learn(own: Emitters, tally: Tally, elites: Elites, batch: Batch, first: int, last: int) -> None:
    if not tally.elites:
        return
    floor = _worst(elites.fitness) if np.isnan(own.floor) else own.floor
    stream = rng.batch_stream(tally, rng.RESTARTS)
    for e in range(own.count):
        if not (tally.batch_bred and _adapt(own, e, batch, floor)):
            elite = elites.genotypes[rng.below(rng.word(stream, e), tally.elites)]
            strategy.restart(own, e, elite, own.sigma)
    anneal(own.thresholds, floor, own.learning_rate, batch.niches[:last], batch.fitness[:last])


@inline
def _worst(fitness: Floats) -> float:
    lowest = simd.splat(np.inf, LANES)
    for niche in range(0, len(fitness), LANES):
        values = simd.load_first(fitness, niche, LANES, len(fitness) - niche)
        filled = (simd.lane_numbers(LANES) < len(fitness) - niche) & (values > -np.inf)
        lowest = simd.minimum(lowest, simd.select(filled, values, np.inf))
    return simd.lowest(lowest)


@kernel
def anneal(thresholds: Floats, floor: float, rate: float, niches: Ints, fitness: Floats) -> None:
    for i in range(len(niches)):
        if niches[i] != FAILED:
            old = max(floor, thresholds[niches[i]])
            if fitness[i] > old:
                new = fitness[i] if rate == 1 else (1 - rate) * old + rate * fitness[i]
                thresholds[niches[i]] = new


@kernel(allocates=True)
def _adapt(own: Emitters, e: int, batch: Batch, floor: float) -> bool:
    """Rank an emitter's offspring by their gain and learn from them; False asks for a restart."""
    start, stop = _rows_of(own, e)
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
    order = _ranking(losses, fitness)
    best_steps = np.empty((len(fitness) // 2, own.steps.shape[1]))
    for rank in range(len(best_steps)):
        copy_row(own.steps, start + order[rank], best_steps, rank)
    return strategy.update(own, e, best_steps)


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
