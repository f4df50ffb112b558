"""Conditional genes, for any operator: an offspring's inactive genes get their placeholders.

A gene that has just become active has nothing to inherit from the parent. It comes from the mate if
that has it, and is otherwise drawn at random.
"""

import copy

import numpy as np

from ..compiled import rng
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array
from ..operators.base import Part
from ..problem.conditions import ConditionalSpace
from ..search.extension import Stage
from ..search.feature import Feature
from ..state import streams
from ..state.records import BRED, Batch, Counters, Elites
from .discrete import LOWER, UPPER, WHOLE, gene_for, rounded, scale_table


class Conditions(Struct):
    """A gene is active if it passes all its tests. Each looks up the value of one choice."""

    inherits: int
    genes: Ints = array("conditional genes", 3, dtype=np.int64)  # a gene, and its range of tests
    tests: Ints = array("tests", 2, dtype=np.int64)  # a choice, and where its values start
    allowed: Ints = array("values", dtype=np.int64)
    order: Ints = array("all genes", dtype=np.int64)  # each after the choices that it depends on
    scales: Floats = array("all genes", 7)
    placeholders: Floats = array("all genes")


def conditions_of(genes: ConditionalSpace, *, inherits: bool = False) -> Conditions:
    places, tests, allowed = [], list[tuple[int, int]](), list[bool]()
    for field, rule in genes.rules:
        places += [(j, len(tests), len(tests) + len(rule)) for j in range(len(genes))[field.genes]]
        for j, values in rule.items():
            tests.append((j, len(allowed)))
            allowed += values.tolist()
    return Conditions(
        inherits=inherits,
        genes=np.array(places, np.int64),
        tests=np.array(tests, np.int64),
        allowed=np.array(allowed, np.int64),
        order=np.array(genes.outermost_first, np.int64),
        scales=scale_table(genes),
        placeholders=genes.placeholder_genotype,
    )


class ConditionalGenes(Feature):
    name = "conditions"
    own: Conditions

    def __init__(self, genes: ConditionalSpace, variation: Part) -> None:
        self.own = conditions_of(genes, inherits=variation.inherits)

    def steps(self) -> dict[Stage, Step]:
        return {"amend": Step(amend, self.own)}

    def rounding(self) -> Step:
        other = copy.copy(self.own)
        other.inherits = True
        return Step(amend, other)


@kernel
def amend(
    own: Conditions, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    of_rows = streams.of_batch(counters, streams.ROUNDING)
    for i in range(first, last):
        child, stream = batch.genotypes[i], rng.word(rng.word(of_rows, i), -1)
        for g in range(len(own.genes) if own.inherits and batch.origins[i] == BRED else 0):
            j, mate = own.genes[g, 0], elites.genotypes[batch.mates[i]]
            if not _is_active(own, g, elites.genotypes[batch.parents[i]]):
                child[j] = mate[j] if _is_active(own, g, mate) else _drawn(own, j, stream)
        blank(own, child, stream)


@inline
def _is_active(own: Conditions, g: int, genotype: Floats) -> bool:
    for test in range(own.genes[g, 1], own.genes[g, 2]):
        j, start = own.tests[test, 0], own.tests[test, 1]
        value = rounded(own.scales[j], genotype[j])
        if not (value >= 0 and own.allowed[start + int(value)]):
            return False
    return True


@inline
def _drawn(own: Conditions, j: int, stream: int) -> float:
    gene, scale = rng.uniform(stream, j), own.scales[j]
    return gene_for(scale, rounded(scale, gene)) if scale[WHOLE] else gene


@kernel
def blank(own: Conditions, genotype: Floats, stream: int) -> None:
    """Give the inactive genes their placeholders. `stream` is unused, but steps must take it."""
    for g in range(len(own.genes)):
        if not _is_active(own, g, genotype):
            genotype[own.genes[g, 0]] = own.placeholders[own.genes[g, 0]]


@kernel
def draw_inactive(own: Conditions, genotype: Floats, stream: int) -> None:
    """Draw the inactive genes at random, ahead of a change that may make them active."""
    for g in range(len(own.genes)):
        if not _is_active(own, g, genotype):
            genotype[own.genes[g, 0]] = _drawn(own, own.genes[g, 0], stream)


@kernel
def count_on(own: Conditions, genotype: Floats, stream: int) -> None:
    """Go to the next solution as an odometer does, whose wheels are the active discrete genes.

    A wheel that is inactive has been blanked again, and so did not turn. Real genes are drawn.
    """
    for place in range(len(own.order) - 1, -2, -1):
        if place >= 0:
            j, scale = own.order[place], own.scales[own.order[place]]
            value = rounded(scale, genotype[j])
            if not scale[WHOLE] or value == scale[UPPER]:
                continue
            genotype[j] = gene_for(scale, value + 1)
            blank(own, genotype, stream)
            if rounded(scale, genotype[j]) == value:
                continue
        for j in own.order[place + 1 :]:
            scale = own.scales[j]
            genotype[j] = gene_for(scale, scale[LOWER]) if scale[WHOLE] else rng.uniform(stream, j)
        blank(own, genotype, stream)
        return
