"""Moving a search on to its last evaluation, by whichever way suits its task."""

import contextlib
import functools
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from ..compiled.arrays import Floats
from ..evaluation.jitted import compiles
from ..interrupts import Interrupts
from ..search.distances import spread_and_similarity
from ..search.search import Search
from ..workers.evaluation import Evaluate, evaluator, suits_threads
from .asynchronous import Asynchronous
from .fused import Fused
from .logged import Logged
from .safekeeping import Safekeeping
from .stepwise import Stepwise

_WORTH_LOGGING = 0.02  # seconds of a compiled evaluation; quicker ones wait for a checkpoint


class Driver(contextlib.ExitStack):
    """Takes a search to `total` evaluations. Its workers start when needed, and end with it."""

    def __init__(
        self,
        search: Search,
        total: int,
        interrupts: Interrupts,
        *,
        workers: int = 1,
        executor: Executor | None = None,
        asynchronous: bool = False,
        safe: Safekeeping | None = None,
    ) -> None:
        super().__init__()
        self._search, self._total, self._interrupts, self._safe = search, total, interrupts, safe
        self._workers, self._executor = workers, executor
        self._evaluate: Evaluate | None = None
        self._fused: Fused | None = None
        # A run in batches may resume one that has open trials, and finishes those first.
        open_trials = min(search.evaluations + len(search.pending), total)
        self._any_order_until = total if asynchronous else open_trials

    def __enter__(self) -> "Driver":
        problem, workers = self._search.problem, self._workers
        on_threads = compiles(problem) if workers == 1 else suits_threads(problem)
        in_batches = self._any_order_until < self._total
        if in_batches and on_threads and self._executor is None and not problem.timeout:
            pool = self.enter_context(ThreadPoolExecutor(workers, "fastqd"))
            self._fused = Fused(self._search, workers, pool, self._interrupts)
        else:
            self._evaluator()  # a task that cannot be sent to workers is refused here
        return self

    def _evaluator(self) -> Evaluate:
        if self._evaluate is None:
            problem = self._search.problem
            self._evaluate = self.enter_context(evaluator(problem, self._workers, self._executor))
        return self._evaluate

    @functools.cached_property
    def _any_order(self) -> Asynchronous:
        way = Asynchronous(
            self._search, self._evaluator(), self._interrupts, self._safe, self._any_order_until
        )
        return self.enter_context(contextlib.closing(way))

    @functools.cached_property
    def _stepwise(self) -> Stepwise:
        arguments = self._search, self._evaluator(), self._interrupts
        return Logged(*arguments, self._safe) if self._safe else Stepwise(*arguments)

    def _in_batches(self) -> Fused | Stepwise:
        fused, safe = self._fused, self._safe
        if fused is None or any(feature.sees_results for feature in self._search.features):
            return self._stepwise
        logs = safe is not None and (safe.recalled or fused.seconds_each > _WORTH_LOGGING)
        return self._stepwise if logs else fused

    def under_way(self) -> list[Floats]:
        """As `Evaluate.under_way`."""
        ways = self._evaluate, self._fused
        return [rows for way in ways if way for rows in way.under_way()]

    def busy_share(self) -> float | None:
        """Of the time of the workers of a run in batches, once that is known."""
        in_batches = self._evaluate and self._search.evaluations > self._any_order_until
        return self._evaluate.busy_share() if self._evaluate and in_batches else None

    def steps(self, marks: Iterable[int] = (), *, by_batch: bool = False) -> Iterator[bool]:
        """Yields whenever the search could be saved. With `by_batch`, True after every batch.

        Spread and similarity are measured at the `marks`, which are numbers of evaluations.
        """
        search, total = self._search, self._total
        measured = set(search.measurements[:, 0])
        ahead = sorted((m for m in set(marks) - measured if m >= search.evaluations), reverse=True)
        _measure_if_due(search, ahead)
        while (before := search.evaluations) < total:
            until, batch_end = min([total, *ahead[-1:]]), total
            if before < self._any_order_until:
                way, until = self._any_order, min(until, self._any_order_until)
                if by_batch:
                    batch_end = before + search.sizes.batch - before % search.sizes.batch
            else:
                self._interrupts.whole(search.stop_gathering)
                way = self._in_batches()  # type: ignore[assignment]
                batch_end = search.batch_end() if by_batch else total
            for _ in way(min(until, batch_end)):
                _measure_if_due(search, ahead)
                yield by_batch and search.evaluations == min(batch_end, total)


def _measure_if_due(search: Search, ahead: list[int]) -> None:
    if ahead and ahead[-1] == search.evaluations:
        ahead.pop()
        genotypes = search.elites.genotypes[: search.counters.elites][search.elite_slots()]
        row = [*search.summary(), *spread_and_similarity(genotypes)]
        search.measurements = np.vstack([search.measurements, row])
