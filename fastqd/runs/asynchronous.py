"""Steps a search with no batches to wait for: a worker that is free gets a new trial at once."""

from collections.abc import Generator, Iterator

import numpy as np

from ..compiled.arrays import Floats
from ..evaluation.results import Results
from ..interrupts import Interrupts
from ..search import pending
from ..search.search import Search
from ..storage.log import Entry
from ..workers.dispatch import Work
from ..workers.evaluation import Evaluate
from .safekeeping import Safekeeping


class Asynchronous:
    """It hands out trials until the run will have `total` evaluations, the open ones first."""

    def __init__(
        self,
        search: Search,
        evaluate: Evaluate,
        interrupts: Interrupts,
        safe: Safekeeping | None,
        total: int,
    ) -> None:
        self._search, self._interrupts, self._safe = search, interrupts, safe
        self._unsent = sorted(search.pending, reverse=True)
        self._numbers: dict[int, int] = {}  # of the trials under way, by their place in the work
        self._handed = 0
        work = Work(total - search.evaluations, self._next_rows, most=search.sizes.batch)
        work.must_wait = self._must_wait
        self._steps = self._all_steps(evaluate.arrivals(work))
        self.total = total

    def __call__(self, until: int) -> Iterator[None]:
        """Evaluations that are under way at `until` go on."""
        for _ in self._steps:
            yield
            if self._search.evaluations >= until:
                return

    def close(self) -> None:
        self._steps.close()

    def _must_wait(self) -> bool:
        """A search that cannot sample has nothing to hand out until a start has succeeded."""
        return bool(self._numbers) and not self._unsent and not self._search.can_breed

    def _next_rows(self, count: int) -> Floats:
        numbers = [self._unsent.pop() for _ in range(min(count, len(self._unsent)))]
        while len(numbers) < count and (self._search.can_breed or not numbers):
            numbers.append(self._interrupts.whole(pending.suggest, self._search))
        self._numbers.update(enumerate(numbers, self._handed))
        self._handed += len(numbers)
        return pending.rows_of(self._search, numbers)

    def _all_steps(self, arrivals: Iterator[tuple[int, Results]]) -> Generator[None, None, None]:
        """One for each result, and some while the workers are busy."""
        for start, results in arrivals:
            count = len(results.fitness)
            for row in range(count):
                single = results if count == 1 else results.rows(slice(row, row + 1))
                self._interrupts.whole(self._report, self._numbers.pop(start + row), single)
                yield
            if not count:
                yield

    def _report(self, number: int, results: Results) -> None:
        search = self._search
        genotypes = search.pending[number]["batch_genotypes"]
        pending.report(search, number, results)
        if self._safe:
            self._safe.keep(Entry(np.array([number]), genotypes, results, search.counters.trials))
