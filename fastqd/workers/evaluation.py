"""Where a function is evaluated: in this thread, on threads, in processes, or on an executor."""

import contextlib
import functools
import itertools
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, Protocol

import numpy as np

from .. import checks, machine
from ..evaluation import awaiting, jitted
from ..evaluation.calling import pieces
from ..evaluation.results import MADE, Results, Rows, Trials
from ..problem.problem import Problem
from ..problem.store import Store
from .awaited import PartlyAwaited
from .dispatch import Arrival, Cutting, Dispatcher, Stream, Work
from .executors import is_dask, tells_width, worker_pool
from .gate import OPEN, Gate, Nursery
from .guard import GuardedEvaluation
from .jobs import chunk_end
from .module_state import ModuleState

_QUICK_BATCH = 0.001  # seconds


class Evaluate(Protocol):
    def __call__(self, work: Work, nursery: Nursery | None = None) -> Iterator[Arrival]:
        """Yield results in the order in which they come, and now and then none while waiting.

        Before it raises, it yields all results of the trials ahead of the cause. Once its gate is
        shut, it ends with the results of those that were running. Orders to make solutions need a
        `nursery`.
        """

    def busy_share(self) -> float | None:
        """Return the share of their time that several workers are busy, or None if unknown."""

    def under_way(self) -> list[Rows]:
        """For each evaluation that is running now, its row, or some rows of which it is one."""


class InThisThread:
    """Evaluation in the calling thread, where reading the clock is a tenth of a quick call.

    So after a quick batch the next does not read the clock, unless slow calls must be `logged` at
    once, or may pass a limit.
    """

    def __init__(self, problem: Problem, logged: bool, gate: Gate) -> None:
        self._problem, self._cursor, self._gate = problem, [0], gate
        self._always_pauses, self._pauses = logged or gate.holds_back, True
        self._ended = time.monotonic()  # the last batch
        self._rows: Rows | None = None

    def __call__(self, work: Work, nursery: Nursery | None = None) -> Iterator[Arrival]:
        in_parts = isinstance(work, Stream) or self._gate.counts_each
        if not (in_parts or nursery):
            return self._arrivals(work)  # type: ignore[arg-type]
        parts: Any = self._parts(work) if in_parts else [work]
        each = functools.partial(self._made_first, nursery) if nursery else self._arrivals
        return itertools.chain.from_iterable(map(each, parts))

    def _arrivals(self, trials: Trials) -> Iterator[Arrival]:
        (numbers, rows), cursor, done = trials, [0], 0
        self._cursor, self._rows = cursor, rows
        for piece in pieces(self._problem, rows, cursor, self._pauses):
            self._rows = None  # the time until the next is not the function's
            count = len(piece.fitness)
            yield numbers if count == len(numbers) else numbers[done : done + count], piece
            if cursor[0] < (done := done + count) < len(numbers) and self._gate.is_shut():
                return
            self._cursor, self._rows = cursor, rows
        self._rows = None
        before, self._ended = self._ended, time.monotonic()
        self._pauses = self._always_pauses or self._ended - before > _QUICK_BATCH

    def _made_first(self, nursery: Nursery, trials: Trials) -> Iterator[Arrival]:
        """Make the children, and evaluate them. A vectorised function gets them all at once."""
        done, made = 0, list[int]()
        for numbers, piece in self._arrivals(trials):
            start, done = done, done + len(numbers)
            if piece.cause != MADE:
                yield numbers, piece
                continue
            nursery.keep(numbers, piece)
            made += range(start, done) if piece.solutions[0] is not None else ()  # type: ignore[index]
            if made and not self._problem.vectorized:
                whole = len(made) == len(trials.numbers)
                part, made = trials if whole else trials.part(slice(start, done)), []
                yield from self._arrivals(nursery.admit(part))
        if made:
            yield from self._arrivals(nursery.admit(trials.part(np.array(made))))

    def _parts(self, work: Work) -> Iterator[Trials]:
        progress = Cutting(work)
        while progress.cut < progress.end and not self._gate.is_shut():
            size = progress.most or progress.end
            yield progress.next_trials(size if self._problem.vectorized else 1)

    def busy_share(self) -> None:
        return None

    def under_way(self) -> list[Rows]:
        rows, at = self._rows, self._cursor[0]
        return [] if rows is None else [rows if self._problem.vectorized else rows[at : at + 1]]


@contextlib.contextmanager
def evaluator(
    problem: Problem,
    workers: int,
    executor: Executor | None,
    *,
    logged: bool = True,
    gate: Gate = OPEN,
) -> Iterator[Evaluate]:
    """Yield an evaluator on `executor` if there is one, else on `workers` threads or processes.

    Threads are for compiled tasks, and for waiting on `async def`, which a timeout can cancel.
    """
    has_ordinary = False in problem.awaited
    must_kill = bool(problem.timeout) and has_ordinary
    if executor is None and workers == 1 and not (problem.kernel or must_kill):
        yield InThisThread(problem, logged, gate)
        return
    problem = problem.with_store(Store())  # a worker is sent the solutions that it needs
    modules, calls = None if problem.options else ModuleState(), awaiting.Calls()

    def job_for(problem: Problem) -> Any:
        return functools.partial(_chunk, problem, modules)

    job = job_for(problem)
    if executor is None and True in problem.awaited:
        job = functools.partial(calls.of, job)
    needs_processes = executor is None and workers > 1 and has_ordinary
    if must_kill or (needs_processes and not suits_threads(problem)):
        is_mixed = True in problem.awaited
        job = PartlyAwaited(job_for, job, problem) if is_mixed else GuardedEvaluation(job, problem)
    with worker_pool(job, workers, executor) as pool, contextlib.closing(calls):
        yield Dispatcher(problem, pool, gate)


def suits_threads(problem: Problem) -> bool:
    """Whether our threads may call the task. Numba's own may abort if two of ours enter at once."""
    return jitted.compiles(problem) and not jitted.is_parallel(problem)


def _chunk(
    problem: Problem, modules: ModuleState | None, rows: Any, cursor: Any
) -> Iterator[Results | str]:
    """Yield the results of all rows, or of the first if they take long. A text is a notice."""
    if modules and (notice := modules.notice()):
        yield notice
    started, end = time.perf_counter(), chunk_end(problem.deadline)
    if cursor is None and jitted.step_of(problem):
        try:
            results = jitted.evaluate_compiled(problem, rows)
        except Exception:
            pass  # the evaluation in Python names the cause
        else:
            seconds = np.full(len(rows), (time.perf_counter() - started) / len(rows))
            yield results._replace(seconds=seconds)
            return
    cursor, done = [0] if cursor is None else cursor, 0
    for piece in pieces(problem, rows, cursor):
        yield piece.copy() if problem.vectorized else piece
        done += len(piece.fitness)
        if done > cursor[0] and time.monotonic() >= end:  # no row that has begun is left behind
            return


def width_of(executor: Executor) -> int:
    """Return an executor's number of workers. A cluster's may change, so it counts as 100."""
    return getattr(executor, "_max_workers", None) or 100


def check_workers(workers: Any, executor: Any, problem: Problem, *, all_cores: bool = False) -> int:
    """The number of workers. By default one, or with `all_cores` one per core.

    For an executor that does not tell its width, the default is 0, which means unknown.
    """
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}")
    if workers is not None and tells_width(executor):
        raise ValueError("give workers or executor, not both")
    if problem.timeout and executor is not None and not is_dask(executor):
        raise ValueError(
            f"timeout cannot end an evaluation on a {type(executor).__name__}; "
            "give workers, or a Dask client, in place of this executor"
        )
    if workers is not None:
        return checks.count(workers, "workers", most=checks.MAX_WORKERS)
    if executor is not None:
        return int(tells_width(executor))
    return machine.cores() if all_cores or problem.all_cores else 1
