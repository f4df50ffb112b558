"""CMA-MAE's emitters, for a run whose length is not known, and the chaser.

The first epoch is CMA-ME, which fills niches soonest. Each later one ends when the run is four
times as long as at its start, and anneals fresh thresholds more slowly.

The chaser is a CMA-ES that minimises the distance to a scout's aim. It keeps its covariance from
one aim to the next, and so learns what moves the descriptors.
"""

import math

import numpy as np

from ...compiled import rng
from ...compiled.arrays import Ints
from ...compiled.jit import inline, kernel
from ...compiled.rows import copy_row, row_distance_squared
from ...state import scores, streams
from ...state.records import BRED, FAILED, Batch, Counters, Elites
from ..cma_mae import strategy
from ..cma_mae.emitters import adapt, anneal, follow, offspring_of
from ..descriptor_scaling import put_place
from .parents import fittest
from .state import LINE, Mixture, index, is_emitted, offset

_FIRST_EPOCH = 30  # evaluations for each niche
_GROWTH = 4.0
_EARLY_LIFE = 60  # generations in the first epoch, after which an idle emitter ends
_CHASE = 100  # generations, on average, before the chaser gives up an aim
_WIDEST = 0.02  # the step with which an emitter starts
_EARLY_REACH = 0.15  # or, in the first epoch, this share of the distance between two elites
_EARLY_AMONG = 12  # it then starts from the fittest of this many random elites


@inline
def chases(own: Mixture) -> bool:
    return own.count > 0 and own.due[1] >= 1


@inline
def broods(own: Mixture) -> int:
    """Return the number of broods in the next or open batch. They lead it, the chaser's first."""
    return max(min(index(own.due[0], own.count) + chases(own), own.count - 1), 0)


@inline
def emitter_of(own: Mixture, row: int) -> int:
    e = row // own.brood - chases(own)
    return e if e >= 0 else own.count - 1


@kernel(allocates=True)
def learn(own: Mixture, counters: Counters, elites: Elites, batch: Batch) -> None:
    below = 0.3 if own.epoch[0] else 1.0
    floor = own.worst[0] - below * (elites.best - own.worst[0])
    for e in range(own.count):
        rows = offspring_of(own, e, batch)
        if 2 * len(rows) < own.brood or not own.sigmas[e] > 0:
            continue
        if e == own.count - 1:
            going_on = _chase(own, counters, elites, batch, rows)
        else:
            going_on = adapt(own, e, batch, rows, floor)
            if not own.epoch[0] and own.generations[e] > _EARLY_LIFE:
                going_on &= _adds_an_elite(own, batch, rows)
        own.sigmas[e] *= going_on  # a sigma of 0 restarts the emitter when it is next needed
    age = counters.evaluations / (_FIRST_EPOCH * len(own.centres))
    epoch = max(math.ceil(math.log(age) / math.log(_GROWTH)), 0)
    if epoch > own.epoch[0]:
        own.epoch[0] = epoch
        for niche in range(len(own.thresholds)):
            own.thresholds[niche] = -np.inf
    rate = min(1.5 / _GROWTH**epoch, 1.0)
    for i in range(batch.rows):
        if batch.origins[i] == BRED and is_emitted(own, i):
            anneal(own.thresholds, floor, rate, batch.niches[i], batch.fitness[i])


@inline
def _adds_an_elite(own: Mixture, batch: Batch, rows: Ints) -> bool:
    for i in rows:
        if batch.niches[i] != FAILED and batch.fitness[i] > own.before[batch.niches[i]]:
            return True
    return False


@kernel(allocates=True)
def _chase(own: Mixture, counters: Counters, elites: Elites, batch: Batch, rows: Ints) -> bool:
    e, aim = own.count - 1, index(own.chased[0], len(own.centres))
    place, losses = np.empty(len(own.scales)), np.full(len(rows), np.inf)
    for k, i in enumerate(rows):
        if batch.niches[i] != FAILED:
            put_place(own, batch.descriptors[i], place)
            # An offspring that could be no elite ranks behind all that could.
            eligible = scores.is_elite(elites, batch.fitness[i])
            losses[k] = offset(own, place, aim) if eligible else 1e300
    going_on = follow(own, e, batch, rows, losses)
    stream = streams.of_batch(counters, streams.RESTARTS)
    if elites.bars[aim] > -np.inf or rng.uniform(stream, -1) * _CHASE < 1:
        scout = rng.below(rng.word(stream, -2), own.scouts)
        own.chased[0] = own.aims[scout]
        copy_row(own.scout_genes, scout, own.means, e)
        for k in range(own.means.shape[1]):
            own.sigma_paths[e, k] = own.covariance_paths[e, k] = 0.0
    return going_on


@inline
def restart(own: Mixture, counters: Counters, elites: Elites) -> None:
    """Restart the next batch's emitters that have ended, with shorter steps if elites are close."""
    stream, genotypes = streams.of_batch(counters, streams.RESTARTS), elites.genotypes
    for start in range(0, broods(own) * own.brood, own.brood):
        e = emitter_of(own, start)
        if not own.sigmas[e] > 0:
            bits = rng.word(stream, e)
            one, other = rng.below(bits, counters.elites), rng.below(bits >> 32, counters.elites)
            apart = math.sqrt(row_distance_squared(genotypes, one, other) / genotypes.shape[1])
            sigma = min(max(apart, 2 * math.exp(own.log_steps[LINE])), _WIDEST)
            if not own.epoch[0]:
                sigma = max(sigma, _EARLY_REACH * apart)
                one = fittest(counters, elites, one, _EARLY_AMONG, bits)
            strategy.restart(own, e, genotypes[one], sigma)
