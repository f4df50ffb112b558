"""Whether a run is live and how old its news is, and reading it while it is being written."""

import contextlib
import contextvars
import os
import time
import warnings
from pathlib import Path
from typing import NamedTuple

from ..runs.result import Result, load
from ..storage import growing, locks, log

_ATTEMPTS = 3
_UNITS = (86_400, "day"), (3600, "hour"), (60, "minute")
_WORDS = {
    "live": "live",
    "killed": "killed, and can be resumed",
    "finished": "finished",
    "stopped": "not running",
}


class Status(NamedTuple):
    state: str  # a key of `_WORDS`
    age: float | None  # seconds since the run's files last changed; None if there are none

    def __str__(self) -> str:
        if self.age is None:
            if self.state == "live":
                return "live, and has saved nothing yet"
            return "waiting for the run's file"
        size, unit = next((each for each in _UNITS if self.age >= 2 * each[0]), (1, "second"))
        count = int(self.age // size)
        return f"{_WORDS[self.state]}; its latest news is {count} {unit}{'s' * (count != 1)} old"


def target_of(path: str | os.PathLike[str]) -> Path:
    """Return the file beside which the log and the lock lie."""
    return Path(os.path.realpath(os.path.expanduser(path)))


def stamps(target: Path) -> list[tuple[int, int, int] | None]:
    """Return the time of change, the size and the inode of the run file, and of its log."""
    found: list[tuple[int, int, int] | None] = [None, None]
    for k, path in enumerate((target, log.path_of(target))):
        with contextlib.suppress(OSError):
            stat = path.stat()
            found[k] = stat.st_mtime_ns, stat.st_size, stat.st_ino
    return found


def read(path: str | os.PathLike[str]) -> tuple[Result, list[str]]:
    """Return the run as it stands, and the warnings that reading it gave.

    A new checkpoint removes the log, so a reader who began with the old one starts again.
    """
    target, context = target_of(path), contextvars.copy_context()
    context.run(growing.may_copy.set, False)  # looking at a run changes no file
    for _ in range(_ATTEMPTS):
        before = stamps(target)[0]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            run = context.run(load, path)
        if stamps(target)[0] == before:
            break
    return run, [str(warning.message) for warning in caught]


def is_complete(run: Result) -> bool:
    """Whether the run has used up its evaluations, or its budget."""
    planned, budget = run._settings["evaluations"], run._settings.get("budget", {})
    if any(run.spent[name] >= limit for name, limit in budget.items()):
        return True
    return bool(planned and run.history["evaluations"].max(initial=0) >= planned)


def status_of(target: Path, complete: bool) -> Status:
    found = stamps(target)
    changed = max(stamp[0] for stamp in found if stamp) if found[0] else None
    age = None if changed is None else max(time.time() - changed / 1e9, 0.0)
    lock = locks.path_of(target)
    if locks.is_held(lock):
        return Status("live", age)
    # A run that ends in any other way deletes its lock.
    return Status("finished" if complete else "killed" if lock.exists() else "stopped", age)
