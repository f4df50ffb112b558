"""The kernels that scale genotypes to solutions."""

import math
from fractions import Fraction

import numpy as np

from ..compiled import simd
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array
from .space import Space
from .unbounded import sigmas_of
from .variables import Normal, Real


class Bounds(Struct):
    lower: Floats = array("genes")  # or one number, if all genes have the same bounds
    upper: Floats = array("genes")


class Scales(Bounds):
    """A gene is `start + genotype * span`, unless its kind says otherwise."""

    start: Floats = array("genes")
    span: Floats = array("genes")
    kinds: Ints = array("genes", dtype=np.int64)
    # A gene with a step is `(first + k * steps) / units`, in whole numbers where that is exact.
    first: Floats = array("genes")
    steps: Floats = array("genes")
    units: Floats = array("genes")


# Flags of a gene's kind.
_LOG = 1  # `start` and `span` give the gene's logarithm
_WHOLE = 2  # the value is rounded
_STEPPED = 4  # `start` and `span` give the number of steps from the lower bound
_NORMAL = 8  # `start` is the gene's mean, and `span` its sigma


def is_mixed(genes: Space) -> bool:
    return bool(genes.fields and (genes.logs | (genes.steps > 0) | genes.normal).any())


def step_for(genes: Space) -> Step:
    if not is_mixed(genes):
        return Step(scale, bounds_of(genes.bounds))
    scales = scales_of(genes)
    return Step(decode_whole if (scales.kinds == _WHOLE).all() else decode, scales)


def scales_of(genes: Space) -> Scales:
    ends, stepped = np.log(genes.reach, out=genes.reach, where=genes.logs[:, None]), by_steps(genes)
    ends[stepped] = np.outer(genes.counts[stepped], [0, 1]) - 0.5
    start, span = ends[:, 0].copy(), ends[:, 1] - ends[:, 0]
    for _, normal, places, shape in genes.fields_of(Normal):
        start[places] = normal.mean.ravel()
        span[places] = np.broadcast_to(normal.sigma, shape).ravel()
    first, steps, units = genes.bounds[:, 0].copy(), genes.steps.copy(), np.ones(len(genes))
    for _, real, places, _ in genes.fields_of(Real):
        if real.step:
            first[places], steps[places], units[places] = _in_decimals(real)
    kinds = _LOG * genes.logs + _WHOLE * (genes.steps > 0) + _STEPPED * stepped
    return Scales(
        lower=genes.bounds[:, 0].copy(),
        upper=genes.bounds[:, 1].copy(),
        start=start,
        span=span,
        kinds=(kinds + _NORMAL * genes.normal).astype(np.int64),
        first=first,
        steps=steps,
        units=units,
    )


def _in_decimals(variable: Real) -> tuple[float, float, float]:
    """Return the low bound and the step, as typed, in multiples of 1/units, and then `units`."""
    low, step = Fraction(repr(variable.low)), Fraction(repr(variable.step))
    units = math.lcm(low.denominator, step.denominator)
    if units > 2**52 / max(abs(variable.low), abs(variable.high), 1):
        return variable.low, variable.step, 1
    return float(low * units), float(step * units), units


def by_steps(genes: Space) -> np.ndarray:
    """The genes that have steps, other than plain whole numbers."""
    return genes.steps != genes.discrete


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
    """`scale` for genes of any kinds."""
    for i in range(len(genotypes)):
        for j in range(len(own.lower)):
            kind, gene = own.kinds[j], genotypes[i, j]
            value = own.start[j] + (sigmas_of(gene) if kind & _NORMAL else gene) * own.span[j]
            value = _exponential(value, gene) if kind & _LOG else value
            value = np.floor(value + 0.5) if kind & _WHOLE else value
            if kind & _STEPPED:
                value = (own.first[j] + min(value, own.span[j] - 1) * own.steps[j]) / own.units[j]
            solutions[i, j] = min(max(value, own.lower[j]), own.upper[j])


@kernel
def decode_whole(own: Scales, genotypes: Floats, solutions: Floats) -> None:
    """`decode` where all genes are plain whole numbers. With no branch, it is vectorised."""
    start, span, lower, upper = own.start, own.span, own.lower, own.upper
    for i in range(len(genotypes)):
        genes, values = genotypes[i], solutions[i]
        for j in range(len(lower)):
            value = np.floor(start[j] + genes[j] * span[j] + 0.5)
            value = value if value > lower[j] else lower[j]
            values[j] = value if value < upper[j] else upper[j]


@inline
def _exponential(value: float, genotype: float) -> float:
    """Return exp(value), but overshoot at the ends, so that clipping gives exactly the bounds."""
    return 0.0 if genotype == 0 else math.inf if genotype == 1 else math.exp(value)
