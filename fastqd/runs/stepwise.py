"""Steps a search by ask and tell, for functions that the compiled loop cannot call."""

import time
from collections.abc import Iterator
from typing import Protocol

from ..checks import Floats
from ..search.search import Search
from ..workers.evaluation import Evaluate
from ..workers.interrupts import Interrupts

_SLICE = 0.02  # seconds of quick batches between two chances to save and to show progress


class Advance(Protocol):
    def __call__(self, until: int) -> Iterator[None]:
        """Moves the search towards so many evaluations, and yields whenever it could be saved."""

    def under_way(self) -> list[Floats]:
        """As `Evaluate.under_way`."""


class Stepwise:
    def __init__(self, search: Search, evaluate: Evaluate, interrupts: Interrupts) -> None:
        self._search, self._evaluate, self._interrupts = search, evaluate, interrupts
        self.under_way = evaluate.under_way

    def __call__(self, until: int) -> Iterator[None]:
        search, whole, clock = self._search, self._interrupts.whole, time.monotonic
        due = clock() + _SLICE
        while (left := until - search.counters.evaluations) > 0:
            rows = search.ask()
            for results in self._evaluate(rows if left >= len(rows) else rows[:left]):
                if len(results.fitness):
                    whole(search.tell, results)
                # There is also a cause, and no row, while workers are busy.
                if (results.cause or clock() > due) and search.counters.evaluations < until:
                    yield
                    due = clock() + _SLICE
        yield
