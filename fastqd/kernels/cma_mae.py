"""CMA-MAE (Fontaine and Nikolaidis, 2023): CMA-ES emitters that chase annealed thresholds.

The thresholds only rank offspring. The archive keeps the fittest, as with every other operator.
The memory holds each niche's threshold (-inf until it is first beaten), and then the emitters.
"""

import numpy as np

from . import cma, rng, simd
from .jit import inline, kernel
from .rows import LANES, copy_row, within
from .state import FAILED, Batch, Breeding, Elites, Floats, Ints, Tally

EMITTERS, SIGMA, LEARNING_RATE, FLOOR = range(4)  # the parameters
_FLAT = 1e-13  # gains that differ by less than this share of the fitness cannot be ranked


@kernel(allocates=True)
def _emitter(
    elites: Elites, batch: Batch, breeding: Breeding, number: int
) -> tuple[cma.Strategy, int, int]:
    """An emitter's strategy, and the rows of the batch that are its own."""
    emitters, (rows, genes) = int(breeding.parameters[EMITTERS]), batch.genotypes.shape
    memory = breeding.memory[len(elites.fitness) :].reshape((emitters, -1))[number]
    return cma.unpack(memory, genes), number * rows // emitters, (number + 1) * rows // emitters


@kernel(allocates=True)
def vary(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    genes, noise = batch.genotypes.shape[1], batch.noise
    rng.fill_normal(rng.batch_stream(tally, rng.GENES), noise, first * genes, last * genes, 0)
    for number in range(int(breeding.parameters[EMITTERS])):
        strategy, start, stop = _emitter(elites, batch, breeding, number)
        rows = slice(max(start, first), min(stop, last))
        cma.sample(strategy, noise[rows], batch.steps[rows], batch.genotypes[rows])


@kernel(allocates=True)
def learn(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    if not tally.elites:
        return
    floor, thresholds = breeding.parameters[FLOOR], breeding.memory[: len(elites.fitness)]
    if np.isnan(floor):  # none was given
        floor = _worst(elites.fitness)
    stream = rng.batch_stream(tally, rng.RESTARTS)
    for number in range(int(breeding.parameters[EMITTERS])):
        strategy, start, stop = _emitter(elites, batch, breeding, number)
        if not (tally.batch_bred and _adapt(strategy, batch, start, stop, thresholds, floor)):
            elite = elites.genotypes[rng.below(rng.word(stream, number), tally.elites)]
            cma.restart(strategy, elite, breeding.parameters[SIGMA])
    rate = breeding.parameters[LEARNING_RATE]
    anneal(thresholds, floor, rate, batch.niches[first:last], batch.fitness[first:last])


@inline
def _worst(fitness: Floats) -> float:
    lowest = simd.splat(np.inf, LANES)
    for niche in range(0, len(fitness), LANES):
        mask = within(niche, len(fitness))
        values = simd.load_where(fitness, niche, mask)
        lowest = simd.minimum(lowest, simd.select(mask & (values > -np.inf), values, np.inf))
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
def _adapt(
    strategy: cma.Strategy, batch: Batch, start: int, stop: int, thresholds: Floats, floor: float
) -> bool:
    """Rank an emitter's offspring by their gain and learn from them; False asks for a restart."""
    fitness, niches = batch.fitness[start:stop], batch.niches[start:stop]
    losses = np.full(len(fitness), np.inf)
    least, most, size = np.inf, -np.inf, 0.0
    for i in range(len(fitness)):
        if niches[i] != FAILED:
            threshold = max(floor, thresholds[niches[i]])
            losses[i] = threshold - fitness[i]
            least, most = min(least, losses[i]), max(most, losses[i])
            size = max(size, abs(fitness[i]))
    if least == np.inf or most - least <= _FLAT * size:
        return False
    order = _ranking(losses, fitness)
    best_steps = np.empty((len(fitness) // 2, batch.steps.shape[1]))
    for rank in range(len(best_steps)):
        copy_row(batch.steps, start + order[rank], best_steps, rank)
    return cma.update(strategy, best_steps)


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
