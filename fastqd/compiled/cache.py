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
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import config
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

_FLAGS = (
    "BOUNDSCHECK OPT LOOP_VECTORIZE SLP_VECTORIZE DISABLE_INTEL_SVML DEBUGINFO_DEFAULT DEBUG_NRT "
    "DEBUG_JIT EXTEND_VARIABLE_LIFETIMES LLVM_REFPRUNE_PASS LLVM_REFPRUNE_FLAGS"
)
_IMPORT = re.compile(r"^from (\.*)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST = 32  # bytes


class KernelCache(NullCache):
    """With no writable folder it keeps nothing, and every process compiles for itself."""

    def __init__(self, function: Any) -> None:
        self._function = function
        # Now, not later: the source may be upgraded while this process runs.
        self._source = _source_digest(Path(function.__code__.co_filename))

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

    def load_overload(self, arguments: Any, context: Any) -> Any:
        with contextlib.suppress(OSError):
            if path := self.path(arguments):
                content = path.read_bytes()
                if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
                    context.refresh()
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
                draft.unlink(missing_ok=True)
            for other in path.parent.glob(path.name.partition("-")[0] + "-*.nb?"):
                if self._source not in other.name:
                    other.unlink()


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@functools.cache
def _source_digest(module: Path) -> str:
    """Of all the code that a kernel in this module could call or be built with."""
    sources = {module, *Path(__file__).parent.glob("*.py")}
    unread = [module]
    while unread:
        imported = _read(unread.pop())[1] - sources
        sources |= imported
        unread += imported
    return _digest(sorted(_read(source)[0] for source in sources))


@functools.cache
def _read(module: Path) -> tuple[bytes, set[Path]]:
    """A digest of a module's source, and the neighbouring modules that it imports from."""
    source, imported = module.read_bytes() if module.is_file() else b"", set()
    for dots, origin, names in _IMPORT.findall(source.decode(errors="replace")):
        base = module.parents[max(len(dots) - 1, 0)].joinpath(*origin.split("."))
        for name in re.findall(r"\w+", names):
            candidates = base / f"{name}.py", base.with_suffix(".py"), base / "__init__.py"
            imported.update([path for path in candidates if _exists(path)][:1])
    return hashlib.sha256(source).digest(), imported


_exists = functools.cache(os.path.isfile)
