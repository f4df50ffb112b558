"""The kernels that scale genotypes to solutions."""

import math

import numpy as np

from ..compiled import simd
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array
from .space import Space


class Bounds(Struct):
    lower: Floats = array("genes")  # or one number, if all genes have the same bounds
    upper: Floats = array("genes")


class Scales(Bounds):
    """A gene, or its logarithm, is `start + genotype * span`."""

    start: Floats = array("genes")
    span: Floats = array("genes")
    logs: Ints = array("genes", dtype=np.int64)
    discrete: Ints = array("genes", dtype=np.int64)


def is_mixed(genes: Space) -> bool:
    return bool(genes.entries and (genes.logs | genes.discrete).any())


def step_for(genes: Space) -> Step:
    return (
        Step(decode, scales_of(genes)) if is_mixed(genes) else Step(scale, bounds_of(genes.bounds))
    )


def scales_of(genes: Space) -> Scales:
    ends = np.log(genes.reach, out=genes.reach, where=genes.logs[:, None])
    return Scales(
        lower=genes.bounds[:, 0].copy(),
        upper=genes.bounds[:, 1].copy(),
        start=ends[:, 0].copy(),
        span=ends[:, 1] - ends[:, 0],
        logs=genes.logs.astype(np.int64),
        discrete=genes.discrete.astype(np.int64),
    )


def bounds_of(bounds: Floats) -> Bounds:
    distinct = bounds[:1] if (bounds == bounds[0]).all() else bounds
    return Bounds(lower=distinct[:, 0].copy(), upper=distinct[:, 1].copy())


@kernel
def scale(own: Bounds, genotypes: Floats, solutions: Floats) -> None:
    """Scale from the unit cube, with the same roundings as `genotypes.to_solutions`."""
    if len(own.lower) == 1:
        floor, ceiling = own.lower[0], own.upper[0]
        genes, scaled = simd.flat(genotypes), simd.flat(solutions)
        for i in range(len(genes)):
            value = floor + genes[i] * (ceiling - floor)
            scaled[i] = value if value < ceiling else ceiling
        return
    for i in range(len(genotypes)):
        for j in range(len(own.lower)):
            value = own.lower[j] + genotypes[i, j] * (own.upper[j] - own.lower[j])
            solutions[i, j] = value if value < own.upper[j] else own.upper[j]


@kernel
def decode(own: Scales, genotypes: Floats, solutions: Floats) -> None:
    """`scale` for genes of which some are whole numbers or logarithmic."""
    for i in range(len(genotypes)):
        for j in range(len(own.lower)):
            value = own.start[j] + genotypes[i, j] * own.span[j]
            value = _exponential(value, genotypes[i, j]) if own.logs[j] else value
            value = np.floor(value + 0.5) if own.discrete[j] else value
            solutions[i, j] = min(max(value, own.lower[j]), own.upper[j])


@inline
def _exponential(value: float, genotype: float) -> float:
    """The ends overshoot, so that they are held to exactly the bounds."""
    return 0.0 if genotype == 0 else math.inf if genotype == 1 else math.exp(value)
