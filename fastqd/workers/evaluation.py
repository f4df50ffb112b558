"""Where a function is evaluated: in this thread, on threads, in processes, or on an executor."""

import contextlib
import functools
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, Protocol

from .. import checks, machine
from ..checks import Floats
from ..problem import jitted
from ..problem.calling import pieces
from ..problem.problem import Problem
from ..problem.returns import Results
from .dispatch import Dispatcher
from .executors import is_dask, worker_pool
from .guard import GuardedEvaluation


class Evaluate(Protocol):
    def __call__(self, rows: Floats) -> Iterator[Results]:
        """As `calling.pieces`. While nothing comes back, it may yield pieces with no rows."""

    def under_way(self) -> list[Floats]:
        """For each evaluation that is running now, its row, or some rows of which it is one."""


class InThisThread:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._cursor = problem, [0]
        self._rows: Floats | None = None

    def __call__(self, rows: Floats) -> Iterator[Results]:
        self._cursor[0], self._rows = 0, rows
        yield from pieces(self._problem, rows, self._cursor)
        self._rows = None

    def under_way(self) -> list[Floats]:
        rows, at = self._rows, self._cursor[0]
        return [] if rows is None else [rows if self._problem.vectorized else rows[at : at + 1]]


@contextlib.contextmanager
def evaluator(problem: Problem, workers: int, executor: Executor | None) -> Iterator[Evaluate]:
    """On `executor` if there is one, else on `workers` threads (compiled tasks) or processes."""
    job: Any = functools.partial(_chunk, problem)
    if problem.timeout or (executor is None and workers > 1 and not suits_threads(problem)):
        job = GuardedEvaluation(job, problem)
    elif executor is None and workers == 1 and not problem.kernel:
        yield InThisThread(problem)
        return
    with worker_pool(job, workers, executor) as pool:
        yield Dispatcher(problem, pool)


def suits_threads(problem: Problem) -> bool:
    """Numba's own threads may abort the process if two of ours enter them at once."""
    return jitted.compiles(problem) and not jitted.is_parallel(problem)


def _chunk(problem: Problem, rows: Floats, cursor: Any) -> Iterator[Results]:
    if cursor is None and jitted.step_of(problem):
        try:
            return iter([jitted.evaluate_compiled(problem, rows)])
        except Exception:
            pass  # the evaluation in Python names the cause
    found = pieces(problem, rows, cursor)
    return map(Results.copy, found) if problem.vectorized else found


def check_workers(workers: Any, executor: Any, problem: Problem, *, all_cores: bool = False) -> int:
    """The number of workers on this machine. By default one, or with `all_cores` one per core."""
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}")
    if workers is not None and executor is not None:
        raise ValueError("give workers or executor, not both")
    if problem.timeout and executor is not None and not is_dask(executor):
        raise ValueError(
            f"timeout cannot end an evaluation on a {type(executor).__name__}; "
            "give workers, or a Dask client, in place of this executor"
        )
    if workers is not None:
        return checks.count(workers, "workers", most=checks.MAX_WORKERS)
    return machine.cores() if executor is None and (all_cores or problem.all_cores) else 1
