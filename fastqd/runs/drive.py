"""Moving a search on to its last evaluation, in the loop that suits its task."""

import contextlib
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor

import numpy as np

from ..evaluation.jitted import compiles
from ..evaluation.results import Rows
from ..interrupts import Interrupts
from ..search.distances import spread_and_similarity
from ..search.search import Search
from ..workers.evaluation import Evaluate, evaluator, suits_threads
from ..workers.gate import OPEN, Gate
from .compiled_loop import CompiledLoop
from .inbox import Held, Inbox
from .python_loop import PythonLoop
from .safekeeping import Safekeeping

_WORTH_LOGGING = 0.02  # seconds of a compiled evaluation; quicker ones wait for a checkpoint
_WORTH_TIMING = 1e-4  # seconds too; quicker trials share the time of a slice


class Driver(contextlib.ExitStack):
    """Takes a search to `total` evaluations, or until the `gate` shuts.

    Its workers start when needed, and end with it.
    """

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
        gate: Gate = OPEN,
    ) -> None:
        super().__init__()
        self._search, self._total, self._interrupts, self._safe = search, total, interrupts, safe
        self._workers, self._executor, self._asynchronous = workers, executor, asynchronous
        self.inbox, self._gate = safe.inbox if safe else Inbox(search), gate
        self._python = PythonLoop(search, self.inbox, interrupts, safe.log if safe else None, gate)
        self._compiled: CompiledLoop | None = None
        self._evaluate: Evaluate | None = None
        # Only Python can log or time each evaluation by itself.
        self._too_slow = (
            _WORTH_TIMING if search.problem.timed else _WORTH_LOGGING if safe else np.inf
        )

    def __enter__(self) -> "Driver":
        problem, workers = self._search.problem, self._workers
        on_threads = compiles(problem) if workers == 1 else suits_threads(problem)
        needs_python = self._asynchronous or self._executor or problem.timeout
        if on_threads and not (needs_python or self._gate.counts_each):
            pool = self.enter_context(ThreadPoolExecutor(workers, "fastqd"))
            self._compiled = CompiledLoop(self._search, workers, pool, self._interrupts)
        else:
            self._evaluator()  # a task that cannot be sent to workers is refused here
        return self

    def _evaluator(self) -> Evaluate:
        if self._evaluate is None:
            where = self._search.problem, self._workers, self._executor
            opened = evaluator(*where, logged=self._safe is not None, gate=self._gate)
            self._evaluate = self.enter_context(opened)
        return self._evaluate

    def adopt(self, results: list[Held]) -> None:
        """Take results that were made beforehand as those of the search's first trials."""
        for held in results:
            for row in range(len(held.numbers)):
                self.inbox.hold(held, row)
        while results and self.inbox and (key := self.inbox.next_turn()) is not None:
            self.inbox.release(key)
        if results and self._safe:
            self._safe.save()

    def under_way(self) -> list[Rows]:
        """As `Evaluate.under_way`."""
        return self._evaluate.under_way() if self._evaluate else []

    def busy_share(self) -> float | None:
        """Return the share of their time that workers in batches evaluate, once that is known."""
        in_batches = not (self._asynchronous or self._search.pending)
        return self._evaluate.busy_share() if self._evaluate and in_batches else None

    def steps(self, marks: Iterable[int] = (), *, by_batch: bool = False) -> Iterator[bool]:
        """Yield whenever the search could be saved. With `by_batch`, True after every batch.

        Spread and similarity are measured at the `marks`, which are numbers of evaluations.
        """
        search, total, size = self._search, self._total, self._search.sizes.batch
        measured = set(search.measurements[:, 0])
        ahead = sorted((m for m in set(marks) - measured if m >= search.evaluations), reverse=True)
        _measure_if_due(search, ahead)
        while (before := search.evaluations) < total and not self._gate.is_shut():
            # A resumed run first finishes what was begun, in the way that it was begun.
            if self._asynchronous and not self.inbox:
                steps, ends = self._singly(total), range(0, total, size)
            elif search.pending:
                steps, ends = self._singly(before + len(search.pending)), range(0, total, size)
            else:
                self._interrupts.whole(search.stop_gathering)
                end = search.batch_end() if by_batch or self._asynchronous else total
                steps, ends = self._in_batches(min([total, end, *ahead[-1:]])), range(end, end + 1)
            for _ in steps:
                search.clock.mark(search.evaluations)
                _measure_if_due(search, ahead)
                is_new, before = search.evaluations > before, search.evaluations
                yield by_batch and is_new and (before in ends or before == total)

    def _singly(self, until: int) -> Iterator[None]:
        return self._python.run(self._evaluator(), min(until, self._total), singly=True)

    def _in_batches(self, until: int) -> Iterator[None]:
        compiled, safe = self._compiled, self._safe
        if safe and self._asynchronous:  # a log cannot go on from batches to single trials
            yield from self._in_python(until)
            self._interrupts.whole(safe.save)
        elif not compiled:
            yield from self._in_python(until)
        elif self.inbox or compiled.seconds_each > self._too_slow or not compiled.is_ready():
            yield from self._in_python(min(until, self._search.batch_end()))
        else:
            yield from compiled.run(until, self._in_python)

    def _in_python(self, until: int) -> Iterator[None]:
        return self._python.run(self._evaluator(), until)


def _measure_if_due(search: Search, ahead: list[int]) -> None:
    if ahead and ahead[-1] == search.evaluations:
        ahead.pop()
        genotypes = search.elites.genotypes[: search.counters.elites][search.elite_slots()]
        row = [*search.summary(), *spread_and_similarity(genotypes)]
        search.measurements = np.vstack([search.measurements, row])
