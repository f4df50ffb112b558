"""A table that only gains rows, kept beside a run file so that a checkpoint need not rewrite it.

The file is the rows as float64, and nothing else. The run file says how many of them belong to it,
and their checksum. Its name holds the table's width, so a table that is widened leaves the rows of
the last checkpoint as they are until the next one is whole. A second file has a word for each
row, by which the sound rows of a damaged table are told from the others.
"""

import contextlib
import contextvars
import glob
import shutil
import zlib
from pathlib import Path

import numpy as np

from .. import checks
from ..compiled.arrays import Floats, Ints
from . import atomic

_CHECKS = ".checks"
# False for a reader who must change no file.
may_copy = contextvars.ContextVar("may_copy", default=True)


def path_of(run: Path, name: str, width: int) -> Path:
    return run.with_name(f"{run.name}.{name}-{width}")


class GrowingFile:
    """The file of one growing table. `key` is the key of the run's checkpoints."""

    def __init__(self, run: Path, name: str, key: int) -> None:
        self._run, self._name, self._key = run, name, key
        self._rows = self._width = self._checksum = 0

    def extend(self, table: Floats) -> Ints:
        """Write the rows that the file lacks. Return the row count and checksum, for `read`."""
        rows, checksum = (self._rows, self._checksum) if table.shape[1] == self._width else (0, 0)
        path = path_of(self._run, self._name, table.shape[1])
        new = np.ascontiguousarray(table[rows:])
        if table.shape[1] > 1:  # stored values need none, as their keys are digests
            _write_at(_with_checks(path), 8 * rows, _checks(new, rows, self._key))
        _write_at(path, 8 * rows * table.shape[1], new)
        (self._rows, self._width), self._checksum = table.shape, zlib.crc32(new.data, checksum)
        return np.array([self._rows, self._checksum], np.int64)


def _write_at(path: Path, offset: int, values: np.ndarray) -> None:
    path.touch()
    with path.open("r+b") as file:  # the last checkpoint may rest on what is there
        file.seek(offset)
        file.write(values.reshape(-1).view(np.uint8).data)
        file.flush()
        atomic.sync(file.fileno())


def _with_checks(path: Path) -> Path:
    return path.with_name(path.name + _CHECKS)


def _checks(rows: Floats, first: int, key: int) -> np.ndarray:
    """Return a hash of each row, of its place in the table and of the run."""
    mixed = np.arange(first, first + len(rows), dtype=np.uint64) + np.uint64(key % 2**63)
    for column in rows.view(np.uint64).T:
        mixed = (mixed ^ column) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return mixed


def read(run: Path, name: str, width: int, receipt: Ints) -> tuple[Floats, bool]:
    """Return the receipt's rows that the file has, and whether they are complete and sound."""
    path, (rows, checksum) = path_of(run, name, width), receipt.tolist()
    if not (path.is_file() and width):
        return np.empty((0, width)), False
    held = max(min(rows, path.stat().st_size // (8 * width)), 0)
    checks.memory(8 * held * width, f"opening {path}")
    values = np.fromfile(path, np.float64, held * width)
    return values.reshape(held, width), held == rows and zlib.crc32(values.data) == checksum


def undamaged(run: Path, name: str, rows: Floats, key: int) -> Floats:
    path = _with_checks(path_of(run, name, rows.shape[1]))
    words = np.fromfile(path, np.uint64, len(rows)) if path.is_file() else np.empty(0, np.uint64)
    return rows[: len(words)][words == _checks(rows[: len(words)], 0, key)]


def keep_a_copy(path: Path) -> Path | None:
    """Copy a damaged file, as the run's next save would replace it. None if that cannot be done."""
    if not may_copy.get():
        return None
    with contextlib.suppress(OSError):
        copy = path.with_name(f"{path.name}.damaged-{path.stat().st_mtime_ns // 10**9}")
        return copy if copy.exists() else Path(shutil.copy(path, copy))
    return None


def remove(run: Path, name: str, *, but_width: int | None = None) -> None:
    start = f"{run.name}.{name}-"
    for path in run.parent.glob(f"{glob.escape(start)}*"):
        width = path.name.removeprefix(start).removesuffix(_CHECKS)
        if width.isdigit() and width != str(but_width):
            atomic.remove(path)
