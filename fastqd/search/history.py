"""The history of a run, one row for each batch."""

import numpy as np

from ..compiled.arrays import Floats
from ..compiled.jit import inline, kernel
from ..compiled.rows import copy_row
from ..compiled.structs import Struct, array
from ..state.records import Batch, Counters, Elites
from .insertion import SCALE

HISTORY_COLUMNS = ("evaluations", "archive_size", "mean_fitness", "max_fitness", "failures")
INFEASIBLE = "infeasible"  # one more column, in a run with constraints
HISTORY_ROWS = 2**17


class History(Struct):
    rows: Floats = array("rows", "columns")


@inline
def summarise(counters: Counters, row: Floats) -> None:
    """Write the HISTORY_COLUMNS of the search as it stands. It also works as plain Python."""
    count = counters.elites - counters.unfit
    row[0], row[1] = counters.evaluations, count
    row[2] = counters.scaled_total / count / SCALE if count else np.nan
    row[3], row[4] = counters.max_fitness if count else np.nan, counters.failures
    if len(row) > 5:
        row[5] = counters.infeasible


@kernel
def record(
    own: History, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Record a finished batch. A full history keeps every second row from then on."""
    history = own.rows
    if counters.batches % counters.history_stride:
        return
    if counters.history_rows < len(history):
        summarise(counters, history[counters.history_rows])
        counters.history_rows += 1
    else:
        counters.history_rows //= 2
        counters.history_stride *= 2
        for row in range(counters.history_rows):
            copy_row(history, 2 * row + 1, history, row)
