"""Where a Python function is evaluated: in this process, in a pool, or on an executor."""

import contextlib
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats
from ..tasks.task import Task
from .crews import ProcessCrew, crew_for
from .dispatch import PAUSE, Dispatcher

# Takes solutions (m, n) and yields (fitness, descriptors) for consecutive runs of them, in order,
# as they become known. Before it raises, it yields what it has for the rows ahead of the cause.
Evaluate = Callable[[Floats], Iterator[tuple[Floats, Floats]]]


def in_process(task: Task) -> Evaluate:
    def evaluate(solutions: Floats) -> Iterator[tuple[Floats, Floats]]:
        if task.vectorized:
            yield task.evaluate(solutions)
            return
        fitness = np.empty(len(solutions))
        descriptors = np.empty((len(solutions), len(task.descriptor_bounds)))
        given, due = 0, time.monotonic() + PAUSE
        for i, solution in enumerate(solutions):
            try:
                fitness[i], descriptors[i] = task._evaluate_row(solution)
            except BaseException:
                yield fitness[given:i], descriptors[given:i]
                raise
            if i + 1 == len(solutions) or time.monotonic() > due:
                yield fitness[given : i + 1], descriptors[given : i + 1]
                given, due = i + 1, time.monotonic() + PAUSE

    return evaluate


@contextlib.contextmanager
def evaluator(task: Task, workers: int, executor: Executor | None) -> Iterator[Evaluate]:
    """On `executor` if there is one, else on `workers` threads (compiled tasks) or processes."""
    with contextlib.ExitStack() as stack:
        if executor is None and task._kernel():
            executor = stack.enter_context(ThreadPoolExecutor(workers))
        if executor is None and workers == 1:
            yield in_process(task)
            return
        crew = ProcessCrew(task, workers) if executor is None else crew_for(task, executor)
        stack.callback(crew.close)
        dispatcher = Dispatcher(task, crew)
        stack.callback(dispatcher.report_unlisted)
        yield dispatcher.evaluate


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
    import loky  # it knows the limits of affinity and of containers

    return loky.cpu_count()
