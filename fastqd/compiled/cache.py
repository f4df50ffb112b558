"""Machine code on the disk, in files whose names say everything that the code depends on.

Numba's own cache keeps an index beside numbered files. A failed write, or two kinds of processor
that share a folder, can make that index point to other code.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import llvmlite
import numba
from numba.core import config
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_FLAGS = (
    "BOUNDSCHECK OPT LOOP_VECTORIZE SLP_VECTORIZE DISABLE_INTEL_SVML DEBUGINFO_DEFAULT DEBUG_NRT "
    "DEBUG_JIT EXTEND_VARIABLE_LIFETIMES LLVM_REFPRUNE_PASS LLVM_REFPRUNE_FLAGS"
)
_IMPORT = re.compile(r"\nfrom (\.*)([\w.]*) import (\([^)]*\)|.*)")
_MACHINERY = list(map(str, Path(__file__).parent.glob("*.py")))
_exists = functools.cache(os.path.isfile)
_DIGEST = 32  # bytes
_LONGEST_WAIT = 30  # seconds, for another process that may have been stopped


class KernelCache(NullCache):
    """One kernel's cache. With no writable folder, every process compiles for itself."""

    def __init__(self, function: Any) -> None:
        self._function = function
        # Take the digest now, as the source may be upgraded while this process runs.
        self._source = _source_digest(function.__code__.co_filename)

    @functools.cached_property
    def _store(self) -> Any:
        with contextlib.suppress(RuntimeError, OSError):
            return CompileResultCacheImpl(self._function)

    def path(self, arguments: Any) -> Path | None:
        if self._store is None:
            return None
        flags = [getattr(config, flag, None) for flag in _FLAGS.split()]
        tools = numba.__version__, llvmlite.__version__, sys.version
        build = _digest(arguments, flags, tools, cpu_target.target_context.codegen().magic_tuple())
        name = f"{self._function.__module__.rpartition('.')[2]}.{self._function.__name__}"
        return Path(self._store.locator.get_cache_path(), f"{name}-{self._source}-{build}.nbc")

    @contextlib.contextmanager
    def claim(self, arguments: Any) -> Iterator[None]:
        """Wait for any other process that compiles the same code, and then make others wait."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, NotImplementedError):  # not every disk can lock
                if path := self.path(arguments):
                    lock = path.with_suffix(".nbl")
                    stack.callback(_remove, lock)
                    stack.enter_context(filelock.FileLock(lock, _LONGEST_WAIT))
            yield

    def load_overload(self, arguments: Any, context: Any) -> Any:
        with contextlib.suppress(OSError):
            if path := self.path(arguments):
                content = path.read_bytes()
                if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
                    rtsys.initialize(context)  # `refresh` would import the whole compiler
                    return self._store.rebuild(context, pickle.loads(content[_DIGEST:]))
        return None

    def save_overload(self, arguments: Any, result: Any) -> None:
        path = self.path(arguments)
        if path is None or result.library.has_dynamic_globals:
            return
        content, draft = dumps(self._store.reduce(result)), path.with_suffix(f".{uuid.uuid4().hex}")
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(path)
            finally:
                _remove(draft)
            for other in path.parent.glob(path.name.partition("-")[0] + "-*.nb?"):
                if self._source not in other.name:
                    other.unlink()


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@functools.cache
def _source_digest(module: str) -> str:
    """Return a digest of all the code that a kernel in `module` could call or be built with."""
    sources, unread = {module, *_MACHINERY}, [module]
    while unread:
        imported = _read(unread.pop())[1] - sources
        sources |= imported
        unread += imported
    return hashlib.sha256(b"".join(sorted(_read(each)[0] for each in sources))).hexdigest()[:20]


@functools.cache
def _read(module: str) -> tuple[bytes, set[str]]:
    """A digest of a module's source, and the neighbouring modules that it imports from."""
    source, imported = Path(module).read_bytes() if _exists(module) else b"", set()
    for dots, origin, names in _IMPORT.findall("\n" + source.decode(errors="replace")):
        folder = module
        for _ in dots or ".":
            folder = os.path.dirname(folder)
        base = os.path.join(folder, *filter(None, origin.split(".")))
        if origin and _exists(f"{base}.py"):
            imported.add(f"{base}.py")
        elif _exists(package := os.path.join(base, "__init__.py")):
            modules = (os.path.join(base, f"{name}.py") for name in re.findall(r"\w+", names))
            imported.update(each if _exists(each) else package for each in modules)
    return hashlib.sha256(source).digest(), imported
