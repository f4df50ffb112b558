"""Whole numbers and choices, for any operator: rounding, mutation, and avoiding repeats.

An operator's step is rounded at random, so that one of a tenth of a unit changes a number one time
in ten. A choice comes from a parent, as no value lies between two others. Each such gene is also
changed outright now and then, since converged elites no longer differ in it.
"""

import copy
import math
from typing import Any

import numpy as np

from ..compiled import rng
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array, saved
from ..operators.base import Part
from ..problem.problem import Problem
from ..problem.scaling import scales_of
from ..search.feature import Feature, Stage
from ..state import streams
from ..state.records import BRED, Batch, Counters, Elites, Sizes

_MUTATIONS = 0.5  # per offspring, if all its genes are discrete
_CROSSOVER = 0.16  # the chance of the mate's choice: how far Iso+LineDD goes towards it on average
_ATTEMPTS = 40  # to find a solution that is new
_MOST_BUCKETS = 2**20  # each remembers the last four solutions that fell into it, in 16 bits each
_HALF = 2.0**-32
_LOWER, _UPPER, _START, _SPAN, _LOG, _CHOICE = range(6)


class Lattice(Struct):
    inherits: int
    mutates: int
    given: int  # whether the run starts from a user's solutions, which stay as they are
    buckets: int  # a power of two; 0 if repeats are not avoided
    batch_buckets: int
    genes: Ints = array("discrete genes", dtype=np.int64)
    scales: Floats = array("discrete genes", 6)
    evaluated: Ints = saved("buckets", dtype=np.int64)
    in_batch: Ints = array("batch_buckets", dtype=np.int64)


class DiscreteGenes(Feature):
    name = "discrete"

    def __init__(self, problem: Problem, sizes: Sizes, variation: Part) -> None:
        genes = problem.genes
        scales, places = scales_of(genes), np.flatnonzero(genes.discrete)
        is_choice = np.isin(np.arange(len(genes)), list(genes.choices))
        table = np.column_stack([*genes.bounds.T, scales.start, scales.span, genes.logs, is_choice])
        bits = math.ceil(np.log2(np.diff(genes.bounds[places]) + 1).sum()) + 1
        avoids = not problem.noisy and not scales.span[~genes.discrete].any()
        self.own = Lattice(
            buckets=min(2 ** min(bits, 62), _MOST_BUCKETS) * avoids,
            batch_buckets=2 ** sizes.batch.bit_length() * 2 * avoids,
            genes=places,
            scales=table[places],
            inherits=variation.inherits,
            mutates=variation.mutates,
        )

    def steps(self) -> dict[Stage, Step]:
        remembering: Any = {"review": Step(remember, self.own)} if self.own.buckets else {}
        return {"amend": Step(snap, self.own), **remembering}

    def start(self, search: Any, counts: Ints) -> None:
        self.own.given = len(search.starts)

    def rounding(self) -> Step:
        other = copy.copy(self.own)
        other.inherits = other.mutates = True
        return Step(snap, other)


@kernel
def snap(
    own: Lattice, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    of_rows = streams.of_batch(counters, streams.ROUNDING)
    own.in_batch[:] = 0
    for i in range(first, last):
        child, stream = batch.genotypes[i], rng.word(of_rows, i)
        if batch.origins[i] == BRED:
            parents = elites.genotypes[batch.parents[i]], elites.genotypes[batch.mates[i]]
            round_offspring(own, child, parents[0], parents[1], stream)
        else:
            for g in range(len(own.genes)):
                _put(own.scales[g], child, own.genes[g], _rounded(own, g, child))
        if own.buckets and (batch.origins[i] == BRED or batch.first_start + i >= own.given):
            _make_new(own, child, stream)


@inline
def round_offspring(own: Lattice, child: Floats, parent: Floats, mate: Floats, stream: int) -> None:
    rate = own.mutates * _MUTATIONS / len(child)
    for g in range(len(own.genes)):
        j, bits = own.genes[g], rng.word(stream, g)
        chance, other_chance = (bits & 0xFFFFFFFF) * _HALF, ((bits >> 32) & 0xFFFFFFFF) * _HALF
        if own.scales[g, _CHOICE] and own.inherits:
            child[j] = mate[j] if chance < _CROSSOVER else parent[j]
        at_random = own.mutates and not own.scales[g, _CHOICE]
        value = np.floor(_value(own, g, child) + (chance if at_random else 0.5))
        _put(own.scales[g], child, j, value)
        if other_chance < rate:
            _mutate(own, g, child, rng.word(bits, 0), 1)


@inline
def _value(own: Lattice, g: int, genotype: Floats) -> float:
    """Before rounding."""
    value = own.scales[g, _START] + genotype[own.genes[g]] * own.scales[g, _SPAN]
    value = math.exp(value) if own.scales[g, _LOG] else value
    return min(max(value, own.scales[g, _LOWER]), own.scales[g, _UPPER])


@inline
def _rounded(own: Lattice, g: int, genotype: Floats) -> float:
    return np.floor(_value(own, g, genotype) + 0.5)


@inline
def _put(scale: Floats, genotype: Floats, j: int, value: float) -> None:
    value = min(max(value, scale[_LOWER]), scale[_UPPER])
    genotype[j] = ((math.log(value) if scale[_LOG] else value) - scale[_START]) / scale[_SPAN]


@inline
def _mutate(own: Lattice, g: int, genotype: Floats, bits: int, reach: int) -> None:
    """To any other choice, or to a whole number up to `reach` away."""
    scale, value = own.scales[g], _rounded(own, g, genotype)
    if scale[_CHOICE]:
        other = rng.below(bits, int(scale[_UPPER]))
        value = other + (other >= value)
    else:
        step = (1 + rng.below(bits, reach)) * (1 if bits < 0 else -1)
        value += step if scale[_LOWER] <= value + step <= scale[_UPPER] else -step
    _put(scale, genotype, own.genes[g], value)


@inline
def _make_new(own: Lattice, child: Floats, stream: int) -> None:
    """Walk away from solutions that were evaluated, in steps that grow."""
    mark = _hash(own, child)
    for attempt in range(_ATTEMPTS):
        if not (_holds(own.evaluated, mark) or _holds(own.in_batch, mark)):
            break
        bits = rng.word(stream, -2 - attempt)
        _mutate(own, rng.below(bits, len(own.genes)), child, rng.word(bits, 0), 1 + attempt // 3)
        mark = _hash(own, child)
    _enter(own.in_batch, mark)


@kernel
def remember(
    own: Lattice, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        _enter(own.evaluated, _hash(own, batch.genotypes[i]))


@inline
def _hash(own: Lattice, genotype: Floats) -> int:
    mark = 0
    for g in range(len(own.genes)):
        mark = rng.word(mark, int(_rounded(own, g, genotype)))
    return mark


@inline
def _holds(table: Ints, mark: int) -> bool:
    bucket, found = table[mark & len(table) - 1], False
    for place in range(0, 64, 16):
        found |= (bucket >> place) & 0xFFFF == (mark >> 48) & 0xFFFF | 1
    return found


@inline
def _enter(table: Ints, mark: int) -> None:
    if not _holds(table, mark):
        table[mark & len(table) - 1] = (
            table[mark & len(table) - 1] << 16 | (mark >> 48) & 0xFFFF | 1
        )
