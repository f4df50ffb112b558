"""CMA-MAE's emitters, for a run whose length is not known.

The first epoch is CMA-ME, which fills niches soonest. Each later one ends when the run is four
times as long as at its start, and anneals fresh thresholds more slowly.
"""

import math

import numpy as np

from ...compiled import rng
from ...compiled.jit import inline, kernel
from ...compiled.records import Batch, Elites, Tally
from ..cma_mae import strategy
from ..cma_mae.emitters import adapt, anneal
from .breeding import emitted_rows
from .state import LINE, Mixture

_FIRST_EPOCH = 10  # evaluations for each niche
_GROWTH = 4.0
_EARLY_LIFE = 60  # generations of an emitter in the first epoch
_LEAST_SIGMA = 0.015


@kernel(allocates=True)
def learn(own: Mixture, tally: Tally, elites: Elites, batch: Batch) -> None:
    emitted, below = emitted_rows(own), 0.3 if own.epoch[0] else 1.0
    floor = own.empty[0] - below * (tally.max_fitness - own.empty[0])
    for start in range(0, emitted, max(own.brood, 1)):
        if not adapt(own, start // own.brood, batch, start, start + own.brood, floor):
            own.sigmas[start // own.brood] = 0  # it starts afresh when it is next needed
    age = tally.evaluations / (_FIRST_EPOCH * len(own.before))
    epoch = max(math.ceil(math.log(age) / math.log(_GROWTH)), 0)
    if epoch > own.epoch[0]:
        own.epoch[0] = epoch
        for niche in range(len(own.thresholds)):
            own.thresholds[niche] = -np.inf
    rate = min(1.5 / _GROWTH**epoch, 1.0)
    anneal(own.thresholds, floor, rate, batch.niches[:emitted], batch.fitness[:emitted])


@inline
def least_weight(own: Mixture) -> float:
    """Beside 1 for the best kind. Emitters gain late, so they cannot be judged by recent gains."""
    return 6.0 if own.epoch[0] else 1.5


@inline
def restart(own: Mixture, tally: Tally, elites: Elites) -> None:
    """Those of the next batch that have ended."""
    stream = rng.batch_stream(tally, rng.RESTARTS)
    for e in range(emitted_rows(own) // max(own.brood, 1)):
        if not own.sigmas[e] > 0 or (own.generations[e] > _EARLY_LIFE and not own.epoch[0]):
            elite = elites.genotypes[rng.below(rng.word(stream, e), tally.elites)]
            strategy.restart(own, e, elite, max(2 * math.exp(own.log_steps[LINE]), _LEAST_SIGMA))
