"""The loop for whatever the compiled one cannot do: hand out trials, and accept their results."""

import time
from collections.abc import Callable, Iterable, Iterator

from ..compiled.arrays import Ints
from ..evaluation.results import Results, Trials
from ..interrupts import Interrupts
from ..search.search import Search
from ..workers.dispatch import Arrival, Stream
from ..workers.evaluation import Evaluate
from ..workers.gate import OPEN, Gate
from .inbox import Inbox

Log = Callable[[Ints, Results], None]

_SLICE = 0.02  # seconds of quick batches between two chances to save and to show progress
_WORTH_LOGGING = 0.001  # seconds since a batch was handed out; less is cheaper to do again


class PythonLoop:
    """`log` sees results as they arrive, which may be before the search can accept them."""

    def __init__(
        self,
        search: Search,
        inbox: Inbox,
        interrupts: Interrupts,
        log: Log | None = None,
        gate: Gate = OPEN,
    ) -> None:
        self._search, self._inbox, self._whole, self._log = search, inbox, interrupts.whole, log
        self._gate, self._handed_out_at = gate, 0.0

    def run(self, evaluate: Evaluate, until: int, *, singly: bool = False) -> Iterator[None]:
        """Move the search to so many evaluations, and yield whenever it could be saved.

        In batches, the next trials are bred once all before them have their results. With
        `singly`, a worker that is free gets a trial at once, and the pending ones go first.
        """
        yield from self._release_held(until, singly)
        yield from self.accept(self._arrivals(evaluate, until, singly), until, singly=singly)

    def _arrivals(self, evaluate: Evaluate, until: int, singly: bool) -> Iterator[Arrival]:
        search, counters, inbox = self._search, self._search.counters, self._inbox
        while (left := until - counters.evaluations) > 0 and not self._gate.is_shut():
            if singly:
                yield from evaluate(self._stream(left))
                continue
            trials = search.hand_out(left)
            if self._log:
                self._handed_out_at = time.monotonic()
            yield from evaluate(inbox.unanswered(trials) if inbox else trials)

    def accept(
        self, arrivals: Iterable[Arrival], until: int, *, singly: bool = False
    ) -> Iterator[None]:
        """Pass results to the search. With `singly`, yield after each one."""
        log, inbox, whole, clock = self._log, self._inbox, self._whole, time.monotonic
        receive, due = inbox.receive, clock() + _SLICE
        for numbers, results in arrivals:
            if len(numbers):
                if log and (singly or clock() > self._handed_out_at + _WORTH_LOGGING):
                    whole(log, numbers, results)
                whole(receive, numbers, results)
            if singly:
                yield
            if inbox:
                yield from self._release_held(until, singly)
            if results.cause or clock() > due:  # waiting for workers is a cause too
                yield
                due = clock() + _SLICE
        yield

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
