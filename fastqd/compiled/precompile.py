"""Compiling many kernels at once, in helper processes that fill the disk cache.

Numba compiles on one core, and is slow to answer Ctrl-C meanwhile. Whatever the helpers fail to
leave in the cache is compiled in this process when it is first needed.
"""

import contextlib
import gc
import importlib
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from numba.core.registry import cpu_target

from .. import machine
from ..progress_bar import progress_bar
from .jit import announce, collector_paused

Signature = tuple[Any, tuple[Any, ...]]  # a kernel, and the types of its arguments

_FEWEST = 4  # the fewest kernels that are worth starting helpers for
_MOST_HELPERS = 6
# Tenths of a second to wait while no helper works. A fork may inherit a held lock, and hang.
_PATIENCE = 100
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve(0, 1)"

# Slow modules that this process will need later, and imports while it waits for the helpers.
imports_meanwhile: set[str] = set()


@contextlib.contextmanager
def compiling(signatures: Iterable[Signature], subject: str) -> Iterator[None]:
    """Compile kernels in the order given while the `with` block runs. Put the slowest first."""
    missing = [(kernel, kinds) for kernel, kinds in signatures if kernel.awaits_compiling(kinds)]
    if len(missing) < _FEWEST or not sys.executable or getattr(sys, "frozen", False):
        yield
        return
    announce(f"{len(missing)} kernels of {subject}")
    queue = iter(missing)

    def feed(helper: Any) -> None:
        with contextlib.suppress(OSError, ValueError), helper.stdin:
            for signature in queue:
                helper.stdin.write(pickle.dumps(signature))
                if not helper.stdout.read(1):
                    return
                if bar is not None:
                    bar.update()

    with contextlib.ExitStack() as stack:
        feeders = stack.enter_context(ThreadPoolExecutor(_MOST_HELPERS))
        helpers: list[Any] = []
        with contextlib.suppress(OSError):
            for _ in range(min(machine.cores(), len(missing) // 2, _MOST_HELPERS)):
                helpers.append(_Fork() if _may_fork() else _spawn())
                stack.callback(_end, helpers[-1])
        bar = progress_bar(None, "compiling", 0, len(missing), " kernels")
        if bar is not None:
            stack.enter_context(bar)
        feeding = [feeders.submit(feed, helper) for helper in helpers]
        with collector_paused():
            yield
            for module in imports_meanwhile:
                with contextlib.suppress(Exception):  # it fails again where it is needed
                    importlib.import_module(module)
        idle, worked = 0, None
        while idle < _PATIENCE and wait(feeding, timeout=0.1).not_done:
            before, worked = worked, _processor_time(helpers)
            idle = idle + 1 if worked == before else 0


def _processor_time(helpers: list[Any]) -> float:
    import psutil

    total = 0.0
    for helper in helpers:
        with contextlib.suppress(psutil.Error):
            # In a virtual environment on Windows, a launcher waits while its child does the work.
            launched = psutil.Process(helper.pid)
            total += sum(each.cpu_times().user for each in (launched, *launched.children(True)))
    return total


def _may_fork() -> bool:
    """Whether forking is safe. A fork has Numba loaded, which saves more than a second."""
    return sys.platform == "linux" and threading.active_count() == 1


class _Fork:
    """A forked helper, with as much of the interface of `subprocess.Popen` as is used here."""

    def __init__(self) -> None:
        cpu_target.target_context.refresh()
        (signatures, feed), (replies, done) = os.pipe(), os.pipe()
        # Python warns of BLAS's idle threads, which the fork never uses.
        with warnings.catch_warnings(action="ignore"):
            self.pid = os.fork()
        if not self.pid:
            try:
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                for low, high in (3, signatures), (signatures + 1, done), (done + 1, 2**16):
                    os.closerange(low, high)  # such as the lock on a run file
                serve(signatures, done)
            finally:
                os._exit(0)
        os.close(signatures)
        os.close(done)
        self.stdin, self.stdout = os.fdopen(feed, "wb", 0), os.fdopen(replies, "rb", 0)

    def kill(self) -> None:
        os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> None:
        os.waitpid(self.pid, 0)


def _spawn() -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-c", _SERVE, *map(str, sys.path)],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | machine.ONE_THREAD,
    )


def _end(helper: Any) -> None:
    with contextlib.suppress(OSError):  # the program may have reaped it
        helper.kill()
        helper.wait()
    helper.stdout.close()


def serve(signatures: int, done: int) -> None:
    """Compile kernels in a helper until its input ends, as it does when the parent dies."""
    gc.disable()  # between kernels too
    logging.disable()
    with contextlib.suppress(EOFError), open(signatures, "rb") as source:
        while True:
            kernel, arguments = pickle.load(source)
            kernel.compile(arguments)
            os.write(done, b".")
