"""Where a Python function is evaluated: in this process, in a pool, or on an executor."""

import contextlib
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor

import numpy as np

from ..checks import Floats
from ..tasks.task import Task

# Takes solutions (m, n) and yields (fitness, descriptors) for consecutive runs of them, in order,
# as they become known. Before it raises, it yields what it has for the rows ahead of the cause.
Evaluate = Callable[[Floats], Iterator[tuple[Floats, Floats]]]

_PAUSE = 0.1  # seconds between pieces, for progress and checkpoints


def in_process(task: Task) -> Evaluate:
    def evaluate(solutions: Floats) -> Iterator[tuple[Floats, Floats]]:
        if task.vectorized:
            yield task.evaluate(solutions)
            return
        fitness = np.empty(len(solutions))
        descriptors = np.empty((len(solutions), len(task.descriptor_bounds)))
        given, due = 0, time.monotonic() + _PAUSE
        for i, solution in enumerate(solutions):
            try:
                fitness[i], descriptors[i] = task._evaluate_row(solution)
            except BaseException:
                yield fitness[given:i], descriptors[given:i]
                raise
            if i + 1 == len(solutions) or time.monotonic() > due:
                yield fitness[given : i + 1], descriptors[given : i + 1]
                given, due = i + 1, time.monotonic() + _PAUSE

    return evaluate


@contextlib.contextmanager
def evaluator(task: Task, workers: int, executor: Executor | None) -> Iterator[Evaluate]:
    if workers > 1 or executor is not None:
        raise NotImplementedError
    yield in_process(task)


def usable_cores() -> int:
    import loky

    return loky.cpu_count()
