"""Whole numbers and choices, for any operator: rounding and mutation.

An operator's step is rounded at random, so that one of a tenth of a unit changes a number one time
in ten. A choice comes from a parent, as no value lies between two others. Each such gene is also
changed outright now and then, since converged elites no longer differ in it.
"""

import copy
import math

import numpy as np

from ..compiled import rng
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array, saved
from ..operators.base import Part
from ..problem.decoding import by_steps, scales_of
from ..problem.space import Space
from ..search.extension import Arrays, Notice, Stage
from ..search.feature import Feature
from ..state import streams
from ..state.records import BRED, Batch, Counters, Elites

_MUTATIONS = 0.5  # per offspring, if all its genes are discrete
_CROSSOVER = 0.16  # the chance of the mate's choice: how far Iso+LineDD goes towards it on average
_TO_UNIT = 2.0**-32  # from 32 random bits
_TELLING = 100  # offspring, after which a gene that has never changed is worth a notice
# The columns of a gene's scale.
LOWER, UPPER, START, SPAN, LOG, CHOICE, WHOLE = range(7)


def scale_table(genes: Space) -> Floats:
    """Return a row of scales for each gene. A gene with a `step` counts in whole steps."""
    scales, ends, stepped = scales_of(genes), genes.bounds.copy(), by_steps(genes)
    ends[stepped] = np.outer(genes.counts[stepped] - 1, [0, 1])
    flags = genes.logs, genes.categories > 0, genes.steps > 0
    return np.column_stack([*ends.T, scales.start, scales.span, *flags])


class Lattice(Struct):
    inherits: int
    mutates: int
    tracked: int  # the number of genes whose changes are counted: all for a user's operator
    genes: Ints = array("discrete genes", dtype=np.int64)
    scales: Floats = array("discrete genes", 7)
    unchanged: Ints = saved("tracked", dtype=np.int64)  # offspring so far; -1 once one differed


class DiscreteGenes(Feature):
    name = "discrete"
    own: Lattice

    def __init__(self, genes: Space, variation: Part) -> None:
        self._genes, places = genes, np.flatnonzero(genes.rounded)
        self.own = Lattice(
            genes=places,
            scales=scale_table(genes)[places],
            inherits=variation.inherits,
            mutates=variation.mutates,
            tracked=len(places) if variation.is_users else 0,
        )

    def steps(self) -> dict[Stage, Step]:
        return {"amend": Step(snap, self.own)}

    def rounding(self) -> Step:
        other = copy.copy(self.own)
        other.inherits = other.mutates = True
        return Step(snap, other)

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        unchanged = np.flatnonzero(arrays["discrete_unchanged"] >= _TELLING)
        stuck = [j for j in self.own.genes[unchanged] if np.ptp(self._genes.bounds[j])]
        if not stuck:
            return {}
        more = f" and {len(stuck) - 1:,} more" if len(stuck) > 1 else ""
        text = (
            f"your operator has never changed the gene {self._genes.label(stuck[0])}{more}. What "
            "it returns is rounded, and each of a gene's k values has a k-th of the range from 0 "
            "to 1, so small steps come to nothing."
        )
        return {"unchanged": Notice(text, False)}


@kernel
def snap(
    own: Lattice, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    of_rows = streams.of_batch(counters, streams.ROUNDING)
    for i in range(first, last):
        child = batch.genotypes[i]
        if batch.origins[i] != BRED:
            for g, j in enumerate(own.genes):
                child[j] = gene_for(own.scales[g], rounded(own.scales[g], child[j]))
            continue
        parent, mate = elites.genotypes[batch.parents[i]], elites.genotypes[batch.mates[i]]
        _round_offspring(own, child, parent, mate, rng.word(of_rows, i))
        for g in range(own.tracked):
            scale, j = own.scales[g], own.genes[g]
            same = own.unchanged[g] >= 0 and rounded(scale, child[j]) == rounded(scale, parent[j])
            own.unchanged[g] = own.unchanged[g] + 1 if same else -1


@inline
def _round_offspring(
    own: Lattice, child: Floats, parent: Floats, mate: Floats, stream: int
) -> None:
    rate = own.mutates * _MUTATIONS / len(child)
    for g in range(len(own.genes)):
        j, scale, bits = own.genes[g], own.scales[g], rng.word(stream, g)
        chance, other_chance = (bits & 0xFFFFFFFF) * _TO_UNIT, (bits >> 32 & 0xFFFFFFFF) * _TO_UNIT
        if scale[CHOICE] and own.inherits:
            child[j] = mate[j] if chance < _CROSSOVER else parent[j]
        at_random = own.mutates and not scale[CHOICE]
        value = np.floor(_value(scale, child[j]) + (chance if at_random else 0.5))
        child[j] = gene_for(scale, value)
        if other_chance < rate:
            child[j] = mutated(scale, child[j], rng.word(bits, 0), 1)


@inline
def _value(scale: Floats, gene: float) -> float:
    """Return a gene's value before rounding."""
    value = scale[START] + gene * scale[SPAN]
    value = math.exp(value) if scale[LOG] else value
    return min(max(value, scale[LOWER]), scale[UPPER])


@inline
def rounded(scale: Floats, gene: float) -> float:
    return np.floor(_value(scale, gene) + 0.5)


@inline
def gene_for(scale: Floats, value: float) -> float:
    value = min(max(value, scale[LOWER]), scale[UPPER])
    return ((math.log(value) if scale[LOG] else value) - scale[START]) / scale[SPAN]


@inline
def mutated(scale: Floats, gene: float, bits: int, reach: int) -> float:
    """Return a gene changed to any other choice, or to a whole number up to `reach` away."""
    value = rounded(scale, gene)
    if scale[CHOICE]:
        other = rng.below(bits, int(scale[UPPER]))
        return gene_for(scale, other + (other >= value))
    step = (1 + rng.below(bits, reach)) * (1 if bits < 0 else -1)
    return gene_for(
        scale, value + (step if scale[LOWER] <= value + step <= scale[UPPER] else -step)
    )
