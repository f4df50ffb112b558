"""Losing no finished evaluation: checkpoints, and between them a log of the results."""

import contextlib
import time
from collections.abc import Iterator

from ..compiled.arrays import Ints
from ..evaluation.results import MADE, Results
from ..interrupts import Interrupts
from ..search.search import Search
from ..storage import atomic, log
from ..storage.log import Entry
from .checkpoints import Checkpoints
from .diagnostics import advise
from .inbox import Held, Inbox
from .replay import replay, say_if_damaged

_SYNC = 1.0  # seconds between two syncs of the log, at least


class Safekeeping:
    """Keeps a run's checkpoints and log. Its methods must not be cut short by a signal.

    Attributes:
        inbox: Results that no checkpoint can hold yet. The log keeps them across checkpoints.
    """

    def __init__(self, search: Search, checkpoints: Checkpoints) -> None:
        self._search, self.checkpoints, self.inbox = search, checkpoints, Inbox(search)
        self._path = log.path_of(checkpoints.target)
        self._writer: log.Writer | None = None
        self._failed = self._said_failure = False
        self._sync_due, self._resumed_at = 0.0, search.evaluations
        self._saved_at: int | None = None  # the checkpoint's evaluations; None once more is logged

    def recover(self) -> None:
        """Take what the log of an earlier process holds, and start the log afresh."""
        entries = self._read()
        replay(self._search, self.inbox, entries)
        if entries and not self.save():
            self._failed = True  # the old log stays, as no checkpoint has its results

    @contextlib.contextmanager
    def saving_at_the_end(self, interrupts: Interrupts, name: object) -> Iterator[None]:
        """Save however the block ends. An error gains a note of what the file `name` holds."""
        try:
            yield
        except BaseException as error:
            if saved := interrupts.whole(self._finish):
                error.add_note(f"{saved:,} evaluations are saved in {name}")
            raise
        interrupts.whole(self._finish, not self.checkpoints.target.exists())

    def _read(self) -> list[Entry]:
        if not self._path.is_file():
            return []
        contents = log.read(self._path, *self._search.sizes[:2], self._search.problem.objectives)
        if not self.checkpoints.has_key or contents.key != self.checkpoints.key:
            aside = self._path.replace(self._path.with_name(f"{self._path.name}.unused"))
            advise(
                f"the log {self._path} is not from the run in {self.checkpoints.target}, so its "
                f"results are not used. It is now {aside.name}."
            )
            return []
        say_if_damaged(self._path, contents)
        return contents.entries

    def log(self, numbers: Ints, results: Results) -> None:
        """Log results that have just arrived, before the search sees them."""
        self._saved_at = None
        is_in_turn = results.cause != MADE and numbers[0] in self._search.waiting_numbers()[:1]
        if is_in_turn and not self.checkpoints.has_key:
            self.checkpoints.hurry()  # a log needs a checkpoint anyway, which can hold them
            return
        if self._failed:
            return
        try:
            if self._writer is None:
                if not self.checkpoints.has_key:
                    self.checkpoints.save()
                self._open_log()
            assert self._writer
            self._writer.append(self._entry(Held(numbers, results)))
            if (now := time.monotonic()) > self._sync_due:
                self._writer.sync()
                self._sync_due = now + max(_SYNC, 200 * (time.monotonic() - now))
        except OSError as error:
            self._give_up(error)

    def _entry(self, held: Held) -> Entry:
        search, (numbers, results, genotypes) = self._search, held
        if genotypes is None:
            genotypes = search.offspring_of(numbers)["batch_genotypes"]
        if search.maker:
            results = search.maker.children.with_notes(numbers, results)
        if objectives := search.problem.objectives:
            results = results._replace(fitness=results.fitness_for(objectives))
        is_single = int(numbers[0]) in search.pending
        return Entry(numbers, genotypes, results, search.counters.trials if is_single else 0)

    def _open_log(self) -> None:
        entries = list(map(self._entry, self.inbox.values()))
        self._writer = log.Writer(self._path, self.checkpoints.key, entries)

    def is_due(self) -> bool:
        """Whether to save. Without new results no file is touched, so its age dates the news."""
        return self._saved_at != self._search.evaluations and self.checkpoints.due()

    def save(self) -> bool:
        """Write a checkpoint, and restart the log with only what the checkpoint lacks."""
        saved = self.checkpoints.save()
        if saved:
            self._saved_at = self._search.evaluations
            self._restart_log()
        return saved

    def _finish(self, even_if_empty: bool = False) -> int:
        """The last save, if there is anything to save. Returns the evaluations that are safe."""
        made = self._search.evaluations
        try:
            has_children = self._search.maker and self._search.maker.children.are_open
            if (
                even_if_empty
                or has_children
                or made > self._resumed_at
                or self._path.exists()
                or self.inbox
            ):
                self.checkpoints.save_last(with_key=bool(self.inbox))
                self._restart_log()
                return made + sum(len(held.numbers) for held in self.inbox.values())
            return 0
        finally:
            self._close()

    def _restart_log(self) -> None:
        self._close()
        self._failed = False
        try:
            if self.inbox:
                self._open_log()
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
        """Stop logging until the next checkpoint: nothing can follow a broken entry."""
        self._failed = True
        if not self._said_failure:
            self._said_failure = True
            advise(
                f"could not write to the log {self._path}: {error}. The run goes on, but a kill "
                "may lose the results since its last checkpoint."
            )
