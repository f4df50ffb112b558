"""Exact lookup for many descriptors: a float32 scan proposes, and float64 decides.

The scan computes `|c|^2 - 2 q.c` for every centroid c and query q, as a matrix product would. Any
centroid within the product's rounding error of the best so far is then measured exactly.
"""

import math
from typing import Any

import numpy as np

from ..compiled import simd
from ..compiled.arrays import Floats, Ints
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array
from ..state.records import FAILED, UNPLACED
from .lookup import to_unit

BLOCK = 4 * simd.LANES  # centroids: two registers
_QUERIES = 4  # queries that share each load of a block
_GROUP = 128  # queries that share each pass over the centroids
FLOAT32_SAFE = 1e30
_SLACK, _CUTOFF, _LEAST = range(
    3
)  # per query: the error bound, the score to beat, the best distance


class Scan(Struct):
    bounds: Floats = array("descriptors", 2)
    centroids: Floats = array("niches", "descriptors")
    rounded: Any = array("blocks", "descriptors + 1", BLOCK, dtype=np.float32)
    centre: Floats = array("descriptors + 1")


def build(unit: Floats, bounds: Floats) -> Scan:
    """Arrange centroids (k, d), given in the unit cube."""
    count, dimensions = unit.shape
    centre = unit.mean(axis=0)
    centred = unit - centre
    squares = np.einsum("ij,ij->i", centred, centred)
    rounded = np.zeros((-(-count // BLOCK) * BLOCK, dimensions + 1), np.float32)
    with np.errstate(over="ignore"):
        rounded[:count, :-1], rounded[:count, -1], rounded[count:, -1] = centred, squares, np.inf
    return Scan(
        bounds=bounds,
        centroids=unit,
        rounded=rounded.reshape(-1, BLOCK, dimensions + 1).swapaxes(1, 2).copy(),
        centre=np.append(centre, math.sqrt(squares.max())),  # and the radius around that centre
    )


@kernel(allocates=True)
def locate(index: Scan, descriptors: Floats, niches: Ints) -> None:
    size, dimensions = min(_GROUP, len(niches)), descriptors.shape[1]
    points, queries = np.empty((size, dimensions)), np.empty((size, dimensions), np.float32)
    limits = np.empty((size, 3))
    for first in range(0, len(niches), _GROUP):
        last = min(first + _GROUP, len(niches))
        _scan(index, descriptors[first:last], niches[first:last], points, queries, limits)


@kernel
def _scan(
    index: Scan, descriptors: Floats, niches: Ints, points: Floats, queries: Any, limits: Floats
) -> None:
    count, dimensions = descriptors.shape
    for i in range(count):
        squares = 0.0
        for j in range(dimensions):
            points[i, j] = to_unit(descriptors[i, j], index.bounds, j)
            queries[i, j] = -2 * (points[i, j] - index.centre[j])
            squares += (points[i, j] - index.centre[j]) ** 2
        scale = (math.sqrt(squares) + index.centre[dimensions]) ** 2
        # Twice the textbook bound of a dot product's error, as two scores are compared.
        slack = (dimensions + 8) * 2.0**-23 * scale + 1 / FLOAT32_SAFE
        limits[i, _SLACK] = slack if scale < FLOAT32_SAFE else np.inf
        limits[i, _CUTOFF] = limits[i, _LEAST] = np.inf
        if niches[i] == UNPLACED:
            niches[i] = 0  # this niche stays if every distance overflows
    for block in range(len(index.rounded)):
        for a in range(0, count, _QUERIES):
            b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
            score_a, score_b, score_c, score_d = four_scores(
                index.rounded, block, queries, a, b, c, d
            )
            beaten = (score_a > limits[a, _CUTOFF]) & (score_b > limits[b, _CUTOFF])
            if simd.bits(
                ~(beaten & (score_c > limits[c, _CUTOFF]) & (score_d > limits[d, _CUTOFF]))
            ):
                for i, scores in ((a, score_a), (b, score_b), (c, score_c), (d, score_d)):
                    if niches[i] != FAILED:
                        _decide(index, block, scores, points, limits, niches, i)


@inline
def four_scores(rounded: Any, block: int, queries: Any, a: int, b: int, c: int, d: int) -> Any:
    """For each of four queries, its products with a block's vectors plus their squared lengths."""
    dimensions = queries.shape[1]
    start = block * (dimensions + 1) * BLOCK
    score_a = score_b = score_c = score_d = simd.load(rounded, start + dimensions * BLOCK, BLOCK)
    for j in range(dimensions):
        column = simd.load(rounded, start + j * BLOCK, BLOCK)
        score_a = simd.fma(column, queries[a, j], score_a)
        score_b = simd.fma(column, queries[b, j], score_b)
        score_c = simd.fma(column, queries[c, j], score_c)
        score_d = simd.fma(column, queries[d, j], score_d)
    return score_a, score_b, score_c, score_d


@inline
def _decide(
    index: Scan, block: int, scores: Any, points: Floats, limits: Floats, niches: Ints, i: int
) -> None:
    cutoff = simd.lowest(scores) + limits[i, _SLACK]
    if cutoff < limits[i, _CUTOFF]:
        limits[i, _CUTOFF] = cutoff
    candidates = simd.bits(~(scores > limits[i, _CUTOFF]))  # NaN, from an overflow, is a candidate
    while candidates:
        niche = block * BLOCK + simd.first_bit(candidates)
        candidates &= candidates - 1
        if niche < len(index.centroids):
            distance = 0.0
            for j in range(points.shape[1]):
                difference = points[i, j] - index.centroids[niche, j]
                distance += difference * difference
            if distance < limits[i, _LEAST]:
                limits[i, _LEAST], niches[i] = distance, niche
