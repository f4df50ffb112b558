"""The opening, filling and closing of a batch, and the history of batches."""

import numpy as np

from . import rng, simd
from .insertion import mean_fitness
from .jit import kernel
from .rows import LANES, copy_row, within
from .state import Batch, Breeding, Elites, Floats, Space, Tally

HISTORY_COLUMNS = ("evaluations", "archive_size", "mean_fitness", "max_fitness", "failures")
HISTORY_ROWS = 2**17


@kernel
def open_batch(tally: Tally, batch_size: int) -> None:
    """Plan the next batch. Sampling goes on for as long as there is no elite to breed from."""
    starts_left = tally.initial - tally.evaluations
    tally.batch_rows = min(starts_left, batch_size) if starts_left > 0 else batch_size
    tally.batch_bred = starts_left <= 0 and tally.elites > 0
    tally.batch_told = 0


@kernel
def sample(tally: Tally, space: Space, batch: Batch, first: int, last: int) -> None:
    """Fill rows of a batch that is not bred: with the given starts, or uniformly."""
    if tally.evaluations < len(space.starts):
        for i in range(first, last):
            copy_row(space.starts, tally.evaluations + i, batch.genotypes, i)
    else:
        genes, stream = batch.genotypes.shape[1], rng.batch_stream(tally, rng.GENES)
        rng.fill_uniform(stream, batch.genotypes, first * genes, last * genes)


@kernel
def to_solutions(space: Space, genotypes: Floats, solutions: Floats) -> None:
    """Scale from the unit cube, with the same roundings as `genotypes.to_solutions`."""
    if len(space.lower) == 1:
        floor, ceiling = space.lower[0], space.upper[0]
        for i in range(0, genotypes.size, LANES):
            mask = within(i, genotypes.size)
            scaled = floor + simd.load_where(genotypes, i, mask) * (ceiling - floor)
            simd.store_where(solutions, i, simd.minimum(scaled, ceiling), mask)
        return
    genes = genotypes.shape[1]
    for row in range(0, genotypes.size, genes):
        for j in range(0, genes, LANES):
            mask = within(j, genes)
            low, high = simd.load_where(space.lower, j, mask), simd.load_where(space.upper, j, mask)
            scaled = low + simd.load_where(genotypes, row + j, mask) * (high - low)
            simd.store_where(solutions, row + j, simd.minimum(scaled, high), mask)


@kernel
def do_nothing(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    """Stands in for a stage that an operator does not have."""


@kernel
def summarise(tally: Tally, row: Floats) -> None:
    """Write the HISTORY_COLUMNS of the search as it stands."""
    row[0], row[1], row[2] = tally.evaluations, tally.elites, mean_fitness(tally)
    row[3], row[4] = tally.max_fitness if tally.elites else np.nan, tally.failures


@kernel
def close_batch(tally: Tally, history: Floats) -> None:
    """Record a finished batch. A full history keeps every second row from then on."""
    tally.batches += 1
    tally.batch_rows = tally.batch_told = 0
    if tally.batches % tally.history_stride:
        return
    if tally.history_rows < len(history):
        summarise(tally, history[tally.history_rows])
        tally.history_rows += 1
    else:
        tally.history_rows //= 2
        tally.history_stride *= 2
        for row in range(tally.history_rows):
            copy_row(history, 2 * row + 1, history, row)
