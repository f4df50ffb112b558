"""The built-in tasks that are closed formulas."""

import math

from .. import checks
from ..checks import Floats
from ..kernels import simd
from ..kernels.elementary import sincos
from ..kernels.jit import kernel
from ..kernels.rows import LANES, within
from .task import BuiltinTask, Task

_SPHERE_RANGE = 5.12
_SPHERE_OPTIMUM = 2.048


def schwefel(dim: int = 100) -> Task:
    """Schwefel's function 1.2, negated, on [-5, 5]. The descriptors are the first two genes."""
    dim = checks.count(dim, "dim", least=2, most=checks.MAX_GENES)
    return BuiltinTask("schwefel", {"dim": dim}, [(-5, 5)] * dim, [(-5, 5)] * 2, kernel=_schwefel)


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
    genes = solutions.shape[1]
    for i in range(len(solutions)):
        squares, carried = simd.splat(0.0, LANES), simd.splat(0.0, LANES)
        for j in range(0, genes, LANES):
            sums = simd.load_where(solutions, i * genes + j, within(j, genes))
            sums += simd.shift_up(sums, 1)
            sums += simd.shift_up(sums, 2)
            sums += simd.shift_up(sums, 4)
            partial = simd.select(within(j, genes), sums + carried, 0.0)
            squares = simd.fma(partial, partial, squares)
            carried += simd.lane(sums, LANES - 1)
        fitness[i] = -simd.total(squares)
        descriptors[i, 0], descriptors[i, 1] = solutions[i, 0], solutions[i, 1]


@kernel
def _arm(solutions: Floats, _: Floats, fitness: Floats, descriptors: Floats) -> None:
    """One arm in each lane. Angles are taken about the first, so that the variance is accurate."""
    count, joints = solutions.shape
    for i in range(0, count, LANES):
        reference = simd.load_column(solutions, i, 0, LANES)
        heading = x = y = offsets = squares = simd.splat(0.0, LANES)
        for j in range(joints):
            angle = simd.load_column(solutions, i, j, LANES)
            heading += angle
            sine, cosine = sincos(heading)
            x, y, offset = x + cosine, y + sine, angle - reference
            offsets, squares = offsets + offset, simd.fma(offset, offset, squares)
        variance = (squares - offsets * offsets / joints) / joints
        simd.store_where(fitness, i, 0.0 - variance, within(i, count))
        x, y = x / joints, y / joints
        for lane in range(min(LANES, count - i)):
            row = descriptors[i + lane]
            row[0], row[1] = simd.lane(x, lane), simd.lane(y, lane)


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
