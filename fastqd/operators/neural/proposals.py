"""The network's part in a plan of `screening`, and the handing out of its proposals."""

import numpy as np

from ...compiled import simd
from ...compiled.arrays import Floats
from ...compiled.jit import inline, kernel
from ...compiled.rows import copy_row
from ...state.records import Batch, Counters, Elites
from ..screening import candidates, choice, returns
from ..screening.state import SOURCES
from . import network, scaling
from .network import BLOCK, LANES
from .state import EXCESS, FAILURE, FEW_FEATURES, PLACES, Learner, output_of

GENERATIONS = SOURCES - 1


@kernel
def vary(
    own: Learner, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Hand out planned proposals. Small batches and single offspring of a long run share a plan."""
    size, start = last - first, batch.numbers[first] - own.plan_start
    if not 0 <= start <= min(own.plan_length, own.planned) - size:
        count = size * max(min(own.lessons // 20, own.planned) // size, 1)
        _plan(own, counters, elites, count)
        own.plan_start, own.plan_length, start = batch.numbers[first], count, 0
    for i in range(first, last):
        k = start + i - first
        for j in range(batch.genotypes.shape[1]):  # a file may have put anything there
            batch.genotypes[i, j] = min(own.queue[k, j], 1.0) if own.queue[k, j] > 0 else 0.0
        copy_row(own.queue_notes, k, own.notes, i)
        if 0 <= own.queue_roots[k] < counters.elites:
            batch.parents[i] = int(own.queue_roots[k])
        _anchor(own, elites, i, batch.parents[i])


@inline
def _anchor(own: Learner, elites: Elites, i: int, slot: int) -> None:
    copy_row(elites.genotypes, slot, own.anchors, i)
    values = own.anchor_values[i]
    values[EXCESS] = values[FAILURE] = np.nan
    returns.read_elite(own, elites, slot, own.point)
    for j in range(own.objectives):
        values[output_of(own, j)] = own.point[j]
    for o in range(PLACES, own.further):
        values[o] = elites.descriptors[slot, o - PLACES]


@kernel
def _plan(own: Learner, counters: Counters, elites: Elites, count: int) -> None:
    candidates.begin(own, counters, elites, count, real_count(count))
    if own.steps > 0:
        scaling.prepare_inputs(own)
        _correct(own, elites)
        for generation in range(1, GENERATIONS + 1):
            candidates.pick(own, counters, generation_size(count, own.features))
            for start in range(0, own.climbers, BLOCK):
                _point_uphill(own, start, min(BLOCK, own.climbers - start))
            candidates.breed(own, counters)
            for start in range(own.first, own.last, BLOCK):
                _predict(own, start)
            choice.locate(own)
            choice.shortlist(own, elites, generation)
    choice.fill_queue(own, counters, count)
    for k in range(count):
        own.queue_roots[k] = own.roots[own.shortlist[k]]


@inline
def real_count(proposals: int) -> int:
    """The most real elites in a plan. The network takes whole blocks."""
    return max(2 * proposals // BLOCK, 1) * BLOCK


@inline
def generation_size(proposals: int, features: int) -> int:
    if features > FEW_FEATURES:
        return max(2 * proposals // BLOCK, 1) * BLOCK
    return max(26 * proposals // (5 * BLOCK), 4) * BLOCK


@kernel
def _pass_rows(own: Learner, start: int, count: int) -> None:
    for case in range(count):
        scaling.put_input(own, case, own.pool[start + case])
    network.forward(own.network)


@inline
def _correct(own: Learner, elites: Elites) -> None:
    """Find the network's error at each real elite. One without a fitness gets the mean error."""
    outputs = own.network.outputs
    for start in range(0, own.real, BLOCK):
        count = min(BLOCK, own.real - start)
        _pass_rows(own, start, count)
        for case in range(count):
            slot, correction = own.roots[start + case], own.corrections[start + case]
            returns.read_elite(own, elites, slot, own.point)
            for j, value in enumerate(own.point):
                o = output_of(own, j)
                real = scaling.fitness_target(own, value, o) if value >= own.penalty[j] else np.nan
                correction[o] = real - outputs[o, case]
            for o in range(PLACES, own.further):
                real = scaling.place_target(own, elites.descriptors[slot, o - PLACES], o)
                correction[o] = real - outputs[o, case]
    for j in range(own.objectives):
        _fill_with_mean(own.corrections[: own.real, output_of(own, j)])


@inline
def _fill_with_mean(values: Floats) -> None:
    total, known = 0.0, 0
    for value in values:
        if not np.isnan(value):
            total, known = total + value, known + 1
    for k in range(len(values)):
        if np.isnan(values[k]):
            values[k] = total / max(known, 1)


@inline
def _predict(own: Learner, start: int) -> None:
    """Predict a block of candidates. Each inherits the correction of its parents."""
    outputs, brood = own.network.outputs, own.as_offspring
    _pass_rows(own, start, BLOCK)
    for case in range(BLOCK):
        row = start + case
        correction = own.corrections[row]
        of_parent, of_mate = own.corrections[brood.parents[row]], own.corrections[brood.mates[row]]
        share = min(max(own.factors.line[row], 0.0), 1.0)  # the share of the way to the mate
        for o in range(own.outputs):
            correction[o] = of_parent[o] + share * (of_mate[o] - of_parent[o])
        for j in range(own.objectives):
            o = output_of(own, j)
            own.points[row, j] = scaling.fitness_from(own, outputs[o, case] + correction[o], o)
        own.excesses[row], own.failures[row] = outputs[EXCESS, case], outputs[FAILURE, case]
        for o in range(PLACES, own.further):
            place = scaling.place_from(own, outputs[o, case] + correction[o], o)
            own.places[row - own.first, o - PLACES] = place


@kernel
def _point_uphill(own: Learner, start: int, count: int) -> None:
    """Give `count` climbers the direction in which their mixture rises and the descriptors stay."""
    net, slopes, held = own.network, own.slopes, own.gradients - 1
    for case in range(count):
        scaling.put_input(own, case, own.pool[own.as_offspring.parents[own.first + start + case]])
    network.forward(net)
    for g in range(own.gradients):
        for o in range(own.outputs):
            chosen = g < held and o == PLACES + g
            simd.store(net.output_pulls, o * BLOCK, simd.splat(np.float32(chosen), BLOCK))
        for j in range(own.objectives if g == held else 0):
            for case in range(count):
                net.output_pulls[output_of(own, j), case] = own.mixtures[start + case, j]
        network.pull_inputs(net, slopes[g])
        for j in range(len(own.gene_factors)):
            if not own.gene_factors[j]:  # a choice
                simd.store(slopes[g], j * BLOCK, simd.splat(np.float32(0), BLOCK))
        for case in range(0, BLOCK, LANES):
            orthonormalise(slopes, g, case)
    for case in range(count):
        direction = own.directions[start + case]
        for j in range(len(direction)):
            direction[j] = slopes[held, j, case]


@inline
def orthonormalise(slopes: network.Singles, g: int, case: int) -> None:
    """A step of Gram and Schmidt, for gradient g of a vector of cases."""
    mine, genes = slopes[g], slopes.shape[1]
    for earlier in range(g + 1):
        other, dot = slopes[earlier], simd.splat(np.float32(0), LANES)
        for at in range(case, genes * BLOCK, BLOCK):
            dot = simd.fma(simd.load(mine, at, LANES), simd.load(other, at, LANES), dot)
        for at in range(case, genes * BLOCK, BLOCK):
            value = simd.load(mine, at, LANES)
            if earlier < g:
                simd.store(mine, at, value - dot * simd.load(other, at, LANES))
            else:
                simd.store(mine, at, value * (1.0 / simd.sqrt(dot + 1e-30)))
