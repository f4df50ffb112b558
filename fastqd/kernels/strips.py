"""Exact lookup for one or two descriptors, nearly always from a single vector of candidates.

The plane is cut into overlapping horizontal strips, each sorted by x. A table gives the window of
16 centroids around a point. If the best of them is nearer than the window's edges, nothing outside
can beat it. Otherwise the tree answers.
"""

import math

import numpy as np

from . import simd, tree
from .jit import kernel
from .lookup import held, to_unit
from .state import FAILED, Floats, Index, Ints

WINDOW = 16
# In units of the spacing of evenly spread centroids.
_STRIP_HEIGHT, _OVERLAP, _COLUMN_WIDTH = 1.5, 1.2, 0.4
_UNSURE = -2
_NO_NICHE = 2**31 - 1


def build(unit: Floats, bounds: Floats) -> Index:
    """Arrange centroids (k, 1) or (k, 2), given in the unit cube."""
    count, planar = len(unit), unit.shape[1] == 2
    spacing = count**-0.5 if planar else 1 / count
    rows = math.ceil(1 / (_STRIP_HEIGHT * spacing)) if planar else 1
    columns = math.ceil(1 / (_COLUMN_WIDTH * spacing)) if planar else count
    edges = np.linspace(0, 1, rows + 1)
    limits = np.column_stack([edges[:-1] - _OVERLAP * spacing, edges[1:] + _OVERLAP * spacing])
    limits[0, 0], limits[-1, 1] = -np.inf, np.inf

    by_x = np.argsort(unit[:, 0])
    x, y = unit[by_x, 0], unit[by_x, 1] if planar else np.zeros(count)
    reach = math.ceil(_OVERLAP * spacing * rows) + 1  # in strips, to either side
    starts = np.zeros(rows + 1, np.int64)
    niches, strips = np.empty(0, np.int32), np.empty((2, 0))
    _deal(x, y, by_x, limits, reach, starts[1:], strips, niches)  # only counts
    sizes = np.maximum(starts[1:] + 2, WINDOW)  # with an infinitely far point at each end
    starts[1:] = np.cumsum(sizes)
    niches, strips = np.zeros(starts[-1], np.int32), np.full((2, starts[-1]), np.inf)
    strips[0, starts[:-1]] = -np.inf
    _deal(x, y, by_x, limits, reach, starts[:-1] + 1, strips, niches)
    windows = np.zeros((rows, columns), np.int32)
    _centre_windows(strips[0], starts, windows)
    return tree.build(unit, bounds)._replace(
        strips=strips, strip_niches=niches, strip_limits=limits, windows=windows
    )


@kernel
def _deal(
    x: Floats,
    y: Floats,
    order: Ints,
    limits: Floats,
    reach: int,
    ends: Ints,
    strips: Floats,
    niches: Ints,
) -> None:
    """Append each centroid to every strip whose limits hold it."""
    rows = len(limits)
    for i in range(len(x)):
        own = int(held(y[i] * rows, 0.0, rows - 1.0))
        for row in range(max(own - reach, 0), min(own + reach + 1, rows)):
            inside = (limits[row, 0] <= y[i]) & (y[i] <= limits[row, 1])
            if len(niches) and inside:
                strips[0, ends[row]], strips[1, ends[row]], niches[ends[row]] = x[i], y[i], order[i]
            ends[row] += inside


@kernel
def _centre_windows(x: Floats, starts: Ints, windows: Ints) -> None:
    rows, columns = windows.shape
    for row in range(rows):
        for i in range(starts[row], starts[row + 1]):  # count those left of each column's middle
            column = int(held(x[i] * columns + 0.5, 0.0, float(columns)))
            if column < columns:
                windows[row, column] += 1
        start = starts[row] - WINDOW // 2
        for column in range(columns):
            start += windows[row, column]
            windows[row, column] = min(max(start, starts[row]), starts[row + 1] - WINDOW)


@kernel
def locate(index: Index, descriptors: Floats, niches: Ints) -> None:
    (rows, columns), limits, strips = index.windows.shape, index.strip_limits, index.strips
    for i in range(len(niches)):
        if niches[i] == FAILED:
            continue
        x = to_unit(descriptors[i, 0], index.bounds, 0)
        y = to_unit(descriptors[i, 1], index.bounds, 1) if descriptors.shape[1] == 2 else 0.0
        row = np.uint32(held(y * rows, 0.0, rows - 1.0))
        start = index.windows[row, np.uint32(held(x * columns, 0.0, columns - 1.0))]
        across = simd.load(strips, start, WINDOW) - x
        up = simd.load(strips, strips.shape[1] + start, WINDOW) - y
        distances = across * across + up * up
        least = simd.lowest(distances)
        candidates = simd.load(index.strip_niches, start, WINDOW)
        margin = held(-simd.lane(across, 0), 0.0, simd.lane(across, WINDOW - 1))
        margin = held(y - limits[row, 0], 0.0, held(limits[row, 1] - y, 0.0, margin))
        niche = simd.lowest(simd.select(distances == least, candidates, _NO_NICHE))
        niches[i] = niche if least < margin * abs(margin) else _UNSURE
    for i in range(len(niches)):
        if niches[i] == _UNSURE:
            tree.locate(index, descriptors[i : i + 1], niches[i : i + 1])
