"""The history of a run, one row for each batch."""

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..compiled.jit import inline, kernel
from ..compiled.rows import copy_row
from ..compiled.structs import Struct, array, saved, saved_number
from ..state.records import Batch, Counters, Elites
from ..state.slots import SCALE

COLUMNS = ("evaluations", "archive_size", "mean_fitness", "max_fitness", "failures")
MOST_ROWS = 2**17
_FIRST_ADDED = len(COLUMNS)


class History(Struct):
    length: int = saved_number()
    stride: int = saved_number()  # batches per row
    averages: int  # whether the total of the scores is divided by the elites
    added: int  # columns that features add
    counts: Ints = saved("added", dtype=np.int64)  # those columns, kept up to date by the features
    figures: Floats = array("figures")  # the container's columns
    rows: Floats = array("rows", "columns")


@inline
def summarise(own: History, counters: Counters, elites: Elites, row: Floats) -> None:
    """Write the columns for the search as it stands."""
    count = counters.elites - elites.parents_only
    row[0], row[1] = counters.evaluations, count
    row[2] = elites.scaled_total / (count if own.averages else 1) / SCALE if count else np.nan
    row[3], row[4] = elites.best if count else np.nan, counters.failures
    for k in range(own.added):
        row[_FIRST_ADDED + k] = own.counts[k]
    for k in range(len(own.figures)):
        row[_FIRST_ADDED + own.added + k] = own.figures[k]


@kernel
def record(
    own: History, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Record a finished batch. A full history keeps every second row from then on."""
    if counters.batches % own.stride:
        return
    if own.length < len(own.rows):
        summarise(own, counters, elites, own.rows[own.length])
        own.length += 1
    else:
        own.length //= 2
        own.stride *= 2
        for row in range(own.length):
            copy_row(own.rows, 2 * row + 1, own.rows, row)
