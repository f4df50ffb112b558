"""Compiling many kernels at once, in helper processes that fill the disk cache.

Numba compiles on one core, and is slow to answer Ctrl-C meanwhile. Whatever the helpers fail to
leave in the cache is compiled in this process when it is first needed.
"""

import contextlib
import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from .. import machine
from ..bars import progress_bar
from .jit import announce

Job = tuple[Any, tuple[Any, ...]]  # a kernel, and the types of its arguments

_FEWEST = 4  # kernels that are worth starting helpers for
_MOST_HELPERS = 6
_SERVE = "import sys; sys.path[:] = sys.argv[1:]; from fastqd.compiled.ahead import serve; serve()"


@contextlib.contextmanager
def compiling(jobs: Iterable[Job], subject: str) -> Iterator[None]:
    """The block runs while they are compiled, in the order given: put the slowest first."""
    missing = [job for job in jobs if job[0].awaits_compiling(job[1])]
    if len(missing) < _FEWEST or not sys.executable or getattr(sys, "frozen", False):
        yield
        return
    announce(f"{len(missing)} kernels of {subject}")
    bar, queue = progress_bar(None, "compiling", 0, len(missing), " kernels"), iter(missing)

    def feed(helper: Any) -> None:
        with contextlib.suppress(OSError, ValueError), helper.stdin:
            for job in queue:
                helper.stdin.write(pickle.dumps(job))
                if not helper.stdout.read(1):
                    return
                if bar is not None:
                    bar.update()

    with contextlib.ExitStack() as stack:
        if bar is not None:
            stack.enter_context(bar)
        feeders, feeding = stack.enter_context(ThreadPoolExecutor(_MOST_HELPERS)), []
        with contextlib.suppress(OSError):
            for _ in range(min(machine.cores(), len(missing) // 2, _MOST_HELPERS)):
                helper = _start_helper()
                stack.callback(_end, helper)
                feeding.append(feeders.submit(feed, helper))
        yield
        while wait(feeding, timeout=0.1).not_done:  # without a timeout, Windows ignores Ctrl-C
            pass


def _start_helper() -> subprocess.Popen:
    return subprocess.Popen(
        [sys.executable, "-c", _SERVE, *map(str, sys.path)],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | machine.ONE_THREAD,
    )


def _end(helper: Any) -> None:
    helper.kill()
    helper.wait()
    helper.stdout.close()


def serve() -> None:
    """A helper's life. It ends with its input, and so with the process that started it."""
    gc.disable()  # it takes a tenth of the time, and there is little to collect
    with contextlib.suppress(EOFError):
        while True:
            kernel, arguments = pickle.load(sys.stdin.buffer)
            kernel.compile(arguments)
            os.write(sys.stdout.fileno(), b".")
    os._exit(0)
