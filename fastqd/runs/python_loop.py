"""The loop for whatever the compiled one cannot do: hand out trials, and accept their results."""

import time
from collections.abc import Callable, Iterable, Iterator

from ..compiled.arrays import Ints
from ..evaluation.results import Results, Trials
from ..interrupts import Interrupts
from ..search.search import Search
from ..workers.dispatch import Arrival, Stream
from ..workers.evaluation import Evaluate
from .inbox import Inbox

Log = Callable[[Ints, Results], None]

_SLICE = 0.02  # seconds of quick batches between two chances to save and to show progress
_WORTH_LOGGING = 0.001  # seconds since a batch was handed out; less is cheaper to do again


class PythonLoop:
    """`log` sees results as they arrive, which may be before the search can accept them."""

    def __init__(
        self, search: Search, inbox: Inbox, interrupts: Interrupts, log: Log | None = None
    ) -> None:
        self._search, self._inbox, self._whole, self._log = search, inbox, interrupts.whole, log
        self._due = 0.0

    def run(self, evaluate: Evaluate, until: int, *, singly: bool = False) -> Iterator[None]:
        """Move the search to so many evaluations, and yield whenever it could be saved.

        In batches, the next trials are bred once all before them have their results. With
        `singly`, a worker that is free gets a trial at once, and the pending ones go first.
        """
        search, inbox, self._due = self._search, self._inbox, time.monotonic() + _SLICE
        yield from self._release_held(until, singly)
        while (left := until - search.counters.evaluations) > 0:
            if singly:
                arrivals = evaluate(self._stream(left))
            else:
                trials = search.hand_out(left)
                arrivals = evaluate(inbox.unanswered(trials) if inbox else trials)
            yield from self.accept(arrivals, until, singly=singly)
        yield

    def accept(
        self, arrivals: Iterable[Arrival], until: int, *, singly: bool = False
    ) -> Iterator[None]:
        """Pass results to the search. With `singly`, yield after each one."""
        log, inbox, clock = self._log, self._inbox, time.monotonic
        log_from = 0.0 if singly or not log else clock() + _WORTH_LOGGING
        for numbers, results in arrivals:
            if len(numbers):
                if log and clock() > log_from:
                    self._whole(log, numbers, results)
                self._whole(inbox.receive, numbers, results)
            if singly:
                yield
            if inbox:
                yield from self._release_held(until, singly)
            if results.cause or clock() > self._due:  # waiting for workers is a cause too
                yield
                self._due = clock() + _SLICE

    def _release_held(self, until: int, singly: bool) -> Iterator[None]:
        inbox, search = self._inbox, self._search
        while inbox and search.evaluations < until and (key := inbox.next_turn()) is not None:
            self._whole(inbox.release, key)
            if singly:
                yield

    def _stream(self, length: int) -> Stream:
        search, unsent = self._search, sorted(self._search.pending)

        def take(most: int) -> Trials:
            if not unsent:
                return self._whole(lambda: search.hand_out(most, singly=True))
            numbers, unsent[:most] = unsent[:most], []
            return search.open_trials(numbers)

        def must_wait() -> bool:
            """A search that cannot sample has nothing to hand out until a start has succeeded."""
            return bool(search.pending) and not unsent and not search.can_breed

        return Stream(length, take, search.sizes.batch, must_wait)
