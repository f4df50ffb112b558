"""The paper's second task."""

import math

import numpy as np

from .. import checks
from ..compiled import simd
from ..compiled.arrays import Floats
from ..compiled.elementary import cosine_of, reduced, sine_of
from ..compiled.jit import kernel
from ..compiled.simd import LANES
from ..compiled.structs import Struct
from ..problem.task import Task, built_in_task
from ..state.records import Batch
from .names import built_in

_ROWS = 8  # arms at once
_HEADINGS = 256  # numbers kept on the stack
_LABELS = {
    "fitness": "Minus the variance of the angles",
    "descriptors": ["Tip x", "Tip y"],
    "gene": "Joint",
}


@built_in(joints="the number of joints")
def arm(joints: int = 12) -> Task:
    """A planar arm of length 1. Fitness is minus the angles' variance; descriptors, the tip."""
    joints = checks.count(joints, "joints", most=checks.MAX_GENES)
    bounds, options = [(-math.pi, math.pi)] * joints, {"joints": joints}
    return built_in_task(
        "arm", bounds, [(-1, 1)] * 2, labels=_LABELS, kernel=_arm, options=options, grain=_ROWS
    )


@kernel
def _arm(_: Struct, solutions: Floats, batch: Batch, first: int) -> None:
    """One arm in each lane. Angles are taken about the first, so that the variance is accurate."""
    fitness, descriptors = batch.fitness[first:], batch.descriptors[first:]
    count, joints = solutions.shape
    share, headings = 1 / joints, simd.stack_array(_HEADINGS, np.float64)
    signs = simd.stack_array(_HEADINGS, np.int64)
    for i in range(0, count, _ROWS):
        heading = reference = x = y = offsets = squares = simd.splat(0.0, _ROWS)
        for start in range(0, joints, _HEADINGS // _ROWS):
            stop = min(start + _HEADINGS // _ROWS, joints)
            for j in range(start, stop, LANES):
                angles = simd.load_columns(solutions, i, j, _ROWS)
                reference = reference if j else angles[0]
                for k in range(LANES):
                    if j + k < joints:
                        heading, offset = heading + angles[k], angles[k] - reference
                        offsets, squares = offsets + offset, simd.fma(offset, offset, squares)
                        simd.store(headings, (j + k - start) * _ROWS, heading)
            # In passes, so that each one's constants fit in the registers.
            filled = (stop - start) * _ROWS
            for at in range(0, filled, _ROWS):
                rest, sign = reduced(simd.load(headings, at, _ROWS))
                simd.store(headings, at, rest)
                simd.store(signs, at, sign)
            for at in range(0, filled, _ROWS):
                x += cosine_of(simd.load(headings, at, _ROWS), simd.load(signs, at, _ROWS))
            for at in range(0, filled, _ROWS):
                y += sine_of(simd.load(headings, at, _ROWS), simd.load(signs, at, _ROWS))
        minus_variance = (offsets * offsets * share - squares) * share
        simd.store_first(fitness, i, minus_variance, count - i)
        tips = simd.zip_lanes(x * share, y * share)
        simd.store_first(descriptors, 2 * i, tips, 2 * (count - i))
