"""Exact lookup in a wide tree of bounding boxes, for a handful of descriptors.

One vector holds the distances to a node's 16 boxes, or to a leaf's 64 centroids. A box's distance
is summed in the same order as a centroid's, so rounding cannot make it the larger.
"""

import numpy as np
from numba import types

from ..compiled import simd
from ..compiled.arrays import INTS, MATRIX, Floats, Ints
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array
from ..state.records import UNPLACED
from .lookup import to_unit

LEAF, FAN = 64, 16
_PART = 8 * simd.LANES  # the part of a leaf that fits in the registers
MAX_DIMENSIONS = 32
_MAX_DEPTH = 8
_STACK = _MAX_DEPTH * FAN


class Tree(Struct):
    bounds: Floats = array("descriptors", 2)
    leaves: Floats = array("leaves", "descriptors", LEAF)
    leaf_niches: Ints = array("niches", dtype=np.int64)
    boxes: Floats = array("nodes", "descriptors", 2 * FAN)  # lows, then highs
    levels: Ints = array("levels", dtype=np.int64)  # each level's first node


def build(unit: Floats, bounds: Floats, order: Ints | None = None) -> Tree:
    """Arrange centroids (k, d), given in the unit cube; in `order`, if a compact one is known."""
    count, dimensions = unit.shape
    columns = np.full((dimensions, -(-count // LEAF) * LEAF), np.inf)
    niches = np.arange(columns.shape[1])
    if order is None:
        columns[:, :count] = unit.T
        _partition(columns, niches, count)
    else:
        columns[:, :count], niches[:count] = unit.take(order, axis=0).T, order
    leaves = columns.reshape(dimensions, -1, LEAF)
    starts = np.arange(0, count, LEAF)
    low = np.minimum.reduceat(columns[:, :count], starts, axis=1)
    high = np.maximum.reduceat(columns[:, :count], starts, axis=1)
    levels: list[Floats] = []
    while not levels or len(levels[0]) > 1:
        low, high = _in_fans(low, np.inf), _in_fans(high, -np.inf)
        levels.insert(0, np.concatenate([low, high], axis=2).swapaxes(0, 1))
        low, high = low.min(axis=2), high.max(axis=2)
    return Tree(
        bounds=bounds,
        leaves=leaves.swapaxes(0, 1).copy(),
        leaf_niches=niches,
        boxes=np.ascontiguousarray(np.concatenate(levels)),
        levels=np.cumsum([0] + [len(level) for level in levels[:-1]]),
    )


def _in_fans(edges: Floats, padding: float) -> Floats:
    filler = np.full((len(edges), -edges.shape[1] % FAN), padding)
    return np.hstack([edges, filler]).reshape(len(edges), -1, FAN)


@kernel
def _partition(columns: Floats, order: Ints, count: int) -> None:
    """Reorder the centroids so that every leaf's and every node's run of them is compact."""
    pending = simd.stack_array(_STACK, np.int64)
    pending[0], pending[1], height = 0, count, 2
    while height:
        height -= 2
        first, last = pending[height], pending[height + 1]
        while last - first > LEAF:
            child = LEAF
            while child * FAN < last - first:
                child *= FAN
            middle = first + (last - first + child - 1) // child // 2 * child
            _split(columns, order, _widest(columns, first, last), first, middle, last)
            pending[height], pending[height + 1] = middle, last
            height, last = height + 2, middle


BUILDING = [(_partition, (MATRIX, INTS, types.int64))]


@inline
def _widest(columns: Floats, first: int, last: int) -> int:
    """The dimension with the largest variance, in a sample."""
    widest, largest, stride = 0, -1.0, (last - first) // 256 + 1
    for j in range(len(columns)):
        total = squares = 0.0
        for i in range(first, last, stride):
            total += columns[j, i]
            squares += columns[j, i] * columns[j, i]
        variance = squares - total * total / -(-(last - first) // stride)
        if variance > largest:
            widest, largest = j, variance
    return widest


@inline
def _split(columns: Floats, order: Ints, axis: int, first: int, middle: int, last: int) -> None:
    """Quickselect: afterwards no centroid before `middle` is above one from `middle` on."""
    keys, scramble = columns[axis], 1
    while last - first > 1:
        scramble = (scramble * 48271) % 2147483647
        pivot = keys[first + scramble % (last - first)]
        edge = _move_to_front(columns, order, axis, first, last, pivot)
        if edge == first:  # the pivot is the lowest: set its equals aside
            edge = _move_to_front(columns, order, axis, first, last, np.nextafter(pivot, np.inf))
            if middle <= edge:
                return
        if middle == edge:
            return
        first, last = (first, edge) if middle < edge else (edge, last)


@kernel
def _move_to_front(
    columns: Floats, order: Ints, axis: int, first: int, last: int, limit: float
) -> int:
    """Move centroids below `limit` to the front. Always swapping beats an unpredictable branch."""
    edge = np.uint64(first)
    for i in range(np.uint64(first), np.uint64(last)):
        smaller = columns[axis, i] < limit
        for j in range(len(columns)):
            columns[j, i], columns[j, edge] = columns[j, edge], columns[j, i]
        order[i], order[edge] = order[edge], order[i]
        edge += np.uint64(smaller)
    return np.int64(edge)  # type: ignore[return-value]


@kernel
def locate(index: Tree, descriptors: Floats, niches: Ints) -> None:
    point = simd.stack_array(MAX_DIMENSIONS, np.float64)[: descriptors.shape[1]]
    gaps = simd.stack_array(_STACK, np.float64)
    for i in range(len(niches)):
        if niches[i] == UNPLACED:
            for j in range(len(point)):
                point[j] = to_unit(descriptors[i, j], index.bounds, j)
            niches[i] = _nearest(index, point, gaps)


@inline
def _nearest(index: Tree, point: Floats, gaps: Floats) -> int:
    """Search depth first, nearest box first. `gaps` has each level's unvisited boxes' distances."""
    least, nearest = np.inf, 0
    depth = node = 0
    _measure_boxes(index, point, 0, gaps, 0)
    while depth >= 0:
        unvisited = simd.load(gaps, depth * FAN, FAN)
        gap = simd.lowest(unvisited)
        if gap > least or gap == np.inf:
            depth, node = depth - 1, node // FAN
            continue
        branch = simd.first_bit(simd.bits(unvisited == gap))
        visited = simd.lane_numbers(FAN) == branch
        simd.store(gaps, depth * FAN, simd.select(visited, np.inf, unvisited))
        child = node * FAN + branch
        if depth + 1 < len(index.levels):
            depth, node = depth + 1, child
            _measure_boxes(index, point, index.levels[depth] + node, gaps, depth)
            continue
        for part in range(0, LEAF, _PART):
            distances = simd.splat(0.0, _PART)
            for j in range(len(point)):
                start = (child * len(point) + j) * LEAF + part
                difference = simd.load(index.leaves, start, _PART) - point[j]
                distances += difference * difference
            closest = simd.lowest(distances)
            ties = simd.bits(distances == closest) if closest <= least else 0
            while ties:
                niche = index.leaf_niches[child * LEAF + part + simd.first_bit(ties)]
                ties &= ties - 1
                least, nearest = closest, niche if closest < least else min(niche, nearest)
    return nearest


@inline
def _measure_boxes(index: Tree, point: Floats, node: int, gaps: Floats, depth: int) -> None:
    distances = simd.splat(0.0, FAN)
    for j in range(len(point)):
        start = (node * len(point) + j) * 2 * FAN
        below = simd.load(index.boxes, start, FAN) - point[j]
        above = point[j] - simd.load(index.boxes, start + FAN, FAN)
        outside = simd.maximum(simd.maximum(below, above), 0.0)
        distances += outside * outside
    simd.store(gaps, depth * FAN, distances)
