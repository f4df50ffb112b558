"""The paper's second task."""

import math
from typing import Any

import numpy as np

from .. import checks
from ..compiled import simd
from ..compiled.arrays import Floats
from ..compiled.elementary import cos_pi, fraction, sin_pi
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct
from ..evaluation.task import Task, built_in_task
from ..state.records import Batch
from .names import built_in

_ROWS = 8  # arms that are computed at once
_JOINTS = 32  # joints that are computed at once; an even number
_ROOM = _ROWS * _JOINTS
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
    """Evaluate one arm in each lane: first its links' headings, then their sines and cosines.

    A link comes from the sine s and the cosine c of half its heading, as (1 - 2 s s, 2 s c). Whole
    turns then change no signs, and can simply be dropped.
    """
    fitness, descriptors = batch.fitness[first:], batch.descriptors[first:]
    count, joints = solutions.shape
    share, headings = 1 / joints, simd.stack_array(_ROOM, np.float64)
    for i in range(0, count, _ROWS):
        x = y = zero = simd.splat(0.0, _ROWS)
        reference, sums = simd.load_column(solutions, i, 0, _ROWS), (zero, zero, zero)
        for start in range(0, joints, _JOINTS):
            links = min(_JOINTS, joints - start)
            for j in range(0, links - 1, 2):
                one, other = simd.load_two_columns(solutions, i, start + j, _ROWS)
                sums = _add_joint(sums, one, reference, headings, j)
                sums = _add_joint(sums, other, reference, headings, j + 1)
            if links % 2:
                last = simd.load_column(solutions, i, joints - 1, _ROWS)
                sums = _add_joint(sums, last, reference, headings, links - 1)
            for at in range(0, links * _ROWS, _ROWS):
                heading = simd.load(headings, at, _ROWS)
                sine, cosine = sin_pi(heading), cos_pi(heading)
                x, y = simd.fma(sine, sine, x), simd.fma(sine, cosine, y)
        offsets, squares = sums[1], sums[2]
        simd.store_first(fitness, i, (offsets * offsets * share - squares) * share, count - i)
        tips = simd.zip_lanes(1.0 - x * (2 * share), y * (2 * share))
        simd.store_first(descriptors, 2 * i, tips, 2 * (count - i))


@inline
def _add_joint(sums: Any, angle: Any, reference: Any, headings: Floats, link: int) -> Any:
    """Store the link's heading, in turns. Offsets from `reference` keep the variance accurate."""
    turns, offsets, squares = sums
    turns, offset = simd.fma(angle, 1 / math.tau, turns), angle - reference
    simd.store(headings, link * _ROWS, fraction(turns))
    return turns, offsets + offset, simd.fma(offset, offset, squares)
