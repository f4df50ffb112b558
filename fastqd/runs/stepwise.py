"""Steps a search by ask and tell, for functions that the compiled loop cannot call."""

from collections.abc import Iterator
from typing import Protocol

from ..checks import Floats
from ..search.search import Search
from ..workers.evaluation import Evaluate
from ..workers.interrupts import Interrupts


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
        search = self._search
        for results in self._evaluate(search.ask()[: until - search.evaluations]):
            if len(results.fitness):
                self._interrupts.whole(search.tell, results)
                yield
            elif results.cause:  # workers are busy
                yield
