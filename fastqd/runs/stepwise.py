"""Steps a search by ask and tell, for functions that the compiled loop cannot call."""

import time
from collections.abc import Iterator

from ..checks import Floats
from ..evaluation.results import Results
from ..interrupts import Interrupts
from ..search.search import Search
from ..workers.evaluation import Evaluate

_SLICE = 0.02  # seconds of quick batches between two chances to save and to show progress


class Stepwise:
    def __init__(self, search: Search, evaluate: Evaluate, interrupts: Interrupts) -> None:
        self._search, self._evaluate, self._interrupts = search, evaluate, interrupts

    def __call__(self, until: int) -> Iterator[None]:
        """Moves the search to so many evaluations, and yields whenever it could be saved."""
        search, whole, clock = self._search, self._interrupts.whole, time.monotonic
        due = clock() + _SLICE
        while (left := until - search.counters.evaluations) > 0:
            rows = search.ask()
            for results in self._results(rows if left >= len(rows) else rows[:left]):
                if len(results.fitness):
                    whole(self._tell, results)
                # There is also a cause, and no row, while workers are busy.
                if (results.cause or clock() > due) and search.counters.evaluations < until:
                    yield
                    due = clock() + _SLICE
        yield

    def _results(self, rows: Floats) -> Iterator[Results]:
        return self._evaluate(rows)

    def _tell(self, results: Results) -> None:
        self._search.tell(results)
