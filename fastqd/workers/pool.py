"""Worker processes on this machine, which never outlive the process that started them."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

from .. import machine
from .interrupts import Interrupts

_ENVIRONMENT = machine.ONE_THREAD | {
    # loky takes a worker that has grown by 300 MB for a leak, and would replace one that holds a
    # large model again and again.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
}
_PR_SET_PDEATHSIG = 1
_GRACE = 3.0  # seconds for idle workers to run their exit handlers


def start_pool() -> Executor:
    """One process. On Linux it ends with the calling thread, so that thread must close it."""
    from loky import ProcessPoolExecutor
    from loky.backend import get_context

    pool = ProcessPoolExecutor(
        1,
        context=get_context("loky"),
        initializer=_prepare_worker,
        initargs=(os.getpid(),),
        env=_ENVIRONMENT,
    )
    try:
        # Workers inherit the block, which covers the time that they take to start.
        with Interrupts() as interrupts, _ctrl_c_blocked():
            interrupts.whole(pool.submit, int)
    except BaseException:
        kill_pools([pool])
        raise
    return pool


def kill_pools(pools: Iterable[Any]) -> None:
    """End the workers, and their own children, at once."""
    for pool in pools:
        # loky 3.7 prints a traceback if it finds a cancelled future among those it must fail.
        for item in list(pool._pending_work_items.values()):
            if item.future.cancelled():
                item.future = Future()
        pool.shutdown(kill_workers=True)


def close_pools(pools: Iterable[Any]) -> None:
    """Let the workers exit by themselves, so that they flush their files, but not for long."""
    import psutil

    pools = list(pools)
    pids = [pid for pool in pools for pid in list(pool._processes or ())]
    closers = [threading.Thread(target=pool.shutdown) for pool in pools]
    deadline = time.monotonic() + _GRACE
    try:
        for closer in closers:
            closer.start()
        for closer in closers:
            closer.join(max(0, deadline - time.monotonic()))
    finally:
        for worker in psutil.Process().children():
            if worker.pid in pids:
                with contextlib.suppress(psutil.NoSuchProcess):
                    for process in *worker.children(recursive=True), worker:
                        process.kill()
    for closer in closers:
        closer.join()


@contextlib.contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # its start, with the first worker, would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    if sys.platform == "linux":
        # Unlike a thread, this also ends a worker whose compiled code never releases the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)
    else:
        threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()


def _exit_after(parent: int) -> None:
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        psutil.Process(parent).wait()
    os._exit(1)
