"""The kinds of offspring. Each takes a step from a parent `x`, most of them with isotropic noise.

line        Along the line to any other elite `y`, as in Iso+LineDD.
neighbour   The same but farther, where `y` has descriptors near those of `x`.
steer       Steered part of the way to a random place, near which `x` was picked.
blend       To the mean of several neighbours, whose errors cancel, and then steered back.
splice      A stretch of the genes comes from `y`. There is no noise.
scouts      A line or a splice between two scouts.
"""

import math

import numpy as np

from ...compiled import rng
from ...compiled.arrays import Floats
from ...compiled.jit import inline, kernel
from ...compiled.prefetching import fetch_row
from ...compiled.simd import stack_array
from ...state import streams
from ...state.records import Batch, Counters, Elites
from ..cma_mae.emitters import emit
from ..descriptor_scaling import placed, put_place
from .emitters import broods, emitter_of
from .parents import near
from .state import (
    BLEND,
    CHASER,
    EMITTERS,
    LINE,
    MOST_STEERED,
    NEIGHBOUR,
    SCOUTS,
    SPLICE,
    STEER,
    Mixture,
)

_BOLD, _BOLDEST = 0.05, math.log(0.3)  # 5% of the noise has any size up to 0.3
# Another 2% is up to 10,000 times smaller. Otherwise a kind whose step is far too long to gain
# anything would never find that out.
_TIMID, _MOST_TIMID = 0.02, math.log(1e-4)
_NEAR_AMONG = 8  # a near elite is the nearest of this many random ones
_BLENDED, _BLENDED_AMONG = 6, 16
_SCOUTS_SPLICED = 0.75
_MATES_CHOICE = 0.16  # the chance of taking the mate's choice, as in `features.discrete`
# Positions in an offspring's stream of random numbers.
_KIND, _LENGTH, _NOISE, _IS_BOLD, _IS_SPLICED, _ONE, _OTHER, _MORE = range(8)


@kernel
def vary(
    own: Mixture, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    genes, emitted = batch.genotypes.shape[1], broods(own) * own.brood
    rng.fill_normal(
        streams.of_batch(counters, streams.GENES), own.noise, first * genes, last * genes
    )
    for start in range(0, emitted, own.brood):
        e, stop = emitter_of(own, start), min(start + own.brood, last)
        emit(own, e, batch, max(start, first), stop)
        for i in range(max(start, first), stop):
            own.kinds[i] = CHASER if e == own.count - 1 else EMITTERS
    of_rows, detour = (
        streams.of_batch(counters, streams.DRAWS),
        stack_array(MOST_STEERED, np.float64),
    )
    for i in range(max(first, emitted), last):  # so that the rows' cache misses overlap
        fetch_row(elites.descriptors, batch.parents[i])
        fetch_row(elites.genotypes, batch.parents[i])
        fetch_row(elites.genotypes, batch.mates[i])
    for i in range(max(first, emitted), last):
        stream = rng.word(of_rows, i)
        own.kinds[i] = kind = _draw_kind(own, stream)
        own.emitters[i] = -1
        if kind == SCOUTS:
            _from_scouts(own, batch, i, stream)
        else:
            _from_elites(own, counters, elites, batch, i, kind, stream, detour[: own.steered])


@inline
def _draw_kind(own: Mixture, stream: int) -> int:
    draw = rng.uniform(stream, _KIND) * (1 - own.shares[EMITTERS] - own.shares[CHASER])
    for kind in range(EMITTERS):
        draw -= own.shares[kind]
        if draw < 0:
            return kind
    return LINE


@inline
def _from_scouts(own: Mixture, batch: Batch, i: int, stream: int) -> None:
    own.sent[i] = x = rng.below(rng.word(stream, _ONE), own.scouts)
    parent = own.scout_genes[x]
    mate = own.scout_genes[rng.below(rng.word(stream, _OTHER), own.scouts)]
    for j in range(own.origins.shape[1]):
        own.origins[i, j] = own.scout_places[j, x]
    if rng.uniform(stream, _IS_SPLICED) < _SCOUTS_SPLICED:
        _splice(own, batch, i, parent, mate, stream)
    else:
        _start_step(own, i, SCOUTS, parent, mate, 0.4 * _bell(stream, _LENGTH), stream)
        _take_step(own, batch, i, parent, mate, stream)


@inline
def _from_elites(
    own: Mixture,
    counters: Counters,
    elites: Elites,
    batch: Batch,
    i: int,
    kind: int,
    stream: int,
    detour: Floats,
) -> None:
    """Breed row `i` from elites. `detour` is scratch for the change of place to steer by."""
    x, y, origin, more = batch.parents[i], batch.mates[i], own.origins[i], rng.word(stream, _MORE)
    if kind == STEER:
        _put_random_place(own, elites, detour, rng.word(stream, _ONE))
        x = near(own, counters, elites, detour, -1, _NEAR_AMONG, more)
    put_place(own, elites.descriptors[x], origin)
    length = 0.0
    if kind == LINE:
        length = 0.2 * _bell(stream, _LENGTH)
    elif kind == NEIGHBOUR:
        y = near(own, counters, elites, origin, x, _NEAR_AMONG, more)
        length = 0.6 * _bell(stream, _LENGTH)
    parent, mate = elites.genotypes[x], elites.genotypes[y]
    if kind == SPLICE:
        _splice(own, batch, i, parent, mate, stream)
        return
    _start_step(own, i, kind, parent, mate, length, stream)
    if kind >= STEER:
        step, reach = own.steps[i], rng.uniform(stream, _LENGTH)
        for j in range(len(detour)):
            detour[j] = reach * (detour[j] - origin[j]) if kind == STEER else 0.0
        for turn in range(_BLENDED if kind == BLEND else 0):
            y = near(own, counters, elites, origin, x, _BLENDED_AMONG, rng.word(more, turn))
            for k in range(len(step)):
                step[k] += (elites.genotypes[y, k] - parent[k]) * (1 / _BLENDED)
            for j in range(len(detour)):
                detour[j] += (origin[j] - placed(own, elites.descriptors[y, j], j)) / _BLENDED
        for j in range(len(detour)):
            direction, amount = own.steering[j], detour[j]
            for k in range(len(step)):
                step[k] += amount * direction[k]
    _take_step(own, batch, i, parent, mate, stream)


@inline
def _put_random_place(own: Mixture, elites: Elites, place: Floats, stream: int) -> None:
    """Draw a place within the ranges seen so far, or a little outside."""
    seen = elites.descriptor_range
    for j in range(len(place)):
        low, high = placed(own, seen[j, 0], j), placed(own, seen[j, 1], j)
        place[j] = low + (1.2 * rng.uniform(stream, j) - 0.1) * (high - low)


@inline
def _start_step(
    own: Mixture, i: int, kind: int, parent: Floats, mate: Floats, length: float, stream: int
) -> None:
    """Draw row `i`'s step. The noise's size varies, so that the kind can learn a better one."""
    deviation, daring = _bell(stream, _NOISE), rng.uniform(stream, _IS_BOLD)
    if daring < _BOLD:
        deviation = (_BOLDEST - own.log_steps[kind]) * rng.uniform(stream, _NOISE)
    elif daring < _BOLD + _TIMID:
        deviation = _MOST_TIMID * rng.uniform(stream, _NOISE)
    own.deviations[i] = deviation
    sigma, step, noise = math.exp(own.log_steps[kind] + deviation), own.steps[i], own.noise[i]
    for k in range(len(step)):
        step[k] = length * (mate[k] - parent[k]) + sigma * noise[k]


@inline
def _take_step(
    own: Mixture, batch: Batch, i: int, parent: Floats, mate: Floats, stream: int
) -> None:
    step, child = own.steps[i], batch.genotypes[i]
    for k in range(len(step)):
        gene = parent[k] + step[k]
        gene = 1.0 if gene > 1.0 else gene
        child[k] = gene if gene > 0.0 else 0.0
    for k in batch.choices:
        child[k] = mate[k] if rng.uniform(stream, -1 - k) < _MATES_CHOICE else parent[k]
    for k in range(len(step)):
        step[k] = child[k] - parent[k]


@inline
def _splice(own: Mixture, batch: Batch, i: int, parent: Floats, mate: Floats, stream: int) -> None:
    step, child, bits = own.steps[i], batch.genotypes[i], rng.word(stream, _LENGTH)
    one, other = rng.below(bits, len(step)), rng.below(bits >> 32, len(step))
    own.deviations[i], low, high = 0.0, min(one, other), max(one, other)
    for k in range(len(step)):
        gene = mate[k] if low <= k <= high else parent[k]
        gene = 1.0 if gene > 1.0 else gene
        child[k] = gene if gene > 0.0 else 0.0
        step[k] = gene - parent[k]


@inline
def _bell(stream: int, position: int) -> float:
    """The sum of four uniform numbers, which is near enough to a standard normal one."""
    bits, total = rng.word(stream, position), 0
    for shift in range(0, 64, 16):
        total += (bits >> shift) & 0xFFFF
    return (total * 2.0**-16 - 2) * math.sqrt(3)
