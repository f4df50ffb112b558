"""Where replicates run: in this thread, on threads, in processes, or on an executor."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import cloudpickle

from ..runs.pool import process_pool
from . import replicate
from .plan import Plan
from .replicate import Outcome


class Job(NamedTuple):
    label: str
    replicate: int
    seed: int


def run_all(
    plan: Plan,
    operators: dict[str, Any],
    jobs: list[Job],
    workers: int,
    executor: Executor | None,
    keep: Callable[[Job, Outcome], None],
) -> None:
    """Call `keep`, in this thread, as each job ends. On any error the others are given up."""
    workers = min(workers, len(jobs))
    if executor is None and workers <= 1:
        for job in jobs:
            with _blaming(job):
                outcome = replicate.run(plan, operators[job.label], job.seed)
            keep(job, outcome)
        return

    stop, borrowed = threading.Event(), executor is not None
    waiting: dict[Future[Outcome], Job] = {}
    with contextlib.ExitStack() as stack:
        if executor is None:
            # Compiled runs release the GIL, and threads need not load Numba and the kernels again.
            compiled = plan.task._kernel() and not any(map(callable, operators.values()))
            pool = ThreadPoolExecutor(workers, "fastqd") if compiled else process_pool(workers)
            executor = stack.enter_context(pool)
        runners = {
            label: functools.partial(replicate.run, plan, operator, stop=stop)
            if isinstance(executor, ThreadPoolExecutor)
            else functools.partial(replicate.run_pickled, _pickled(plan, operator))
            for label, operator in operators.items()
        }
        # Our own pools are ended, not cancelled, so they are given few jobs ahead.
        queue, window = iter(jobs), len(jobs) if borrowed else 4 * workers
        try:
            while True:
                for job in itertools.islice(queue, window - len(waiting)):
                    waiting[executor.submit(runners[job.label], job.seed)] = job
                if not waiting:
                    return
                for future in wait(waiting, return_when=FIRST_COMPLETED).done:
                    job = waiting.pop(future)
                    with _blaming(job):
                        outcome = future.result()
                    keep(job, outcome)
        except BaseException:
            stop.set()
            for future, job in waiting.items():
                if borrowed:
                    future.cancel()
                if future.done() and not future.cancelled() and not future.exception():
                    keep(job, future.result())
            raise


def _pickled(plan: Plan, operator: Any) -> bytes:
    try:
        return cloudpickle.dumps((plan, operator))
    except Exception as error:
        raise TypeError(
            f"the task or an operator cannot be sent to other processes ({error}); "
            "with workers=1 the study stays in this one"
        ) from error


@contextlib.contextmanager
def _blaming(job: Job) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"in replicate {job.replicate} of {job.label!r}, with seed {job.seed}")
        raise
