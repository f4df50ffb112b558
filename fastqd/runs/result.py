"""What a run gives back."""

import copy
import functools
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ..files import runfile
from ..files.atomic import exclusive
from ..files.schema import Arrays
from ..niches.layout import Grid, Niches
from ..search.archive import Archive
from ..search.history import HISTORY_COLUMNS

_COUNTS = "evaluations", "archive_size", "failures"


class Result:
    """A run, finished or not.

    Attributes:
        archive: The elites.
        history: Equally long arrays with one entry per batch: `evaluations`, `archive_size`,
            `mean_fitness`, `max_fitness` and `failures`. With `metrics_at`, also `spread` and
            `similarity`, which are NaN where they were not measured.
        settings: What the run was made with, including the seed that was used.
    """

    def __init__(self, settings: dict[str, Any], source: Arrays | Callable[[], Arrays]) -> None:
        self._settings, self._source = settings, source

    def __repr__(self) -> str:
        tally = self._arrays["tally"]
        return (
            f"<Result: {len(self.archive):,} elites after {tally['evaluations']:,} evaluations, "
            f"{tally['failures']:,} failed>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._settings, self._arrays)

    @property
    def _arrays(self) -> Arrays:
        """A callback's result is copied from the search only if someone looks at it."""
        if callable(self._source):
            self._source = self._source()
        return self._source

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        return copy.deepcopy(self._settings)

    @functools.cached_property
    def archive(self) -> Archive:
        arrays, shape = self._arrays, self._settings["grid"]
        layout = Niches(arrays["centroids"], arrays["descriptor_bounds"], shape and Grid(shape))
        names = "genotypes", "fitness", "descriptors", "niches", "bounds"
        return Archive(**{name: arrays[name] for name in names}, layout=layout)

    @functools.cached_property
    def history(self) -> dict[str, np.ndarray]:
        rows, measured = self._arrays["history"], self._arrays["measurements"]
        names: tuple[str, ...] = HISTORY_COLUMNS
        if len(measured):
            names += "spread", "similarity"
            rows = np.vstack([measured, np.pad(rows, [(0, 0), (0, 2)], constant_values=np.nan)])
            rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        return {
            name: column.astype(np.int64 if name in _COUNTS else np.float64)
            for name, column in zip(names, rows.T, strict=True)
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to one `.npz` file. An existing file is replaced, whole or not at all."""
        with exclusive(path) as target:
            runfile.write(target, self._settings, self._arrays)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a run that `evolve(out=...)` or `Result.save` wrote. No code in the file can run."""
    return Result(*runfile.read(path))
