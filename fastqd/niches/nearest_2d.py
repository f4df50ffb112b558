"""Exact lookup for one or two descriptors, nearly always from a single vector of candidates.

The plane is cut into overlapping horizontal strips, each sorted by x. A table gives the window of
centroids around a point, and they are measured in float32. The best stands only if it beats the
others, and the window's edges, by more than rounding can explain. Otherwise the tree answers.
"""

import math
from typing import Any

import numpy as np

from ..compiled import simd
from ..compiled.arrays import INTS, VECTOR, Floats, Ints
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array
from ..state.records import UNPLACED
from . import tree
from .lookup import held

WINDOW = 16
# In units of the spacing of evenly spread centroids.
_STRIP_HEIGHT, _OVERLAP, _COLUMN_WIDTH = 1.5, 1.0, 0.5
_OVERLAP_SHARE = _OVERLAP / _STRIP_HEIGHT
# The tree takes points that are farther than this from all centroids. The unit is a strip's height,
# or a column in one dimension.
_REACH = 2.0
# Twice the most that float32 can take from the difference of two distances, near the unit square.
_ROUNDING = 1e-6
_TAGGED = 1 + 2.0**-17  # covers the error from keeping the lane in a distance's last four bits
_DISTANCES = 64 * WINDOW
_BLOCK, _LANES = 64, 2 * simd.LANES
_NUMBERS = 2 * _LANES  # the coordinates of `_LANES` points in the plane


class Strips(Struct):
    bounds: Floats = array("descriptors", 2)
    strips: Any = array(2, "entries", dtype=np.float32)  # x and y
    strip_niches: Any = array("entries", dtype=np.int32)
    windows: Any = array("rows", "columns", dtype=np.int32)  # each window's first entry
    fallback: tree.Tree


def build(unit: Floats, bounds: Floats) -> Strips:
    """Arrange centroids (k, 1) or (k, 2), given in the unit cube."""
    count, planar = len(unit), unit.shape[1] == 2
    rows = math.ceil(math.sqrt(count) / _STRIP_HEIGHT) if planar else 1
    columns = math.ceil(math.sqrt(count) / _COLUMN_WIDTH) if planar else count
    by_x = np.argsort(unit[:, 0])
    x, y = unit[:, 0].take(by_x), unit[:, 1].take(by_x) if planar else np.full(count, 0.5)
    room = 3 * count + rows * WINDOW  # a centroid is in three strips at most
    index = Strips(
        bounds=bounds,
        strips=np.empty((2, room), np.float32),
        strip_niches=np.empty(room, np.int32),
        windows=np.zeros((rows, columns), np.int32),
    )
    deal(index, x, y, by_x, np.zeros(rows, np.int64))
    index.fallback = tree.build(unit, bounds, by_x[_in_slabs(y)] if planar else by_x)
    return index


def _in_slabs(y: Floats) -> Ints:
    """An order for the tree: slabs along x, about as many as each has leaves, sorted by y."""
    slab = tree.LEAF * 2 ** round(math.log2(math.ceil(len(y) / tree.LEAF)) / 2)
    starts = range(0, len(y), slab)
    return np.concatenate([start + y[start : start + slab].argsort() for start in starts])


@kernel
def deal(index: Strips, x: Floats, y: Floats, order: Ints, ends: Ints) -> None:
    """Append each centroid, from left to right, to every strip that reaches it."""
    strips, niches, windows = index.strips, index.strip_niches, index.windows
    rows, columns = windows.shape
    for i in range(len(x)):
        # For now, a window holds the number of entries that its column's middle adds on the left.
        column = int(held(x[i] * columns + 0.5, 0.0, float(columns)))
        for row in _reached(y[i], rows):
            ends[row] += 1
            if column < columns:
                windows[row, column] += 1
    start = 0
    for row in range(rows):
        stop, window = start + max(ends[row] + 2, WINDOW), start + 1 - WINDOW // 2
        for place in range(start, stop):  # an infinitely far point stays at each end
            strips[0, place], strips[1, place], niches[place] = np.inf, np.inf, 0
        for column in range(columns):
            window += windows[row, column]
            windows[row, column] = min(max(window, start), stop - WINDOW)
        strips[0, start], ends[row], start = -np.inf, start + 1, stop
    for i in range(len(x)):
        for row in _reached(y[i], rows):
            strips[0, ends[row]], strips[1, ends[row]], niches[ends[row]] = x[i], y[i], order[i]
            ends[row] += 1


@inline
def _reached(y: float, rows: int) -> range:
    lowest = int(held(y * rows - _OVERLAP_SHARE, 0.0, rows - 1.0))
    return range(lowest, int(held(y * rows + _OVERLAP_SHARE, 0.0, rows - 1.0)) + 1)


BUILDING = [(deal, (Strips._numba_type_, VECTOR, VECTOR, INTS, INTS))]


@kernel
def locate(index: Strips, descriptors: Floats, niches: Ints) -> None:
    """Find niches in short passes per block, which the processor overlaps better than one."""
    (rows, columns), strips = index.windows.shape, index.strips
    reach = min(_REACH / (rows if descriptors.shape[1] == 2 else columns), 0.5)
    slack = np.float32(_ROUNDING * (2 * reach + _ROUNDING))
    points, cells = simd.stack_array(192, np.float32), simd.stack_array(_BLOCK, np.int32)
    lanes, bounds = simd.lane_numbers(WINDOW), index.bounds
    scales = 1 / (bounds[0, 1] - bounds[0, 0]), 1 / (bounds[-1, 1] - bounds[-1, 0])
    distances, numbers = simd.stack_array(_DISTANCES, np.int32), simd.convert(lanes, np.int32)
    inner, unsure = (lanes > 0) & (lanes < WINDOW - 1), 0
    heights, niche_of = points[_BLOCK:], index.strip_niches
    for first in range(0, len(niches), _BLOCK):
        found = niches[first : first + _BLOCK]
        for i in range(0, len(found), _LANES):
            _aim(index, descriptors, first + i, scales, reach, points, cells, i)
        for i in range(len(found)):
            cells[i] = simd.lane(simd.load(index.windows, cells[i], 1), 0)
            for ahead in (0, WINDOW - 1):
                simd.prefetch(strips, cells[i] + ahead)
                simd.prefetch(strips, strips.shape[1] + cells[i] + ahead)
        for i in range(len(found)):
            start = cells[i]
            across = simd.load(strips, start, WINDOW) - points[i]
            # Measured along x alone, a window's ends are nearer than anything beyond them.
            up = simd.load(strips, strips.shape[1] + start, WINDOW) - heights[i]
            up = simd.select(inner, up, 0.0)
            squares = simd.reinterpret(simd.fma(up, up, across * across), np.int32)
            simd.store(distances, i * WINDOW, squares & -WINDOW | numbers)  # sort as floats do
        for i in range(0, len(found), 8):
            best, second = simd.two_lowest(distances, i * WINDOW)
            cutoff, lane = (
                simd.fma(simd.reinterpret(best, np.float32), _TAGGED, slack),
                best & WINDOW - 1,
            )
            alone = (second > simd.reinterpret(cutoff, np.int32)) & (lane > 0) & (lane < WINDOW - 1)
            alone &= cutoff < simd.load(points, 2 * _BLOCK + i, 8)
            simd.store(cells, i, simd.select(alone, simd.load(cells, i, 8) + lane, -1))
        for i in range(len(found)):
            unsure |= cells[i] < 0
            if cells[i] >= 0 and found[i] == UNPLACED:
                found[i] = niche_of[np.uint32(cells[i])]
    if unsure:
        tree.locate(index.fallback, descriptors, niches)


@inline
def _aim(
    index: Strips,
    descriptors: Floats,
    first: int,
    scales: Any,
    reach: float,
    points: Any,
    cells: Any,
    at: int,
) -> None:
    """Store points' cells, x and y, and the squared distance within which a strip is complete."""
    rows, columns = index.windows.shape
    bounds, even = index.bounds, simd.lane_numbers(_NUMBERS) & 1 == 0
    if descriptors.shape[1] == 2:
        low = simd.select(even, simd.splat(bounds[0, 0], _NUMBERS), bounds[1, 0])
        scale = simd.select(even, simd.splat(scales[0], _NUMBERS), scales[1])
        pairs = simd.load_first(descriptors, 2 * first, _NUMBERS, 2 * (len(descriptors) - first))
        x, y = simd.unzip_lanes(simd.convert((pairs - low) * scale, np.float32))
    else:
        line = simd.load_first(descriptors, first, _LANES, len(descriptors) - first)
        x = simd.convert((line - bounds[0, 0]) * scales[0], np.float32)
        y = simd.splat(np.float32(0.5), _LANES)
    x, y = _near(x), _near(y)
    row = simd.convert(simd.minimum(simd.maximum(y * rows, 0.0), rows - 1.0), np.int32)
    column = simd.convert(simd.minimum(simd.maximum(x * columns, 0.0), 2.0**30), np.int32)
    off_middle = abs(y * rows - simd.convert(row, np.float32) - 0.5)
    margin = (0.5 + _OVERLAP_SHARE - off_middle) * (1 / rows) - _ROUNDING
    margin = simd.select(abs(x - 0.5) < 1.0, simd.minimum(simd.maximum(margin, 0.0), reach), 0.0)
    simd.store(cells, at, row * columns + simd.minimum(column, columns - 1))
    simd.store(points, at, x)
    simd.store(points, _BLOCK + at, y)
    simd.store(points, 2 * _BLOCK + at, margin * margin)


@inline
def _near(unit: Any) -> Any:
    """Clamp coordinates to [-4, 4]. A point that far out, or NaN, goes to the tree anyway."""
    return simd.minimum(simd.maximum(unit, -4.0), 4.0)
