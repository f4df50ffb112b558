"""The history of a run, one row for each batch."""

import numpy as np

from ..compiled.arrays import Floats
from ..compiled.jit import inline, kernel
from ..compiled.records import (
    Batch,
    Elites,
    Tally,
)
from ..compiled.rows import copy_row
from ..compiled.structs import Struct, array
from .insertion import SCALE

HISTORY_COLUMNS = ("evaluations", "archive_size", "mean_fitness", "max_fitness", "failures")
INFEASIBLE = "infeasible"  # one more column, in a run with constraints
HISTORY_ROWS = 2**17


class History(Struct):
    rows: Floats = array("rows", "columns")


@inline
def summarise(tally: Tally, row: Floats) -> None:
    """Write the HISTORY_COLUMNS of the search as it stands. It also works as plain Python."""
    count = tally.elites - tally.unfit
    row[0], row[1] = tally.evaluations, count
    row[2] = tally.scaled_total / count / SCALE if count else np.nan
    row[3], row[4] = tally.max_fitness if count else np.nan, tally.failures
    if len(row) > 5:
        row[5] = tally.infeasible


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
