"""Moving a search on to its last evaluation, by whichever way suits its task."""

import contextlib
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from ..problem.jitted import compiles
from ..search.distances import spread_and_similarity
from ..search.search import Search
from ..workers.evaluation import evaluator, suits_threads
from ..workers.interrupts import Interrupts
from .fused import Fused
from .stepwise import Advance, Stepwise


@contextlib.contextmanager
def stepper(
    search: Search, workers: int, executor: Executor | None, interrupts: Interrupts
) -> Iterator[Advance]:
    problem = search.problem
    on_threads = compiles(problem) if workers == 1 else suits_threads(problem)
    if executor is None and on_threads and not problem.timeout:
        with ThreadPoolExecutor(workers, "fastqd") as pool:
            yield Fused(search, workers, pool, interrupts)
    else:
        with evaluator(problem, workers, executor) as evaluate:
            yield Stepwise(search, evaluate, interrupts)


def drive(
    search: Search, advance: Advance, total: int, marks: Iterable[int], *, by_batch: bool = False
) -> Iterator[None]:
    """Yields whenever the search could be saved, and with `by_batch` also after every batch.

    Spread and similarity are measured at the `marks`, which are numbers of evaluations.
    """
    measured = set(search.measurements[:, 0])
    ahead = sorted((m for m in set(marks) - measured if m >= search.evaluations), reverse=True)
    _measure_if_due(search, ahead)
    while search.evaluations < total:
        until = min([total, *ahead[-1:]])
        if by_batch:
            until = min(until, search.batch_end())
        for _ in advance(until):
            _measure_if_due(search, ahead)
            yield


def _measure_if_due(search: Search, ahead: list[int]) -> None:
    if ahead and ahead[-1] == search.evaluations:
        ahead.pop()
        metrics = spread_and_similarity(
            search.elites.genotypes[: search.counters.elites][search.elite_slots()]
        )
        search.measurements = np.vstack([search.measurements, [*search.summary(), *metrics]])
