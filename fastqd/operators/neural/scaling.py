"""Scaling between the run's numbers and the network's, which are near 0 in any units."""

import math
from typing import Any

import numpy as np

from ...compiled import simd
from ...compiled.arrays import Floats
from ...compiled.jit import inline, kernel
from ...compiled.sorting import sort_falling
from ...state.penalties import worst_but_penalties
from ..descriptor_scaling import placed
from ..screening.state import FLOOR, SPREADS
from .state import CENTRE, EXCESS, FAILURE, PLACES, RECENT, SPREAD, Learner, output_of

_SAMPLE = 128  # the scales are taken from this many of the newest lessons
_MEMORY = 1000  # lessons
_NARROWEST = 1e-6  # spread of a gene or a place
_FARTHEST = 20.0  # spreads from the centre, for an input
_LINEAR = 3.0  # spreads from the centre, beyond which fitness counts by its logarithm


@inline
def newest(own: Learner, age: int) -> int:
    """Return the row of a lesson's solution. Its anchor is in the next row."""
    return 2 * ((own.lessons - 1 - age) % RECENT)


@inline
def prepare_inputs(own: Learner) -> None:
    """Set the inputs' factors. All genes share one, so a gene that has converged counts little.

    A choice has no order, so its gene is replaced by an input for each value.
    """
    genes, mean = len(own.gene_factors), 0.0
    for j in range(genes):
        mean += own.gene_scales[SPREAD, j] / genes
    for j in range(genes):
        own.gene_factors[j] = 1 / max(mean, _NARROWEST)
    for c in range(len(own.choices)):
        own.gene_factors[own.choices[c, 0]] = 0.0


@inline
def put_input(own: Learner, case: int, genotype: Any) -> None:
    inputs, centres, row = own.network.inputs, own.gene_scales[CENTRE], len(genotype)
    for j in range(len(genotype)):
        inputs[j, case] = _within((genotype[j] - centres[j]) * own.gene_factors[j], _FARTHEST)
    for c in range(len(own.choices)):
        gene, count = genotype[own.choices[c, 0]], own.choices[c, 1]
        for value in range(count):
            inputs[row + value, case] = value <= gene * count < value + 1
        row += count


@inline
def _within(value: float, reach: float) -> float:
    value = value if value < reach else reach
    return value if value > -reach else -reach


@inline
def put_targets(own: Learner, values: Floats, targets: Floats, case: int) -> None:
    """Write the network's targets for these values, or NaN. A penalty counts as a failure."""
    spreads, counts = own.value_scales[SPREAD], True
    for j in range(own.objectives):
        counts &= values[output_of(own, j)] >= own.penalty[j]
    for j in range(own.objectives):
        o = output_of(own, j)
        targets[o, case] = fitness_target(own, values[o], o) if counts else np.nan
    targets[EXCESS, case] = values[EXCESS] / (abs(values[EXCESS]) + spreads[EXCESS] + 1e-300)
    targets[FAILURE, case] = not counts
    for o in range(PLACES, own.further):
        targets[o, case] = np.nan if np.isnan(values[o]) else place_target(own, values[o], o)


@inline
def place_target(own: Learner, descriptor: float, o: int) -> float:
    centre, spread = own.value_scales[CENTRE, o], max(own.value_scales[SPREAD, o], _NARROWEST)
    return (placed(own, descriptor, o - PLACES) - centre) / spread


@inline
def place_from(own: Learner, output: float, o: int) -> float:
    return own.value_scales[CENTRE, o] + output * max(own.value_scales[SPREAD, o], _NARROWEST)


@inline
def fitness_target(own: Learner, fitness: float, o: int) -> float:
    unit = _LINEAR * own.value_scales[SPREAD, o] + 1e-300
    far = _within((fitness - own.value_scales[CENTRE, o]) / unit, 1e9)
    return _LINEAR * math.copysign(math.log(abs(far) + math.sqrt(far * far + 1)), far)  # asinh


@inline
def fitness_from(own: Learner, output: float, o: int) -> float:
    growth = math.exp(output / _LINEAR)
    far = (growth - 1 / growth) / 2
    return own.value_scales[CENTRE, o] + far * _LINEAR * own.value_scales[SPREAD, o]


@kernel
def follow(own: Learner, news: int) -> None:
    """Move the scales towards those of the newest lessons."""
    count = min(own.lessons, _SAMPLE)
    rate = min(max(news / _MEMORY, news / own.lessons), 1.0)
    sample = simd.stack_array(_SAMPLE, np.float64)[:count]
    for j in range(own.genotypes.shape[1]):
        for age in range(count):
            sample[age] = own.genotypes[newest(own, age), j]
        _follow_moments(own.gene_scales, j, sample, rate)
    for o in range(own.outputs):
        valid = 0
        for age in range(count):
            value = own.values[newest(own, age), o]
            sample[valid] = placed(own, value, o - PLACES) if PLACES <= o < own.further else value
            valid += not np.isnan(value)
        if valid and not EXCESS <= o < own.further:
            _follow_fitness(own, max(o - own.further + 1, 0), sample[:valid], rate)
        elif valid and o == EXCESS:
            for k in range(valid):
                sample[k] = abs(sample[k])
            _follow_spread(own.value_scales, o, _quantiles(sample[:valid], 0.0)[1], rate)
        elif valid:
            _follow_moments(own.value_scales, o, sample[:valid], rate)
    prepare_inputs(own)


@inline
def _follow_moments(scales: Floats, j: int, sample: Floats, rate: float) -> None:
    total = squares = 0.0
    for value in sample:
        total += value
    scales[CENTRE, j] += rate * (total / len(sample) - scales[CENTRE, j])
    for value in sample:
        squares += (value - scales[CENTRE, j]) ** 2
    scales[SPREAD, j] += rate * (math.sqrt(squares / len(sample)) - scales[SPREAD, j])


@inline
def _follow_fitness(own: Learner, objective: int, sample: Floats, rate: float) -> None:
    """Update an objective's scale and penalty level by quantiles, which no outlier moves."""
    o, best = output_of(own, objective), -np.inf
    for k in range(len(sample)):
        sample[k] = _within(sample[k], 1e300)
        best = max(best, sample[k])
    worst = worst_but_penalties(sample, best)
    # Penalties begin after a 256-fold gap. The level is halfway through it, on a log scale.
    penalty = best - 16 * (best - worst) if best > worst else -np.inf
    if own.objectives > 1 and own.penalty[objective] > -np.inf:
        # Lessons may crowd at one end of the fronts, and the other end is then no penalty.
        penalty = min(penalty, own.penalty[objective]) if best > worst else own.penalty[objective]
        for value in sample:
            worst = min(worst, value) if value >= penalty else worst
    own.penalty[objective] = penalty
    low, middle, high = _quantiles(sample, worst)
    if own.objectives > 1:
        low = min(low, high - (best - worst) / 2)
    scales = own.value_scales
    # A centre that lags many spreads behind would squeeze all fitness into one flat tail.
    lag = (1 - rate) * (scales[CENTRE, o] - middle)
    _follow_spread(scales, o, (high - low if high > low else best - worst) / SPREADS, rate)
    scales[CENTRE, o] = middle + _within(lag, _LINEAR * scales[SPREAD, o])
    if own.objectives == 1:
        floor = middle - FLOOR * scales[SPREAD, o]
        own.floor[0] = max(own.floor[0] if own.floor[0] < floor else floor, own.penalty[0])


@inline
def _follow_spread(scales: Floats, o: int, spread: float, rate: float) -> None:
    """Update a spread in its logarithm, as it may have to fall by many orders of magnitude."""
    if spread > 0:
        ratio = scales[SPREAD, o] / spread if scales[SPREAD, o] > 0 else 1.0
        scales[SPREAD, o] = spread * min(max(ratio, 0.1), 10.0) ** (1 - rate)


@kernel
def _quantiles(sample: Floats, least: float) -> tuple[float, float, float]:
    """Return the quantiles 0.1, 0.5 and 0.9 of the values that are at least `least`."""
    order, count = simd.stack_array(_SAMPLE, np.int64), 0
    order[0] = 0
    for k in range(len(sample)):
        order[count] = k
        count += sample[k] >= least
    sort_falling(order[:count], sample)
    return sample[order[9 * count // 10]], sample[order[count // 2]], sample[order[count // 10]]
