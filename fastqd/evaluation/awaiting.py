"""Calling an `async def` from ordinary code.

All such calls run on one event loop, on a thread of its own. So they work while a notebook's loop
is running, and a client that is bound to the loop serves one run after another.
"""

import concurrent.futures
import functools
import os
import threading
from collections.abc import Callable, Iterable
from typing import Any

from .. import checks
from ..problem.objects.declaration import is_async

_starting = threading.Lock()
_of_thread = threading.local()


class TimedOut(BaseException):
    """A call was cancelled at its timeout. A `TimeoutError` might be the user's own."""


class Calls:
    """The calls in flight of some threads, which can be cancelled together."""

    def __init__(self) -> None:
        self.in_flight: set[concurrent.futures.Future] = set()
        self.is_closed = False

    def of(self, job: Callable[..., Iterable[Any]], *arguments: Any) -> Iterable[Any]:
        _of_thread.calls = self
        return job(*arguments)

    def close(self) -> None:
        self.is_closed = True
        for future in self.in_flight.copy():
            future.cancel()


def blocking(function: Any, timeout: float | None) -> Any:
    """Return the function itself, or for an `async def` one that waits for its result."""
    return functools.partial(_wait, function, timeout) if is_async(function) else function


@functools.cache
def _loop_of(process: int) -> Any:
    """Start an event loop for each process, as a fork inherits the loop but not its thread."""
    import asyncio

    loop = asyncio.new_event_loop()
    # `asyncio.to_thread` would otherwise allow only a few calls more than there are cores.
    loop.set_default_executor(concurrent.futures.ThreadPoolExecutor(checks.MAX_WORKERS))
    threading.Thread(target=loop.run_forever, name="fastqd-awaiting", daemon=True).start()
    return loop


def _wait(function: Any, timeout: float | None, /, *arguments: Any, **named: Any) -> Any:
    import asyncio  # imported here, or it would slow the start of every run and worker

    async def call() -> tuple[Any, BaseException | None]:
        """Errors are returned, since a `SystemExit` would end the loop."""
        if calls.is_closed:  # a thread whose call was cancelled goes on to the next in its queue
            return None, concurrent.futures.CancelledError()
        limit = asyncio.timeout(timeout)
        outcome: tuple[Any, BaseException | None]
        try:
            async with limit:
                outcome = await function(*arguments, **named), None
        except BaseException as error:
            outcome = None, error
        return (None, TimedOut()) if limit.expired() else outcome

    with _starting:
        loop = _loop_of(os.getpid())
    calls = getattr(_of_thread, "calls", None) or Calls()
    calls.in_flight.add(future := asyncio.run_coroutine_threadsafe(call(), loop))
    try:
        while not calls.is_closed and not concurrent.futures.wait([future], 0.5).done:
            pass  # on Windows, Ctrl-C cannot break into a wait
    finally:
        future.cancel()
        calls.in_flight.discard(future)
    returned, error = future.result()
    if error is not None:
        raise error
    return returned
