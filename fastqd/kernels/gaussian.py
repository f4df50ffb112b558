"""The paper's isotropic and line operators (equation 3 and section 5.3)."""

import math

from . import rng, simd
from .jit import inline, kernel
from .rows import LANES, clipped, row_distance_squared, within
from .state import Batch, Breeding, Elites, Tally

_AHEAD = 3  # offspring whose parents are fetched in advance
_LARGEST_SIGMA = 1e100  # keeps a self-adapted sigma finite


@inline
def _draw(tally: Tally, batch: Batch, first: int, last: int, per_gene: bool) -> None:
    """One normal number per offspring and, in the offspring's place, one per gene."""
    rng.fill_normal(rng.batch_stream(tally, rng.DRAWS), batch.draws, first, last)
    if per_gene:
        genes = batch.genotypes.shape[1]
        stream = rng.batch_stream(tally, rng.GENES)
        rng.fill_normal(stream, batch.solutions, first * genes, last * genes)


@inline
def _step(elites: Elites, batch: Batch, i: int, last: int, iso: float, line: float) -> None:
    """Offspring i is `parent + iso * noise + line * (mate - parent)`."""
    genes, pool = batch.genotypes.shape[1], elites.genotypes
    parent, mate, row = batch.parents[i] * genes, batch.mates[i] * genes, i * genes
    coming = min(i + _AHEAD, last - 1)
    next_parent, next_mate = batch.parents[coming] * genes, batch.mates[coming] * genes
    for j in range(0, genes, LANES):
        mask = within(j, genes)
        simd.prefetch(pool, next_parent + j)
        child = simd.load_where(pool, parent + j, mask)
        if line != 0.0:
            simd.prefetch(pool, next_mate + j)
            child = simd.fma(simd.load_where(pool, mate + j, mask) - child, line, child)
        if iso != 0.0:
            child = simd.fma(simd.load_where(batch.solutions, row + j, mask), iso, child)
        simd.store_where(batch.genotypes, row + j, clipped(child), mask)


@inline
def _parents_distance(elites: Elites, batch: Batch, i: int) -> float:
    return math.sqrt(row_distance_squared(elites.genotypes, batch.parents[i], batch.mates[i]))


@kernel
def iso_line_dd(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    """Also Iso and LineDD, with one sigma at zero."""
    iso, line = breeding.parameters[0], breeding.parameters[1]
    _draw(tally, batch, first, last, iso != 0.0)
    for i in range(first, last):
        _step(elites, batch, i, last, iso, line * batch.draws[i])


@kernel
def line(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    _draw(tally, batch, first, last, False)
    for i in range(first, last):
        distance = _parents_distance(elites, batch, i)
        length = breeding.parameters[0] * batch.draws[i]
        _step(elites, batch, i, last, 0.0, length / distance if distance else 0.0)


@kernel
def iso_dd(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    _draw(tally, batch, first, last, True)
    for i in range(first, last):
        sigma = breeding.parameters[0] * _parents_distance(elites, batch, i)
        _step(elites, batch, i, last, sigma, 0.0)


@kernel
def iso_sa(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    """An elite's trait is the logarithm of its sigma over the starting sigma."""
    tau = (2 * batch.genotypes.shape[1]) ** -0.5
    _draw(tally, batch, first, last, True)
    for i in range(first, last):
        batch.traits[i] = elites.traits[batch.parents[i]] + tau * batch.draws[i]
        sigma = min(breeding.parameters[0] * math.exp(batch.traits[i]), _LARGEST_SIGMA)
        _step(elites, batch, i, last, sigma, 0.0)
