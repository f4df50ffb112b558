"""Format 3, whose kept trials lack their mates and whether they entered the archive."""

import numpy as np

from ...features import trials
from ...search.extension import Arrays

LACKED = "trials_mates", "pending_trials_mates"


def converted(arrays: Arrays) -> Arrays:
    """Add the missing columns. Only trials that are still elites are known to have entered."""
    if (table := arrays.get(trials.TABLE)) is None or table.shape[1] < trials.MATE:
        return arrays
    elites = arrays["info"][~np.isnan(arrays["fitness"]), -1] - 1
    added = np.full(len(table), -1), np.isin(table[:, 0], elites)
    table = np.column_stack([table[:, : trials.MATE], *added, table[:, trials.MATE :]])
    mates = {name: np.full_like(arrays[name.replace("mates", "parents")], -1) for name in LACKED}
    return arrays | mates | {trials.TABLE: table}
