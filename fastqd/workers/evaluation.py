"""Where a function is evaluated: in this thread, on threads, in processes, or on an executor."""

import contextlib
import functools
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, Protocol, cast

import numpy as np

from .. import checks, machine
from ..evaluation import jitted
from ..evaluation.calling import pieces
from ..evaluation.making import first_made
from ..evaluation.results import Results, Rows, Trials
from ..problem.problem import Problem
from ..problem.store import Store
from .dispatch import Arrival, Cutting, Dispatcher, Stream, Work
from .executors import is_dask, tells_width, worker_pool
from .gate import OPEN, Gate
from .guard import GuardedEvaluation
from .jobs import chunk_end
from .module_state import ModuleState

_QUICK_BATCH = 0.001  # seconds


class Evaluate(Protocol):
    def __call__(self, work: Work) -> Iterator[Arrival]:
        """Yield results in the order in which they come, and now and then none while waiting.

        Before it raises, it yields all results of the trials ahead of the cause. Once its gate is
        shut, it ends with the results of those that were running.
        """

    def busy_share(self) -> float | None:
        """Of the workers' time, if there are several and that is worth knowing."""

    def under_way(self) -> list[Rows]:
        """For each evaluation that is running now, its row, or some rows of which it is one."""


class InThisThread:
    """Reading the clock after each call is a tenth of a quick function's time.

    So after a quick batch it is left out for the next, unless slow calls must be `logged` at once,
    or may pass a limit.
    """

    def __init__(self, problem: Problem, logged: bool, gate: Gate) -> None:
        self._problem, self._cursor, self._logged, self._pauses = problem, [0], logged, True
        self._gate = gate
        self._ended = time.monotonic()  # the last batch
        self._rows: Rows | None = None

    def __call__(self, work: Work) -> Iterator[Arrival]:
        gate = self._gate
        in_parts = isinstance(work, Stream) or gate.counts_each
        for numbers, rows in self._parts(work) if in_parts else (cast(Trials, work),):
            self._cursor[0], self._rows, done = 0, rows, 0
            for piece in pieces(self._problem, rows, self._cursor, self._pauses):
                self._rows = None  # the time until the next is not the function's
                count = len(piece.fitness)
                yield numbers if count == len(numbers) else numbers[done : done + count], piece
                if self._cursor[0] < (done := done + count) < len(numbers) and gate.is_shut():
                    return
                self._rows = rows
            self._rows = None
            before, self._ended = self._ended, time.monotonic()
            self._pauses = self._logged or gate.holds_back or self._ended - before > _QUICK_BATCH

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
    """On `executor` if there is one, else on `workers` threads (compiled tasks) or processes."""
    if executor is None and workers == 1 and not (problem.kernel or problem.timeout):
        yield InThisThread(problem, logged, gate)
        return
    problem = problem.with_store(Store())  # a worker is sent the solutions that it needs
    job: Any = functools.partial(_chunk, problem, None if problem.options else ModuleState())
    if problem.timeout or (executor is None and workers > 1 and not suits_threads(problem)):
        job = GuardedEvaluation(job, problem)
    with worker_pool(job, workers, executor) as pool:
        yield Dispatcher(problem, pool, gate)


def suits_threads(problem: Problem) -> bool:
    """Numba's own threads may abort the process if two of ours enter them at once."""
    return jitted.compiles(problem) and not jitted.is_parallel(problem)


def _chunk(
    problem: Problem, modules: ModuleState | None, rows: Any, cursor: Any
) -> Iterator[Results | str | bytes]:
    """The results of the first rows: of all, unless they take long. A text is a notice."""
    if modules and (notice := modules.notice()):
        yield notice
    if getattr(rows, "only_make", False) and (made := first_made(problem, rows)):
        yield made
        return
    started, end = time.monotonic(), chunk_end(problem.deadline)
    if cursor is None and jitted.step_of(problem):
        try:
            results = jitted.evaluate_compiled(problem, rows)
        except Exception:
            pass  # the evaluation in Python names the cause
        else:
            seconds = np.full(len(rows), (time.monotonic() - started) / len(rows))
            yield results._replace(seconds=seconds)
            return
    cursor, done = [0] if cursor is None else cursor, 0
    for piece in pieces(problem, rows, cursor):
        yield piece.copy() if problem.vectorized else piece
        done += len(piece.fitness)
        if done > cursor[0] and time.monotonic() >= end:  # no row that has begun is left behind
            return


def width_of(executor: Executor) -> int:
    """Return its number of workers. A cluster's may change, so it counts as the default batch."""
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
