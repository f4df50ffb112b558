"""The one place where Numba's flags are set."""

import contextlib
import functools
import gc
import logging
import pkgutil
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba import types
from numba.core import config, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from . import BROKEN_BY_NUMBA, pipeline
from .cache import KernelCache

# No fastmath: it deletes NaN checks and makes rounding depend on the processor.
_FLAGS = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_UNNOTICED = 1.5  # seconds of compiling that need no explanation
_announced = threading.Lock()


def announce(what: str) -> None:
    """Explain the wait, once in a process."""
    if _announced.acquire(blocking=False):
        message = "fastqd is compiling %s for this processor, and keeps them for later runs."
        logging.getLogger("fastqd").warning(message, what)


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Pause garbage collection, which takes up to a third of compiling or importing."""
    collecting = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if collecting:
            gc.enable()


def on_compiling(report: Callable[[bool], None]) -> None:
    """Report True whenever Numba starts to compile anything, and False when it is done."""

    class Listener(event.Listener):
        depth = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            report(True)

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            report(self.depth > 0)

    event.register("numba:compiler_lock", Listener())


def kernel(function: Callable[..., Any] | None = None, *, allocates: bool = False) -> Any:
    """Compile a function on its first call from Python, and keep the machine code on disk.

    Without `allocates` the kernel cannot make or return arrays, and counts no references to them.
    """
    if function is None:
        return functools.partial(kernel, allocates=allocates)
    return _Kernel(function, allocates)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it. Python runs it as plain Python."""
    return _callee(function, forceinline=True, _nrt=False)


def _callee(function: Callable[..., Any], **options: Any) -> Any:
    options |= _FLAGS | {"no_cpython_wrapper": True}
    return _Callee(function, targetoptions=options, pipeline_class=pipeline.Callee)


class _Callee(CPUDispatcher):
    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Treat constants as plain types, or Numba would compile the callee again for each."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class _Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        options = _FLAGS | {"_nrt": allocates}
        super().__init__(function, targetoptions=options, pipeline_class=pipeline.Kernel)
        self._cache = KernelCache(function)
        self._as_callee = _callee(function, forceinline=False, _nrt=allocates)

    def awaits_compiling(self, arguments: tuple[Any, ...]) -> bool:
        """Whether the kernel is neither loaded nor on the disk, though the disk could hold it."""
        path = (
            None
            if arguments in self.overloads or config.DISABLE_JIT
            else self._cache.path(arguments)
        )
        return path is not None and not path.exists()

    def compile(self, arguments: Any) -> Any:
        if config.DISABLE_JIT:
            raise RuntimeError(
                "fastqd cannot run with NUMBA_DISABLE_JIT set, as its kernels exist only as "
                "machine code. To debug your own @njit function, give the Task its .py_func."
            )
        if not self.awaits_compiling(arguments) and self._cache.path(arguments):
            return super().compile(arguments)
        notice = threading.Timer(_UNNOTICED, announce, ["some of its kernels"])
        notice.start()
        try:
            with global_compiler_lock, self._cache.claim(arguments), collector_paused():
                return super().compile(arguments)
        except Exception as error:
            error.add_note(BROKEN_BY_NUMBA)
            raise
        finally:
            notice.cancel()
            notice.join()

    @property
    def _numba_type_(self) -> Any:
        return self._as_callee._numba_type_

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the kernel by name, so that another process loads it from the disk cache."""
        return pkgutil.resolve_name, (f"{self.py_func.__module__}:{self.py_func.__name__}",)
