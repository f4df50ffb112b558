"""Losing no finished evaluation: checkpoints, and between them a log of the results."""

import contextlib
import time

import numpy as np

from ..search import pending
from ..search.search import Search
from ..storage import atomic, log
from ..storage.log import Entry
from .checkpoints import Checkpoints
from .diagnostics import advise

_SYNC = 1.0  # seconds between two syncs of the log, at least


class Safekeeping:
    """Its methods must not be cut short by a signal.

    Attributes:
        recalled: By their trials' numbers, results from the log that the search has yet to add.
    """

    def __init__(self, search: Search, checkpoints: Checkpoints) -> None:
        self._search, self.checkpoints = search, checkpoints
        self._path = log.path_of(checkpoints.target)
        self._entries: list[Entry] = []  # of results that may have to wait for earlier ones
        self._writer: log.Writer | None = None
        self._failed = self._said_failure = False
        self._sync_due, self._resumed_at = 0.0, search.evaluations
        self.recalled: dict[int, Entry] = {}

    def recover(self, *, asynchronous: bool) -> None:
        """Take what the log of an earlier process holds, and start the log afresh."""
        search, entries = self._search, self._read()
        for entry in entries:
            for row in range(len(entry.numbers)):
                single = _row_of(entry, row)
                if asynchronous or entry.handed_out:
                    _replay(search, single)
                else:
                    self.recalled[int(entry.numbers[row])] = single
        self._entries = list(self.recalled.values())
        self.recalled = {int(entry.numbers[0]): entry for entry in self._unadded()}
        if entries and not self.save():
            self._failed = True  # the old log stays, as no checkpoint has its results

    def _read(self) -> list[Entry]:
        if not self._path.is_file():
            return []
        contents = log.read(self._path, *self._search.sizes[:2])
        if not self.checkpoints.has_key or contents.key != self.checkpoints.key:
            aside = self._path.replace(self._path.with_name(f"{self._path.name}.unused"))
            advise(
                f"the log {self._path} is not from the run in {self.checkpoints.target}, so its "
                f"results are not used. It is now {aside.name}."
            )
            return []
        if contents.is_torn:
            count = sum(len(entry.numbers) for entry in contents.entries)
            advise(
                f"the end of the log {self._path} is cut short or damaged. The {count:,} results "
                "before that are used, and any others will be evaluated again."
            )
        return contents.entries

    def keep(self, entry: Entry) -> None:
        """Results that have arrived. Those that are added as they come have been added."""
        if not entry.handed_out:
            batch = self._search.batch
            if not self.checkpoints.has_key and entry.numbers[0] == batch.numbers[batch.told]:
                self.checkpoints.hurry()  # a log needs one anyway, and that can hold these
                return
            self._entries.append(entry)
        if self._failed:
            return
        try:
            if self._writer is None:
                if not self.checkpoints.has_key:
                    self.checkpoints.save()
                earlier = self._entries if entry.handed_out else self._entries[:-1]
                self._writer = log.Writer(self._path, self.checkpoints.key, earlier)
            self._writer.append(entry)
            if (now := time.monotonic()) > self._sync_due:
                self._writer.sync()
                self._sync_due = now + max(_SYNC, 200 * (time.monotonic() - now))
        except OSError as error:
            self._give_up(error)

    def forget(self, numbers: np.ndarray) -> None:
        """Results that the search has refused."""
        for number in numbers.tolist():
            self.recalled.pop(number, None)
        self._entries = [e for e in self._entries if not np.isin(e.numbers, numbers).any()]

    def save(self) -> bool:
        """A checkpoint. The log then holds only what that lacks."""
        saved = self.checkpoints.save()
        if saved:
            self._restart_log()
        return saved

    def finish(self) -> int:
        """The last save, if there is anything to save. Returns the evaluations that are safe."""
        self._entries, made = self._unadded(), self._search.evaluations
        try:
            if made > self._resumed_at or self._path.exists() or self._entries:
                self.checkpoints.save_last(with_key=bool(self._entries))
                self._restart_log()
                return made + sum(len(entry.numbers) for entry in self._entries)
            return 0
        finally:
            self._close()

    def _unadded(self) -> list[Entry]:
        search, batch = self._search, self._search.batch
        first_unbred = search.counters.trials
        waiting = {*batch.numbers[batch.told : batch.rows].tolist(), *search.pending}
        return [
            entry
            for entry in self._entries
            if (last := int(entry.numbers[-1])) >= first_unbred or last in waiting
        ]

    def _restart_log(self) -> None:
        self._close()
        self._entries, self._failed = self._unadded(), False
        try:
            if self._entries:
                self._writer = log.Writer(self._path, self.checkpoints.key, self._entries)
            else:
                atomic.remove(self._path)
        except OSError as error:
            self._give_up(error)

    def _close(self) -> None:
        if self._writer:
            with contextlib.suppress(OSError):
                self._writer.close()
        self._writer = None

    def _give_up(self, error: OSError) -> None:
        """Until the next checkpoint: nothing can follow an entry that is cut short."""
        self._failed = True
        if not self._said_failure:
            self._said_failure = True
            advise(
                f"could not write to the log {self._path}: {error}. The run goes on, but a kill "
                "may lose the results since its last checkpoint."
            )


def _row_of(entry: Entry, row: int) -> Entry:
    rows = slice(row, row + 1)
    return Entry(
        entry.numbers[rows], entry.genotypes[rows], entry.results.rows(rows), entry.handed_out
    )


def _replay(search: Search, entry: Entry) -> None:
    """The same trials are bred again in the same order, so the operator learns as it did then."""
    number, batch = int(entry.numbers[0]), search.batch
    while number in batch.numbers[batch.told : batch.rows] or search.counters.trials < max(
        number + 1, entry.handed_out
    ):
        pending.suggest(search)
    if number in search.pending:
        is_same = np.array_equal(pending.genotypes_of(search, [number]), entry.genotypes)
        with contextlib.suppress(ValueError):  # its info is refused, so it is evaluated again
            pending.report(search, number, entry.results, None if is_same else entry.genotypes)
