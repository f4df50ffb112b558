"""What the paper's isotropic and line operators share (equation 3 and section 5.3).

All are `parent + iso * noise + line * (mate - parent)`. Each works out its two factors for every
offspring, and `step` does the rest.
"""

import math

import numpy as np

from ..compiled import rng, simd
from ..compiled.arrays import Floats
from ..compiled.jit import inline
from ..compiled.records import (
    Batch,
    Elites,
    Tally,
)
from ..compiled.rows import clipped, row_distance_squared
from ..compiled.structs import Struct, array

_WIDE = 16  # genes per step
_NOISE = 512  # numbers drawn at once, while the parents that need them arrive from memory


class Gaussian(Struct):
    iso_sigma: float
    line_sigma: float
    iso: Floats = array("batch")
    line: Floats = array("batch")


@inline
def draw(own: Gaussian, tally: Tally, first: int, last: int) -> None:
    """Put one normal number in each offspring's line factor."""
    rng.fill_normal(rng.batch_stream(tally, rng.DRAWS), own.line, first, last, 0)


@inline
def step(own: Gaussian, tally: Tally, elites: Elites, batch: Batch, first: int, last: int) -> None:
    stream, noisy = rng.batch_stream(tally, rng.GENES), own.iso_sigma != 0.0
    pool, parents, mates, offspring = elites.genotypes, batch.parents, batch.mates, batch.genotypes
    genes, noise = pool.shape[1], simd.stack_array(_NOISE, np.float32)
    lanes = simd.lane_numbers(_WIDE)
    rows, width = max(_NOISE // genes, 1), min(genes, _NOISE)
    for i in range(min(rows, last) if first == 0 else 0):  # nothing before these could fetch them
        for j in range(0, genes + 7, 8):
            simd.prefetch(pool, parents[i] * genes + j)
            simd.prefetch(pool, mates[i] * genes + j)
    for top in range(first, last, rows):
        bottom = min(top + rows, last)
        for left in range(0, genes, width):
            right = min(left + width, genes)
            start, stop = top * genes + left, (bottom - 1) * genes + right
            if noisy:
                rng.fill_normal(stream, noise, start, stop, start)
            for i in range(top, bottom):
                at, coming = np.uint64(i), np.uint64(min(i + rows, len(parents) - 1))
                parent, mate, row = parents[at] * genes, mates[at] * genes, i * genes
                next_parent, next_mate = parents[coming] * genes, mates[coming] * genes
                iso, line = own.iso[at], own.line[at]
                j = left
                while j < right:
                    for ahead in (j, j + 8):
                        simd.prefetch(pool, next_parent + ahead)
                        simd.prefetch(pool, next_mate + ahead)
                    mask = lanes < right - j
                    child = simd.load_where(pool, parent + j, mask)
                    child = simd.fma(simd.load_where(pool, mate + j, mask) - child, line, child)
                    if noisy:
                        normal = simd.load_where(noise, row + j - start, mask)
                        child = simd.fma(simd.convert(normal, np.float64), iso, child)
                    simd.store_where(offspring, row + j, clipped(child), mask)
                    j += _WIDE


@inline
def parents_distance(elites: Elites, batch: Batch, i: int) -> float:
    return math.sqrt(row_distance_squared(elites.genotypes, batch.parents[i], batch.mates[i]))
