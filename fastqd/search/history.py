"""The history of a run, one row for each batch."""

import numpy as np

from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.records import (
    Batch,
    Elites,
    Tally,
)
from ..compiled.rows import copy_row
from ..compiled.structs import Struct, array
from .insertion import mean_fitness

HISTORY_COLUMNS = ("evaluations", "archive_size", "mean_fitness", "max_fitness", "failures")
HISTORY_ROWS = 2**17


class History(Struct):
    rows: Floats = array("rows", len(HISTORY_COLUMNS))


@kernel
def summarise(tally: Tally, row: Floats) -> None:
    """Write the HISTORY_COLUMNS of the search as it stands."""
    row[0], row[1], row[2] = tally.evaluations, tally.elites, mean_fitness(tally)
    row[3], row[4] = tally.max_fitness if tally.elites else np.nan, tally.failures


@kernel
def record(own: History, tally: Tally, elites: Elites, batch: Batch, first: int, last: int) -> None:
    """Record a finished batch. A full history keeps every second row from then on."""
    history = own.rows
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
