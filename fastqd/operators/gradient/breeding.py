"""The offspring of the walkers. Each depends only on its row, so they may be bred singly."""

import math

import numpy as np

from ...compiled import rng
from ...compiled.arrays import Floats
from ...compiled.indirect import call
from ...compiled.jit import inline, kernel
from ...state import streams
from ...state.records import UNPLACED, Batch, Counters, Elites
from ..dense import add, put
from . import probes
from .state import (
    BLIND,
    CURVED,
    LENGTHS,
    LINE,
    NOWHERE,
    PLAIN,
    PROBE,
    PROBES,
    ROUND,
    SEARCH,
    Walkers,
    gain_of,
)

_SEARCHING = 0.15  # the share of SEARCH offspring
_EVEN = 0.2  # the weight spread evenly over kinds and lengths, where the rewards weigh 1
_AIMS = 8  # random descriptors, of which an offspring takes the most promising
_ARM, _IS_SEARCH, _LENGTH, _FACTOR, _NOISE, _LINE = range(6)  # an offspring's random numbers


@kernel(allocates=True)
def breed(
    own: Walkers, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    odds, noise = _summed_odds(own), np.empty((1, batch.genotypes.shape[1]))
    for i in range(first, last):
        stream, child = rng.word(streams.of_batch(counters, streams.DRAWS), i), batch.genotypes[i]
        w, arm, drawn = i % own.count, 0, rng.uniform(stream, _ARM) * odds[-1]
        while arm < len(odds) - 1 and odds[arm] <= drawn:
            arm += 1
        kind, length, probe = arm // LENGTHS, arm % LENGTHS, batch.numbers[i] - own.first_probe
        if own.rounds[0] == 1 and 0 <= probe < PROBES:
            w, kind, length = 0, PROBE, probe
        elif not own.rounds[w]:
            kind = BLIND
        elif rng.uniform(stream, _IS_SEARCH) < _SEARCHING:
            kind = SEARCH
        own.walkers[i], own.ages[i], own.arms[i] = w, own.rounds[w], kind * LENGTHS + length
        own.targets[i], own.tried_factors[i] = NOWHERE, 0.0
        shortness, draw = length + rng.uniform(stream, _LENGTH), rng.uniform(stream, _FACTOR)
        if kind == BLIND:
            put(child, 1.0, elites.genotypes[batch.parents[i]])
            rng.fill_normal(rng.word(stream, _LINE), noise, 0, 1)
            _along_line(child, 0.2 * noise[0, 0], elites.genotypes[batch.mates[i]])
            rng.fill_normal(rng.word(stream, _NOISE), noise, 0, len(child))
            add(child, 0.2 * 3.0**-shortness, noise[0])
        else:
            batch.parents[i] = min(max(own.slots[w], 0), counters.elites - 1)
            put(child, 1.0, own.anchors[w])
        if kind == PROBE:
            probes.nudge(child, probe, counters.seed_key)
        elif kind == SEARCH:
            own.tried_factors[i] = own.factors[w] * 4.0 ** (2 * draw - 1)
            add(child, own.tried_factors[i], own.steps[w, CURVED, 0])
        elif kind == LINE:
            share = math.copysign(2.0**-shortness, draw - 0.5)
            _along_line(child, share, elites.genotypes[batch.mates[i]])
        elif kind != BLIND:
            model = PLAIN if kind == PLAIN else CURVED
            factor = own.factors[w] if kind == CURVED else 2 * 0.01**draw if kind == PLAIN else 0.0
            add(child, factor, own.steps[w, model, 0])
            own.targets[i] = _aim(own, w, model, 2.0**-shortness, rng.word(stream, _NOISE), child)
        for j in range(len(child)):
            child[j] = min(child[j], 1.0) if child[j] > 0.0 else 0.0


@kernel(allocates=True)
def _summed_odds(own: Walkers) -> Floats:
    """Return the cumulative odds of each kind and length, by its recent gain per try."""
    odds, total, summed = np.empty(len(own.tries)), 0.0, 0.0
    for arm in range(len(odds)):
        odds[arm] = (own.rewards[arm] + 0.001) / (own.tries[arm] + 0.001 * ROUND)
        total += odds[arm]
    for arm in range(len(odds)):
        summed += odds[arm] + _EVEN * total / len(odds)
        odds[arm] = summed
    return odds


@inline
def _along_line(child: Floats, share: float, mate: Floats) -> None:
    for j in range(len(child)):
        child[j] += share * (mate[j] - child[j])


@kernel(allocates=True)
def _aim(own: Walkers, w: int, model: int, radius: float, stream: int, child: Floats) -> int:
    """Steer the child to a descriptor about `radius` ranges away. Return the expected niche."""
    size, result, effects = own.width - 1, own.results[w], own.effects[w, model]
    shifts, expected = np.empty((_AIMS, size)), np.empty((_AIMS, size))
    scores, niches = np.empty(_AIMS), np.empty(_AIMS, np.int64)
    rng.fill_normal(stream, shifts, 0, _AIMS * size)
    for k in range(_AIMS):
        scores[k], niches[k] = result[0], UNPLACED
        for a in range(size):
            low, high = own.ends[a, 0], own.ends[a, 1]
            wanted = result[1 + a] + shifts[k, a] * radius * (high - low) / math.sqrt(size)
            shifts[k, a] = min(max(wanted, low), high) - result[1 + a]
            scores[k] += effects[0, 1 + a] * shifts[k, a]
        for a in range(size):
            value = result[1 + a]
            for b in range(size):
                value += effects[1 + a, 1 + b] * shifts[k, b]
            value = min(value, own.ends[a, 1]) if value > own.ends[a, 0] else own.ends[a, 0]
            expected[k, a] = math.exp(value) if own.logs[a] else value
    call(own.locate, expected, niches)
    best, most = 0, -np.inf
    for k in range(_AIMS):
        gain = gain_of(own, scores[k], niches[k])
        gain = gain / (1 + own.misses[niches[k]]) if gain > 0 else gain
        if gain > most:
            best, most = k, gain
    for a in range(size):
        add(child, shifts[best, a], own.steps[w, model, 1 + a])
    return niches[best]
