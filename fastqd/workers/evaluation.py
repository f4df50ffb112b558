"""Where a Python function is evaluated: in this process, in a pool, or on an executor."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

from .. import checks, machine
from ..checks import Floats
from ..tasks.problem import Problem
from .crews import hired
from .dispatch import Dispatcher
from .jobs import Reply

# Takes solutions (m, n) and yields (fitness, descriptors) for consecutive runs of them, in order,
# as they become known. Before it raises, it yields what it has for the rows ahead of the cause.
Evaluate = Callable[[Floats], Iterator[tuple[Floats, Floats]]]


@contextlib.contextmanager
def evaluator(problem: Problem, workers: int, executor: Executor | None) -> Iterator[Evaluate]:
    """On `executor` if there is one, else on `workers` threads (compiled tasks) or processes."""
    compiled = problem.compiled() is not None
    if executor is None and workers == 1 and not compiled:
        yield problem.pieces
        return
    with hired(functools.partial(_chunk, problem), workers, executor, threads=compiled) as crew:
        dispatcher = Dispatcher(problem, crew)
        try:
            yield dispatcher.evaluate
        finally:
            dispatcher.report_unlisted()


def _chunk(problem: Problem, solutions: Floats) -> Reply:
    """A worker's job: the results and their seconds, as far as the row that raised, if any did."""
    compiled, (fitness, descriptors) = problem.compiled(), problem.room_for(len(solutions))
    started, done, failure = time.perf_counter(), 0, None
    if compiled:
        with contextlib.suppress(Exception):  # the evaluation in Python below names the cause
            compiled.kernel(compiled.own, solutions.copy(), fitness, descriptors)
            return Reply((fitness, descriptors, time.perf_counter() - started))
    try:
        for piece in problem.pieces(solutions):
            rows = slice(done, done := done + len(piece[0]))
            fitness[rows], descriptors[rows] = piece
    except BaseException as error:
        failure = error
    return Reply((fitness[:done], descriptors[:done], time.perf_counter() - started), failure)


def check_workers(workers: Any, executor: Any, *, all_cores: bool) -> int:
    """The number of workers on this machine. By default one, or with `all_cores` one per core."""
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}")
    if workers is not None and executor is not None:
        raise ValueError("give workers or executor, not both")
    if workers is not None:
        return checks.count(workers, "workers", most=checks.MAX_WORKERS)
    if not all_cores or executor is not None:
        return 1
    return machine.cores()
