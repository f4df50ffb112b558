"""Saving a run while it goes, by the clock."""

import os
import secrets
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..storage import growing, runfile
from .diagnostics import advise
from .result import Result

INTERVAL = 1.0  # seconds, at least
_PATIENCE = 100  # times the last write's duration, so that writing takes 1% of the run at most


class Checkpoints:
    """Writes `result()` to `target`, which the caller holds with `atomic.exclusive`.

    Attributes:
        key: Ties a log to these checkpoints. It is that of the `earlier` run, if that has one.
        has_key: Whether the file holds that key.
    """

    def __init__(
        self, target: Path, result: Callable[[], Result], earlier: Result | None = None
    ) -> None:
        self.target, self._result = target, result
        self._due = time.monotonic() + INTERVAL
        key = earlier._arrays.get(runfile.LOG_KEY) if earlier else None
        self.key, self.has_key = secrets.randbits(63) if key is None else int(key), key is not None
        self._growing: dict[str, growing.GrowingFile] = {}

    def due(self) -> bool:
        return time.monotonic() >= self._due

    def hurry(self) -> None:
        self._due = 0.0

    def save(self) -> bool:
        """Write a checkpoint. A failure is only reported, as the disk may have room next time."""
        started, saved = time.monotonic(), False
        try:
            self._write_checkpoint()
            self.has_key = saved = True
        except OSError as error:
            advise(f"could not save {self.target}: {error}")
        now = time.monotonic()
        self._due = now + max(INTERVAL, _PATIENCE * (now - started))
        return saved

    def save_last(self, *, with_key: bool = False) -> None:
        """Write the final file. If that fails, try the temporary folder before raising."""
        try:
            self._write_whole(self.target, with_key)
        except OSError as error:
            raise OSError(f"could not save {self.target}: {error}. {self._rescue()}") from error

    def _rescue(self) -> str:
        try:
            spare = Path(tempfile.mkdtemp(prefix="fastqd-"), self.target.name)
            try:
                self._write_whole(spare, False)
            except OSError:
                os.rmdir(spare.parent)
                raise
        except OSError:
            return "Its last checkpoint, if it has one, is intact."
        return f"The run is saved as {spare} instead."

    def _write_whole(self, target: Path, with_key: bool) -> None:
        result = self._result()
        key = {runfile.LOG_KEY: np.array(self.key, np.int64)} if with_key else {}
        runfile.write(target, result._settings, result._arrays | key)

    def _write_checkpoint(self) -> None:
        """Write the run file. Growing tables lie in files beside it, which get only new rows."""
        result = self._result()
        arrays, receipts = result._arrays | {runfile.LOG_KEY: np.array(self.key, np.int64)}, {}
        for name in (name for name in runfile.GROWING if len(arrays.get(name, ()))):
            file = self._growing.setdefault(name, growing.GrowingFile(self.target, name, self.key))
            receipts[name] = file.extend(result._arrays[name])
        runfile.write(self.target, result._settings, arrays, receipts)
