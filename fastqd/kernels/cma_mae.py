"""CMA-MAE (Fontaine and Nikolaidis, 2023): CMA-ES emitters that chase annealed thresholds.

The thresholds only rank offspring. The archive keeps the fittest, as with every other operator.
The memory holds the floor, each niche's threshold (NaN until it is first beaten), and the emitters.
"""

import numpy as np

from . import cma, rng
from .jit import kernel
from .rows import copy_row
from .state import FAILED, Batch, Breeding, Elites, Floats, Ints, Tally

EMITTERS, SIGMA, LEARNING_RATE = range(3)  # the parameters
_FLAT = 1e-13  # gains that differ by less than this share of the fitness cannot be ranked


@kernel(allocates=True)
def _emitter(
    elites: Elites, batch: Batch, breeding: Breeding, number: int
) -> tuple[cma.Strategy, int, int]:
    """An emitter's strategy, and the rows of the batch that are its own."""
    emitters, (rows, genes) = int(breeding.parameters[EMITTERS]), batch.genotypes.shape
    memory = breeding.memory[1 + len(elites.fitness) :].reshape((emitters, -1))[number]
    return cma.unpack(memory, genes), number * rows // emitters, (number + 1) * rows // emitters


@kernel(allocates=True)
def vary(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    genes, noise = batch.genotypes.shape[1], batch.solutions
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
    memory, thresholds = breeding.memory, breeding.memory[1 : 1 + len(elites.fitness)]
    if np.isnan(memory[0]) and tally.batch_bred:  # no floor was given: take the worst elite
        memory[0] = tally.max_fitness
        for slot in range(tally.elites):
            memory[0] = min(memory[0], elites.fitness[elites.niches[slot]])
    stream = rng.batch_stream(tally, rng.RESTARTS)
    for number in range(int(breeding.parameters[EMITTERS])):
        strategy, start, stop = _emitter(elites, batch, breeding, number)
        if not (tally.batch_bred and _adapt(strategy, batch, start, stop, thresholds, memory[0])):
            elite = elites.genotypes[rng.below(rng.word(stream, number), tally.elites)]
            cma.restart(strategy, elite, breeding.parameters[SIGMA])
    rate = breeding.parameters[LEARNING_RATE]
    anneal(thresholds, memory[0], rate, batch.niches[first:last], batch.fitness[first:last])


@kernel
def anneal(thresholds: Floats, floor: float, rate: float, niches: Ints, fitness: Floats) -> None:
    for i in range(len(niches)):
        if niches[i] != FAILED:
            old = floor if np.isnan(thresholds[niches[i]]) else thresholds[niches[i]]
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
            threshold = floor if np.isnan(thresholds[niches[i]]) else thresholds[niches[i]]
            losses[i] = threshold - fitness[i]
            least, most = min(least, losses[i]), max(most, losses[i])
            size = max(size, abs(fitness[i]))
    # CMA-ME's floor is -inf: new niches rank first, and it restarts when nothing improves.
    if least == np.inf or most - least <= _FLAT * size or (floor == -np.inf and least >= 0):
        return False
    order = _ranking(losses, fitness)
    best_steps = np.empty((len(fitness) // 2, batch.steps.shape[1]))
    for rank in range(len(best_steps)):
        copy_row(batch.steps, start + order[rank], best_steps, rank)
    return cma.update(strategy, best_steps)


@kernel(allocates=True)
def _ranking(losses: Floats, fitness: Floats) -> Ints:
    """Rows by rising loss, then by falling fitness. A Shell sort compiles in a moment."""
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
