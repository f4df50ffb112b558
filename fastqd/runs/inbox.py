"""Results that have arrived ahead of their turn."""

from typing import NamedTuple

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..evaluation.results import Results, Trials
from ..search.search import Search


class Held(NamedTuple):
    numbers: Ints
    results: Results
    # Only for results from a log: another machine, or an operator with randomness of its own,
    # may breed other solutions under these numbers.
    genotypes: Floats | None = None


class Inbox(dict[int, Held]):
    """Holds results, under the number of the first, until the search can accept them."""

    def __init__(self, search: Search) -> None:
        self._search = search

    def receive(self, numbers: Ints, results: Results) -> None:
        """Pass on the results whose turn has come, and hold the rest."""
        taken = self._search.accept(numbers, results)
        if taken < len(numbers):
            rest = numbers[taken:].copy(), results.rows(slice(taken, None))
            self[int(numbers[taken])] = Held(*rest)

    def hold(self, held: Held, row: int) -> None:
        """Hold one row by itself, since its trial may have yet to be bred, in whichever batch."""
        (numbers, results, genotypes), rows = held, slice(row, row + 1)
        assert genotypes is not None
        self[int(numbers[row])] = Held(numbers[rows], results.rows(rows), genotypes[rows])

    def next_turn(self) -> int | None:
        """Return the key of results that the search would accept now. It may breed a batch."""
        if (first := next(iter(self))) in self._search.pending:
            return first
        if self._search.pending:
            return None
        self._search.breed()
        return number if (number := int(self._search.waiting_numbers()[0])) in self else None

    def release(self, key: int) -> None:
        numbers, results, genotypes = self.pop(key)
        if genotypes is None:
            self.receive(numbers, results)
            return
        try:
            self._search.accept(numbers, results, genotypes)
        except ValueError:
            return  # the function may have been mended since, so the trial is evaluated again

    def release_out_of_turn(self) -> None:
        """Accept the held results at the end of a run, when earlier trials will get none."""
        for key in sorted(self):
            if key in self._search.waiting_numbers():
                self._search.bring_forward(self[key].numbers)
                self.release(key)

    def unanswered(self, trials: Trials) -> Trials:
        held = np.concatenate([each.numbers for each in self.values()])
        return trials.part(np.flatnonzero(~np.isin(trials.numbers, held)))
