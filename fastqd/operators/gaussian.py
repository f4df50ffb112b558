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
from ..compiled.rng import ROOM
from ..compiled.rows import clipped, row_distance_squared
from ..compiled.structs import Struct, array

_WIDE = 16 if simd.AVX512 else simd.LANES  # genes per step


class Gaussian(Struct):
    iso_sigma: float
    line_sigma: float
    iso: Floats = array("batch")
    line: Floats = array("batch")


@inline
def draw(own: Gaussian, tally: Tally, first: int, last: int) -> None:
    """Put one normal number in each offspring's line factor."""
    rng.fill_normal(rng.batch_stream(tally, rng.DRAWS), own.line, first, last)


@inline
def step(own: Gaussian, tally: Tally, elites: Elites, batch: Batch, first: int, last: int) -> None:
    stream, noisy = rng.batch_stream(tally, rng.GENES), own.iso_sigma != 0.0
    pool, parents, mates, offspring = elites.genotypes, batch.parents, batch.mates, batch.genotypes
    genes, noise = pool.shape[1], simd.stack_array(ROOM, np.float32)
    # The noise for these rows is drawn at once, while their parents arrive from memory.
    rows, width = max(rng.NORMALS_AT_ONCE // genes, 1), min(genes, rng.NORMALS_AT_ONCE)
    for i in range(min(rows, last) if first == 0 else 0):
        _fetch_parents(elites, batch, i, 0, width)
    for top in range(first, last, rows):
        bottom = min(top + rows, last)
        for left in range(0, genes, width):
            right = min(left + width, genes)
            start, stop = top * genes + left, (bottom - 1) * genes + right
            shift = rng.draw_normals(stream, noise, start, stop) - start if noisy else 0
            for i in range(top, bottom):
                _fetch_parents(elites, batch, min(i + rows, len(parents) - 1), left, right)
                at, row = np.uint64(i), i * genes
                parent, mate = parents[at] * genes, mates[at] * genes
                iso, line, j = own.iso[at], own.line[at], left
                while j < right:
                    child = simd.load_first(pool, parent + j, _WIDE, right - j)
                    towards = simd.load_first(pool, mate + j, _WIDE, right - j) - child
                    child = simd.fma(towards, line, child)
                    if noisy:
                        normal = simd.load_first(noise, row + j + shift, _WIDE, right - j)
                        child = simd.fma(simd.convert(normal, np.float64), iso, child)
                    simd.store_first(offspring, row + j, clipped(child), right - j)
                    j += _WIDE


@inline
def _fetch_parents(elites: Elites, batch: Batch, i: int, left: int, right: int) -> None:
    genes, at = elites.genotypes.shape[1], np.uint64(i)
    parent, mate = batch.parents[at] * genes, batch.mates[at] * genes
    while left < right:
        for ahead in (left, left + 8):
            simd.prefetch(elites.genotypes, parent + ahead)
            simd.prefetch(elites.genotypes, mate + ahead)
        left += 16


@inline
def parents_distance(elites: Elites, batch: Batch, i: int) -> float:
    return math.sqrt(row_distance_squared(elites.genotypes, batch.parents[i], batch.mates[i]))
