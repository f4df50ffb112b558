"""A table that only gains rows, kept beside a run file so that a checkpoint need not rewrite it.

The file is the rows as float64, and nothing else. The run file says how many of them belong to it,
and their checksum. Its name holds the table's width, so a table that is widened leaves the rows of
the last checkpoint as they are until the next one is whole.
"""

import glob
import os
import zlib
from pathlib import Path

import numpy as np

from .. import checks
from ..compiled.arrays import Floats, Ints
from . import atomic


def path_of(run: Path, name: str, width: int) -> Path:
    return run.with_name(f"{run.name}.{name}-{width}")


class GrowingFile:
    def __init__(self, run: Path, name: str) -> None:
        self._run, self._name = run, name
        self._rows = self._width = self._checksum = 0

    def extend(self, table: Floats) -> Ints:
        """Write the rows that it lacks. Returns what `read` needs: their number and checksum."""
        rows, checksum = (self._rows, self._checksum) if table.shape[1] == self._width else (0, 0)
        path = path_of(self._run, self._name, table.shape[1])
        path.touch()
        new = np.ascontiguousarray(table[rows:]).reshape(-1).view(np.uint8).data
        with path.open("r+b") as file:  # the last checkpoint may rest on what is there
            file.seek(rows * table.shape[1] * 8)
            file.write(new)
            file.flush()
            os.fsync(file.fileno())
        (self._rows, self._width), self._checksum = table.shape, zlib.crc32(new, checksum)
        return np.array([self._rows, self._checksum], np.int64)


def read(run: Path, name: str, width: int, receipt: Ints) -> Floats | None:
    """None if the file is missing or damaged."""
    path, (rows, checksum) = path_of(run, name, width), receipt.tolist()
    if not path.is_file() or not 0 <= 8 * rows * width <= path.stat().st_size:
        return None
    checks.memory(8 * rows * width, f"opening {path}")
    values = np.fromfile(path, np.float64, rows * width)
    return values.reshape(rows, width) if zlib.crc32(values.data) == checksum else None


def remove(run: Path, name: str, *, but_width: int | None = None) -> None:
    start = f"{run.name}.{name}-"
    for path in run.parent.glob(f"{glob.escape(start)}*"):
        width = path.name.removeprefix(start)
        if width.isdigit() and width != str(but_width):
            atomic.remove(path)
