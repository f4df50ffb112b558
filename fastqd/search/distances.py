"""The distances between all pairs of genotypes, reduced as they are computed.

Genes are subtracted before they are squared. The quicker `|x|² + |y|² - 2 x·y` would lose every
digit of the distance between near-duplicates.
"""

import math
from typing import Any

import numpy as np

from ..compiled import simd
from ..compiled.arrays import Floats, aligned
from ..compiled.jit import inline, kernel

_PANEL = 32 if simd.AVX512 else 8  # genotypes, one in each lane
_ROWS = 4  # genotypes that meet a panel at once
_WORK_PER_CALL = 2**30  # differences between two chances for Ctrl-C


def spread_and_similarity(genotypes: Floats) -> tuple[float, float]:
    """Return spread and similarity of (m, n) genotypes: NaN for fewer than two, or than one."""
    genotypes = np.require(genotypes, np.float64, ["C", "A", "W"])
    count, genes = genotypes.shape
    if count < 2:
        return math.nan, 1.0 if count else math.nan
    nearest = np.full(count + _PANEL, np.inf)
    panel = aligned(genes, _PANEL)
    step = _PANEL * max(_WORK_PER_CALL // (_PANEL * count * genes), 1)
    total = math.fsum(
        _reduce_pairs(genotypes, first, min(first + step, count), panel, nearest)
        for first in range(0, count, step)
    )
    diagonal = math.sqrt(genes)
    spread = float(np.sqrt(nearest[:count]).mean()) / diagonal
    return spread, 1 - 2 * total / (count**2 * diagonal)


@kernel
def _reduce_pairs(points: Floats, first: int, stop: int, panel: Floats, nearest: Floats) -> float:
    """The sum of the distances from points `first` to `stop` to all later ones.

    Lowers `nearest`, each point's least squared distance, for both points of each pair.
    """
    count, genes = points.shape
    last, total = count - 1, 0.0
    for start in range(first, stop, _PANEL):
        for j in range(genes):
            for lane in range(_PANEL):
                panel[j, lane] = points[min(start + lane, last), j]
        members = simd.lane_numbers(_PANEL) + start
        sums, least = simd.splat(0.0, _PANEL), simd.load(nearest, start, _PANEL)
        for i in range(start, count, _ROWS):
            p, q = points[i], points[min(i + 1, last)]
            r, s = points[min(i + 2, last)], points[min(i + 3, last)]
            a = b = c = d = simd.splat(0.0, _PANEL)
            for j in range(genes):
                column = simd.load(panel, j * _PANEL, _PANEL)
                a, b = _add_square(column - p[j], a), _add_square(column - q[j], b)
                c, d = _add_square(column - r[j], c), _add_square(column - s[j], d)
            sums, least = _record(a, i, count, members, sums, least, nearest)
            sums, least = _record(b, i + 1, count, members, sums, least, nearest)
            sums, least = _record(c, i + 2, count, members, sums, least, nearest)
            sums, least = _record(d, i + 3, count, members, sums, least, nearest)
        simd.store(nearest, start, simd.minimum(least, simd.load(nearest, start, _PANEL)))
        total += simd.total(sums)
    return total


@inline
def _add_square(gap: Any, squares: Any) -> Any:
    return simd.fma(gap, gap, squares)


@inline
def _record(
    squares: Any, row: int, count: int, members: Any, sums: Any, least: Any, nearest: Floats
) -> Any:
    """Count the pairs of one point with the panel's members that come before it."""
    counted = members < (row if row < count else 0)
    candidates = simd.select(counted, squares, np.inf)
    nearest[row] = min(nearest[row], simd.lowest(candidates))
    return sums + simd.select(counted, simd.sqrt(squares), 0.0), simd.minimum(least, candidates)
