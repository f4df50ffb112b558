"""Batches whose results go to the log as they arrive, or come from it after a kill."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..evaluation.results import Results
from ..interrupts import Interrupts
from ..search import info_storage
from ..search.search import Search
from ..storage.log import Entry
from ..workers.evaluation import Evaluate
from .safekeeping import Safekeeping
from .stepwise import Stepwise


class Logged(Stepwise):
    def __init__(
        self, search: Search, evaluate: Evaluate, interrupts: Interrupts, safe: Safekeeping
    ) -> None:
        super().__init__(search, evaluate, interrupts)
        self._safe = safe

    def _results(self, rows: Floats) -> Iterator[Results]:
        batch, first = self._search.batch, self._search.batch.told
        if not self._safe.recalled:
            return self._evaluated(rows, None)
        numbers = batch.numbers[first : first + len(rows)].tolist()
        return self._with_recalled(rows, [self._safe.recalled.get(n) for n in numbers])

    def _evaluated(self, rows: Floats, places: Ints | None) -> Iterator[Results]:
        """`places` are their positions among those that wait, unless they are the first."""
        batch, first = self._search.batch, self._search.batch.told

        def keep(start: int, results: Results) -> None:
            at = np.arange(start, start + len(results.fitness))
            at = first + (at if places is None else places[at])
            entry = Entry(batch.numbers[at], batch.genotypes[at], results.copy())
            self._interrupts.whole(self._safe.keep, entry)

        return self._evaluate(rows, keep)

    def _with_recalled(self, rows: Floats, entries: list[Entry | None]) -> Iterator[Results]:
        """An entry that the search refuses ends this, and its solution is then evaluated anew."""
        first = self._search.batch.told
        missing = np.flatnonzero([entry is None for entry in entries])
        fresh, piece = self._evaluated(rows[missing], missing), None
        with contextlib.closing(fresh):  # type: ignore[type-var]
            for row, entry in enumerate(entries, first):
                if entry:
                    del self._safe.recalled[int(entry.numbers[0])]
                    if not self._interrupts.whole(self._restore, row, entry):
                        return
                    yield entry.results
                    continue
                while piece is None or not len(piece.fitness):
                    if len((piece := next(fresh)).fitness) == 0:
                        yield piece  # the workers are busy
                yield piece.rows(slice(1))
                piece = piece.rows(slice(1, None))

    def _restore(self, row: int, entry: Entry) -> bool:
        """Another machine, or an operator with its own randomness, may have bred another."""
        search = self._search
        try:
            info_storage.make_room(search, entry.results, entry.genotypes)
        except ValueError:
            self._safe.forget(entry.numbers)
            return False
        if not np.array_equal(search.batch.genotypes[row], entry.genotypes[0]):
            search.batch.genotypes[row] = entry.genotypes[0]
            search.take_step("adopt", row, row + 1)
        return True

    def _tell(self, results: Results) -> None:
        batch = self._search.batch
        try:
            self._search.tell(results)
        except ValueError:
            self._safe.forget(batch.numbers[batch.told : batch.told + len(results.fitness)])
            raise
