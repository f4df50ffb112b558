"""Saving a run while it goes, by the clock."""

import logging
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from ..files import runfile
from .result import Result

INTERVAL = 2.0  # seconds, at least
_PATIENCE = 100  # times the last write's duration, so that writing takes 1% of the run at most


class Checkpoints:
    """Writes `result()` to `target`, which the caller holds with `atomic.exclusive`."""

    def __init__(self, target: Path, result: Callable[[], Result]) -> None:
        self._target, self._result = target, result
        self._due = time.monotonic() + INTERVAL

    def due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self) -> None:
        """A failure is reported and the run goes on: the disk may have room next time."""
        started = time.monotonic()
        try:
            self._write(self._target)
        except OSError as error:
            logging.getLogger("fastqd").warning("could not save %s: %s", self._target, error)
        now = time.monotonic()
        self._due = now + max(INTERVAL, _PATIENCE * (now - started))

    def save_last(self) -> None:
        """If the target cannot be written, the temporary folder is tried before giving up."""
        try:
            self._write(self._target)
        except OSError as error:
            raise OSError(f"could not save {self._target}: {error}. {self._rescue()}") from error

    def _rescue(self) -> str:
        try:
            spare = Path(tempfile.mkdtemp(prefix="fastqd-"), self._target.name)
            try:
                self._write(spare)
            except OSError:
                os.rmdir(spare.parent)
                raise
        except OSError:
            return "Its last checkpoint, if it has one, is intact."
        return f"The run is saved as {spare} instead."

    def _write(self, target: Path) -> None:
        result = self._result()
        runfile.write(target, result._settings, result._arrays)
