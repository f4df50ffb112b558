"""What the paper's isotropic and line operators share (equation 3 and section 5.3).

All are `parent + iso * noise + line * (mate - parent)`. Each works out its two factors for every
offspring, and `step` does the rest.
"""

import math
from typing import Any

import numpy as np

from ..compiled import hints, rng, simd
from ..compiled.arrays import Floats
from ..compiled.jit import inline, kernel
from ..compiled.prefetching import LINE
from ..compiled.rng import ROOM
from ..compiled.rows import clipped, row_distance_squared
from ..compiled.simd import LANES
from ..compiled.structs import Struct, array
from ..state import streams
from ..state.records import Batch, Counters, Elites

_BLOCK_WITHOUT_NOISE = 512  # genes


class Gaussian(Struct):
    iso_sigma: float
    line_sigma: float
    iso: Floats = array("batch")
    line: Floats = array("batch")


@inline
def draw(own: Gaussian, counters: Counters, first: int, last: int) -> None:
    """Put one normal number in each offspring's line factor."""
    rng.fill_normal(streams.of_batch(counters, streams.DRAWS), own.line, first, last)


@inline
def step(
    own: Gaussian, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    stream, genes = streams.of_batch(counters, streams.GENES), batch.genotypes.shape[1]
    noise, has_iso = simd.stack_array(ROOM, np.float32), own.iso_sigma != 0.0
    block = rng.NORMALS_AT_ONCE if has_iso else _BLOCK_WITHOUT_NOISE
    for i in range(0 if has_iso else block):
        noise[i] = 0.0
    # The noise for these rows is drawn at once, while their parents arrive from memory.
    rows, width = max(block // genes, 1), min(genes, block)
    for top in range(first, last, rows):
        bottom = min(top + rows, last)
        for left in range(0, genes, width):
            right = min(left + width, genes)
            start, stop = top * genes + left, (bottom - 1) * genes + right
            pool = simd.flat(elites.genotypes)[left:]
            order = pool, batch.parents[top:bottom], batch.mates[top:bottom], genes, right - left
            skipped = rng.draw_while_fetching(stream, noise, start, stop, order) if has_iso else 0
            _combine(own, elites, batch, noise[skipped:], top, bottom, left, right)


@kernel
def step_rows(
    own: Gaussian, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """`step` for Python to call."""
    step(own, counters, elites, batch, first, last)


@kernel
def _combine(
    own: Gaussian,
    elites: Elites,
    batch: Batch,
    noise: Any,
    top: int,
    bottom: int,
    left: int,
    right: int,
) -> None:
    """Make one block of offspring, and with each prefetch the parents of a later one."""
    hints.never_inline()
    pool, genes, width = simd.flat(elites.genotypes)[left:], batch.genotypes.shape[1], right - left
    offspring = simd.flat(batch.genotypes)[top * genes + left :]
    parents, mates = batch.parents[top:], batch.mates[top:]
    isos, lines = own.iso[top:], own.line[top:]
    # Drawing noise has brought this block's parents near. Without noise, they come all the way
    # from memory, and must be asked for a whole block ahead.
    ahead = bottom - top if own.iso_sigma == 0.0 else 1
    for i in range(bottom - top):
        coming = np.uint64(min(i + ahead, len(parents) - 1))
        next_parent, next_mate = parents[coming] * genes, mates[coming] * genes
        rows, factors = (parents[i] * genes, mates[i] * genes, i * genes), (isos[i], lines[i])
        j = 0
        while j + LINE <= width:
            simd.prefetch(pool, next_parent + j)
            simd.prefetch(pool, next_mate + j)
            for k in range(0, LINE, LANES):
                _child(pool, noise, offspring, rows, factors, j + k, LANES)
            j += LINE
        simd.prefetch(pool, next_parent + j)
        simd.prefetch(pool, next_mate + j)
        for k in range(0, LINE, LANES):
            if j + k < width:
                _child(pool, noise, offspring, rows, factors, j + k, width - j - k)


@inline
def _child(
    pool: Floats, noise: Any, offspring: Floats, rows: Any, factors: Any, j: int, count: int
) -> None:
    (parent, mate, row), (iso, line) = rows, factors
    genes = simd.load_first(pool, parent + j, LANES, count)
    genes = simd.fma(simd.load_first(pool, mate + j, LANES, count) - genes, line, genes)
    normal = simd.convert(simd.load_first(noise, row + j, LANES, count), np.float64)
    simd.store_first(offspring, row + j, clipped(simd.fma(normal, iso, genes)), count)


@inline
def parents_distance(elites: Elites, batch: Batch, i: int) -> float:
    return math.sqrt(row_distance_squared(elites.genotypes, batch.parents[i], batch.mates[i]))
