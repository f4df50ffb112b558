"""The built-in tasks that are closed formulas."""

import math

import numpy as np

from .. import checks
from ..checks import Floats
from ..kernels import simd
from ..kernels.elementary import sincos
from ..kernels.jit import kernel
from ..kernels.rows import LANES, load_columns, within
from .task import BuiltinTask, Task

_HEADINGS = 256  # numbers that the arm keeps on the stack
_SPHERE_RANGE = 5.12
_SPHERE_OPTIMUM = 2.048


def schwefel(dim: int = 100) -> Task:
    """Schwefel's function 1.2, negated, on [-5, 5]. The descriptors are the first two genes."""
    dim = checks.count(dim, "dim", least=2, most=checks.MAX_GENES)
    return BuiltinTask(
        "schwefel", {"dim": dim}, [(-5, 5)] * dim, [(-5, 5)] * 2, kernel=_schwefel, grain=LANES
    )


def arm(joints: int = 12) -> Task:
    """A planar arm of length 1. Fitness is minus the angles' variance; descriptors, the tip."""
    joints = checks.count(joints, "joints", most=checks.MAX_GENES)
    bounds = [(-math.pi, math.pi)] * joints
    return BuiltinTask("arm", {"joints": joints}, bounds, [(-1, 1)] * 2, kernel=_arm, grain=LANES)


def sphere(dim: int = 100) -> Task:
    """The shifted sphere with linear-projection descriptors (Fontaine et al., 2020).

    Fitness is 100 at the optimum. The literature has no bounds; these are ten times the range in
    which genes add to the descriptors in full.
    """
    dim = checks.count(dim, "dim", least=2, most=checks.MAX_GENES)
    reach = _SPHERE_RANGE / 2 * dim
    bounds = [(-10 * _SPHERE_RANGE, 10 * _SPHERE_RANGE)] * dim
    return BuiltinTask("sphere", {"dim": dim}, bounds, [(-reach, reach)] * 2, kernel=_sphere)


@kernel
def _schwefel(solutions: Floats, _: Floats, fitness: Floats, descriptors: Floats) -> None:
    """One solution in each lane."""
    count, genes = solutions.shape
    for i in range(0, count, LANES):
        partial = squares = simd.splat(0.0, LANES)
        for j in range(0, genes, LANES):
            columns = load_columns(solutions, i, j)
            for k in range(LANES):
                if j + k < genes:
                    partial += columns[k]
                    squares = simd.fma(partial, partial, squares)
        simd.store_where(fitness, i, -squares, within(i, count))
    for i in range(count):
        descriptors[i, 0], descriptors[i, 1] = solutions[i, 0], solutions[i, 1]


@kernel
def _arm(solutions: Floats, _: Floats, fitness: Floats, descriptors: Floats) -> None:
    """One arm in each lane. Angles are taken about the first, so that the variance is accurate."""
    count, joints = solutions.shape
    share, headings = 1 / joints, simd.stack_array(_HEADINGS, np.float64)
    for i in range(0, count, LANES):
        heading = reference = x = y = offsets = squares = simd.splat(0.0, LANES)
        for start in range(0, joints, _HEADINGS // LANES):
            stop = min(start + _HEADINGS // LANES, joints)
            for j in range(start, stop, LANES):
                angles = load_columns(solutions, i, j)
                reference = reference if j else angles[0]
                for k in range(LANES):
                    if j + k < joints:
                        heading, offset = heading + angles[k], angles[k] - reference
                        offsets, squares = offsets + offset, simd.fma(offset, offset, squares)
                        simd.store(headings, (j + k - start) * LANES, heading)
            for j in range(stop - start):
                sine, cosine = sincos(simd.load(headings, j * LANES, LANES))
                x, y = x + cosine, y + sine
        minus_variance = (offsets * offsets * share - squares) * share
        simd.store_where(fitness, i, minus_variance, within(i, count))
        tips = simd.zip_lanes(x * share, y * share)
        simd.store_where(descriptors, 2 * i, tips, simd.lane_numbers(16) < 2 * (count - i))


@kernel
def _sphere(solutions: Floats, _: Floats, fitness: Floats, descriptors: Floats) -> None:
    genes = solutions.shape[1]
    worst = genes * (_SPHERE_RANGE + _SPHERE_OPTIMUM) ** 2
    for i in range(len(solutions)):
        squares = front = back = simd.splat(0.0, LANES)
        for j in range(0, genes, LANES):
            x = simd.load_where(solutions, i * genes + j, within(j, genes))
            error = simd.select(within(j, genes), x - _SPHERE_OPTIMUM, 0.0)
            squares = simd.fma(error, error, squares)
            counted = simd.select(abs(x) > _SPHERE_RANGE, _SPHERE_RANGE / x, x)
            front += simd.select(within(j, genes // 2), counted, 0.0)
            back += simd.select(within(j, genes // 2), 0.0, counted)
        fitness[i] = 100 * (1 - simd.total(squares) / worst)
        descriptors[i, 0], descriptors[i, 1] = simd.total(front), simd.total(back)
