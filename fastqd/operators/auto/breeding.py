"""The kinds of offspring. All but the emitters' are `x + t (y - x) + noise`, or start so.

line        `y` is any other elite, as in Iso+LineDD.
neighbour   `y` has descriptors near those of `x`, and `t` is larger.
transfer    Towards a fit `y`, and then steered back to the descriptors of `x`.
steer       `x` is steered part of the way to a random point, near which it was picked.
"""

import math

import numpy as np

from ...compiled import rng
from ...compiled.arrays import Floats
from ...compiled.jit import inline, kernel
from ...compiled.records import Batch, Elites, Tally
from ...compiled.simd import stack_array
from ..cma_mae.emitters import emit
from .state import EMITTERS, LINE, MOST_STEERED, NEIGHBOUR, STEER, TRANSFER, Mixture

_WIDEST = math.log(0.3)
_NEAR_AMONG, _FITTEST_AMONG = 8, 4  # random elites
_BOLD = 0.05  # the share of offspring whose step may be anything up to the widest


@inline
def emitted_rows(own: Mixture) -> int:
    """They come first in the batch."""
    return min(int(own.active[0]) if own.active[0] > 0 else 0, own.count) * own.brood


@kernel
def vary(own: Mixture, tally: Tally, elites: Elites, batch: Batch, first: int, last: int) -> None:
    genes, emitted = batch.genotypes.shape[1], emitted_rows(own)
    rng.fill_normal(rng.batch_stream(tally, rng.GENES), own.noise, first * genes, last * genes)
    for start in range(0, emitted, max(own.brood, 1)):
        emit(own, start // own.brood, batch, max(start, first), min(start + own.brood, last))
    streams, goal = rng.batch_stream(tally, rng.DRAWS), stack_array(MOST_STEERED, np.float64)
    for i in range(first, last):
        own.kinds[i] = EMITTERS
        if i >= emitted:
            _breed(own, tally, elites, batch, i, rng.word(streams, i), goal[: own.steered])


@inline
def _bell(stream: int, position: int) -> float:
    """The sum of four uniform numbers, which is near enough to a standard normal one."""
    bits = rng.word(stream, position)
    total = (
        (bits & 0xFFFF)
        + ((bits >> 16) & 0xFFFF)
        + ((bits >> 32) & 0xFFFF)
        + ((bits >> 48) & 0xFFFF)
    )
    return (total * 2.0**-16 - 2) * math.sqrt(3)


@inline
def _breed(
    own: Mixture, tally: Tally, elites: Elites, batch: Batch, i: int, stream: int, goal: Floats
) -> None:
    kind, draw = LINE, rng.uniform(stream, 0) * (1 - own.shares[EMITTERS])
    while kind < STEER and draw >= own.shares[kind]:
        kind, draw = kind + 1, draw - own.shares[kind]
    places, seen, x, y = (
        elites.descriptors,
        elites.descriptor_range,
        batch.parents[i],
        batch.mates[i],
    )
    t = 0.2 * _bell(stream, 1)
    if kind == NEIGHBOUR:
        y, t = _near(tally, elites, places[x], x, stream), 0.6 * _bell(stream, 1)
    elif kind == TRANSFER:
        t = 1.5 * rng.uniform(stream, 1)
        for turn in range(_FITTEST_AMONG - 1):
            rival = rng.below(rng.word(stream, 10 + turn), tally.elites)
            if elites.fitness[elites.niches[rival]] > elites.fitness[elites.niches[y]]:
                y = rival
        for j in range(len(goal)):
            goal[j] = t * (places[x, j] - places[y, j])
    elif kind == STEER:
        for j in range(len(goal)):
            goal[j] = seen[j, 0] + (1.2 * rng.uniform(stream, 100 + j) - 0.1) * (
                seen[j, 1] - seen[j, 0]
            )
        x, t, reach = _near(tally, elites, goal, -1, stream), 0.0, rng.uniform(stream, 4)
        for j in range(len(goal)):
            goal[j] = reach * (goal[j] - places[x, j])
    deviation = _bell(stream, 2)
    if rng.uniform(stream, 3) < _BOLD:
        deviation = (_WIDEST - own.log_steps[kind]) * rng.uniform(stream, 2)
    own.kinds[i], own.deviations[i], batch.parents[i], batch.mates[i] = kind, deviation, x, y
    sigma, step, noise = math.exp(own.log_steps[kind] + deviation), own.steps[i], own.noise[i]
    parent, mate, child = elites.genotypes[x], elites.genotypes[y], batch.genotypes[i]
    for k in range(len(step)):
        step[k] = t * (mate[k] - parent[k]) + sigma * noise[k]
    for j in range(len(goal) if kind >= TRANSFER else 0):
        direction, length = own.steering[j], goal[j]
        for k in range(len(step)):
            step[k] += length * direction[k]
    for k in range(len(step)):
        gene = parent[k] + step[k]
        gene = 1.0 if gene > 1.0 else gene
        child[k] = gene if gene > 0.0 else 0.0
    for k in range(len(step)):
        step[k] = child[k] - parent[k]
    for j in range(places.shape[1]):
        own.origins[i, j] = places[x, j]


@inline
def _near(tally: Tally, elites: Elites, point: Floats, other_than: int, stream: int) -> int:
    """The nearest of some random elites, with each descriptor in units of its range."""
    nearest, least, seen = 0, np.inf, elites.descriptor_range
    for draw in range(_NEAR_AMONG):
        slot, distance = rng.below(rng.word(stream, 10 + draw), tally.elites), 0.0
        place = elites.descriptors[slot]
        for j in range(len(point)):
            distance += ((place[j] - point[j]) / (seen[j, 1] - seen[j, 0] + 1e-300)) ** 2
        if distance < least and slot != other_than:
            nearest, least = slot, distance
    return nearest
