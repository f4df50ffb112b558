"""The paper's isotropic and line operators (equation 3 and section 5.3).

All are `parent + iso * noise + line * (mate - parent)`. Each works out its two factors for every
offspring, and `_step` does the rest.
"""

import math

import numpy as np

from . import rng, simd
from .jit import inline, kernel
from .rows import clipped, row_distance_squared
from .state import Batch, Breeding, Elites, Floats, Ints, Tally

_WIDE = 16  # genes per step
_NOISE = 512  # numbers drawn at once, while the parents that need them arrive from memory
_LARGEST_SIGMA = 1e100  # keeps a self-adapted sigma finite
ISO, LINE = range(2)  # the rows of `Batch.factors`


@inline
def _draw(tally: Tally, batch: Batch, first: int, last: int) -> None:
    """Put one normal number in each offspring's line factor."""
    rng.fill_normal(rng.batch_stream(tally, rng.DRAWS), batch.factors[LINE], first, last, 0)


@kernel
def _step(
    stream: int,
    pool: Floats,
    parents: Ints,
    mates: Ints,
    factors: Floats,
    offspring: Floats,
    first: int,
    last: int,
    noisy: bool,
) -> None:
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
                iso, line = factors[ISO, at], factors[LINE, at]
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
def _breed(tally: Tally, elites: Elites, batch: Batch, first: int, last: int, noisy: bool) -> None:
    stream, pool = rng.batch_stream(tally, rng.GENES), elites.genotypes
    parents, mates = batch.parents, batch.mates
    _step(stream, pool, parents, mates, batch.factors, batch.genotypes, first, last, noisy)


@inline
def _parents_distance(elites: Elites, batch: Batch, i: int) -> float:
    return math.sqrt(row_distance_squared(elites.genotypes, batch.parents[i], batch.mates[i]))


@kernel
def iso_line_dd(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    """Also Iso and LineDD, with one sigma at zero."""
    iso_sigma, line_sigma = breeding.parameters[0], breeding.parameters[1]
    _draw(tally, batch, first, last)
    iso, line = batch.factors[ISO, first:last], batch.factors[LINE, first:last]
    for i in range(last - first):
        iso[i], line[i] = iso_sigma, line_sigma * line[i]
    _breed(tally, elites, batch, first, last, iso_sigma != 0.0)


@kernel
def line(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    _draw(tally, batch, first, last)
    for i in range(first, last):
        distance = _parents_distance(elites, batch, i)
        batch.factors[LINE, i] *= breeding.parameters[0] / distance if distance else 0.0
    _breed(tally, elites, batch, first, last, False)


@kernel
def iso_dd(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    for i in range(first, last):
        batch.factors[ISO, i] = breeding.parameters[0] * _parents_distance(elites, batch, i)
        batch.factors[LINE, i] = 0.0
    _breed(tally, elites, batch, first, last, True)


@kernel
def iso_sa(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    """An elite's trait is the logarithm of its sigma over the starting sigma."""
    tau = (2 * batch.genotypes.shape[1]) ** -0.5
    _draw(tally, batch, first, last)
    for i in range(first, last):
        batch.traits[i] = elites.traits[batch.parents[i]] + tau * batch.factors[LINE, i]
        sigma = breeding.parameters[0] * math.exp(batch.traits[i])
        batch.factors[ISO, i], batch.factors[LINE, i] = min(sigma, _LARGEST_SIGMA), 0.0
    _breed(tally, elites, batch, first, last, True)
