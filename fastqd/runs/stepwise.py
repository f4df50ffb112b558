"""Steps a search by ask and tell, for functions that the compiled loop cannot call."""

from collections.abc import Callable, Iterator

from ..search.search import Search
from ..workers.evaluation import Evaluate
from ..workers.interrupts import Interrupts

# Moves the search towards a number of evaluations, and yields whenever it could be saved.
Advance = Callable[[int], Iterator[None]]


def stepwise(search: Search, evaluate: Evaluate, interrupts: Interrupts) -> Advance:
    def advance(until: int) -> Iterator[None]:
        for fitness, descriptors in evaluate(search.ask()[: until - search.evaluations]):
            if len(fitness):
                interrupts.whole(search.tell, fitness, descriptors)
            yield

    return advance
