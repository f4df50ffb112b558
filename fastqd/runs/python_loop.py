"""The loop for whatever the compiled one cannot do: hand out trials, and accept their results."""

import time
from collections.abc import Callable, Iterable, Iterator

from ..compiled.arrays import Ints
from ..evaluation.results import Results, Trials
from ..interrupts import Interrupts
from ..problem.objects.orders import Orders
from ..search.search import Search
from ..state.records import REPEATED
from ..workers.dispatch import Arrival, Stream
from ..workers.evaluation import Evaluate
from ..workers.gate import OPEN, Gate
from .inbox import Inbox

Log = Callable[[Ints, Results], None]

_SLICE = 0.02  # seconds of quick batches between two chances to save and to show progress
_WORTH_LOGGING = 0.001  # seconds since a batch was handed out; less is cheaper to do again


class PythonLoop:
    """The loop in Python. `log` sees results on arrival, perhaps before the search accepts them."""

    def __init__(
        self,
        search: Search,
        inbox: Inbox,
        interrupts: Interrupts,
        log: Log | None = None,
        gate: Gate = OPEN,
    ) -> None:
        self._search, self._inbox, self._whole, self._log = search, inbox, interrupts.whole, log
        self._gate, self._worth_logging_from = gate, 0.0

    def run(self, evaluate: Evaluate, until: int, *, singly: bool = False) -> Iterator[None]:
        """Move the search to `until` evaluations, and yield whenever it could be saved.

        In batches, the next trials are bred once all before them have their results. With
        `singly`, a worker that is free gets a trial at once, and the pending ones go first.
        """
        yield from self._release_held(until, singly)
        yield from self.accept(self._arrivals(evaluate, until, singly), until, singly=singly)

    def _arrivals(self, evaluate: Evaluate, until: int, singly: bool) -> Iterator[Arrival]:
        search, counters, inbox = self._search, self._search.counters, self._inbox
        nursery = self if search.maker else None
        while (left := until - counters.evaluations) > 0 and not self._gate.is_shut():
            if singly:
                yield from evaluate(self._stream(left), nursery)
                continue
            trials = search.hand_out(left)
            if self._log and not search.problem.is_costly:
                self._worth_logging_from = time.monotonic() + _WORTH_LOGGING
            yield from evaluate(inbox.unanswered(trials) if inbox else trials, nursery)

    def accept(
        self, arrivals: Iterable[Arrival], until: int, *, singly: bool = False
    ) -> Iterator[None]:
        """Pass results to the search. With `singly`, yield after each one."""
        log, inbox, whole, clock = self._log, self._inbox, self._whole, time.monotonic
        receive, due = inbox.receive, clock() + _SLICE
        for numbers, results in arrivals:
            if len(numbers):
                if log and (singly or clock() > self._worth_logging_from):
                    whole(log, numbers, results)
                whole(receive, numbers, results)
                if results.cause:
                    self._gate.on_failure(numbers, results)
            if singly:
                yield
            if inbox:
                yield from self._release_held(until, singly)
            if results.cause or clock() > due:  # waiting for workers is a cause too
                yield
                due = clock() + _SLICE
        yield

    def keep(self, numbers: Ints, made: Results) -> None:
        """As `Nursery.keep`."""
        self._whole(self._search.maker.children.keep, numbers, made)  # type: ignore[union-attr]
        if self._log and (self._search.pending or time.monotonic() > self._worth_logging_from):
            self._whole(self._log, numbers, made._replace(notes=None))

    def admit(self, made: Trials) -> Trials:
        """As `Nursery.admit`."""
        numbers, orders = made
        skipped = self._search.maker.children.admit(numbers, orders.solutions)  # type: ignore[union-attr]
        is_old = skipped
        if self._search.problem.noisy:
            is_old = self._search.offspring_of(numbers)["batch_origins"] == REPEATED
        self._gate.on_repeats(numbers[is_old])
        return Trials(numbers, Orders(orders.solutions, orders.seeds, skipped=skipped))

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
            """Whether the running trials must first give a parent, or a reason to go on."""
            if unsent or not search.pending:
                return False
            return self._gate.is_in_doubt or not search.can_breed

        return Stream(length, take, search.sizes.batch, must_wait)
