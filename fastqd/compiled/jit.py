"""The one place where Numba's flags and its disk cache are set."""

import contextlib
import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

# No fastmath: it deletes NaN checks and makes rounding depend on the processor.
_FLAGS = {"nogil": True, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any] | None = None, *, allocates: bool = False) -> Any:
    """Compile a function on its first call, and keep the machine code on disk.

    Without `allocates` it cannot make or return arrays, and counts no references to them.
    """
    if function is None:
        return functools.partial(kernel, allocates=allocates)
    compiled = numba.njit(function, _nrt=allocates, **_FLAGS)
    # With no writable folder, every process compiles for itself.
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _KernelCache(function)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it. Python cannot call it."""
    return numba.njit(
        function,
        forceinline=True,
        no_cpython_wrapper=True,
        _nrt=False,
        **_FLAGS,
    )


class _KernelCache(FunctionCache):
    """Numba's cache, made to notice edits to a callee's file and to survive damage."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        folders = Path(__file__).parent, Path(function.__code__.co_filename).parent
        self._cache_file._source_stamp = tuple(map(_source_digest, folders))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            _announce_compiling()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


@functools.cache
def _source_digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger("fastqd").warning(
        "fastqd is compiling its kernels for this machine; later runs start at once."
    )
