"""One job for each of some arguments, in any order: the replicates of a study."""

import collections
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from ..evaluation.calling import PAUSE
from .executors import Death, WorkerPool
from .jobs import Reply

_FATAL = 3  # workers that one argument may take down


def run_each(pool: WorkerPool, arguments: Iterable[Any], keep: Callable[[Any, Any], None]) -> None:
    """Call `keep(argument, value)`, in this thread, as each ends. An error gives up the others."""
    queue = collections.deque((argument, False, 0) for argument in arguments)
    running: dict[Future, Any] = {}
    try:
        while queue or running:
            pool.look_around()
            while queue and pool.has_room():
                argument, with_job, deaths = queue.popleft()
                running[pool.submit(argument, with_job)] = argument, deaths
            for future in wait(running, PAUSE, FIRST_COMPLETED).done:
                (argument, deaths), reply = running.pop(future), pool.outcome(future)
                if isinstance(reply, Reply):
                    if reply.error is not None:
                        raise reply.error
                    keep(argument, reply.items[0])
                elif (
                    deaths := deaths + (reply.workers if isinstance(reply, Death) else 0)
                ) < _FATAL:
                    queue.appendleft((argument, True, deaths))
                else:
                    raise BrokenExecutor(f"workers keep dying in {argument}")
    except BaseException:
        for future, (argument, _) in running.items():
            ended = future.done() and not future.cancelled() and not future.exception()
            if ended and isinstance(reply := future.result(), Reply) and reply.items:
                keep(argument, reply.items[0])
        raise
