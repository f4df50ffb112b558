"""Noticing settings that a script has made, and that a worker lacks as it imports modules anew."""

import contextlib
import dataclasses
import hashlib
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import checks

_SCALARS = bool, int, float, complex, str, bytes, type(None), np.generic, os.PathLike
_MOST_ITEMS, _MOST_BYTES = 1000, 2**26  # of a collection and of a whole value that are compared
_ITEM_BYTES = 256  # that each item counts as, for the time that it takes
# Switches of libraries that change results, by the library's module.
_SWITCHES = {
    "jax": ("JAX's jax_enable_x64", lambda jax: jax.config.jax_enable_x64),
    "torch": ("PyTorch's default dtype", lambda torch: str(torch.get_default_dtype())),
}


class ModuleState:
    """The plain data in the user's own modules, as it was when this was made."""

    def __init__(self) -> None:
        self._digests = {name: dict(_data_of(name)) for name in _users_modules()}
        self._is_unchecked_copy = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _is_unchecked_copy=True)

    def notice(self) -> str | None:
        """Return, once in each worker, a notice of the values that differ there, or None."""
        if not self._is_unchecked_copy:
            return None
        self._is_unchecked_copy, different = False, []
        for module in filter(sys.modules.__contains__, self._digests):
            here = dict(_data_of(module))
            different += [name for name, d in self._digests[module].items() if here.get(name) != d]
        if not different:
            return None
        return (
            f"workers have other values than this process for {checks.few(different, str, most=3)},"
            " so their results may differ. A worker imports modules anew, and lacks what "
            "your script has set in them. Set such values inside the function, or pass them to "
            "it with functools.partial."
        )


def _users_modules() -> Iterator[str]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    installed = (*folders, *site.getsitepackages(), site.getusersitepackages())
    for name, module in list(sys.modules.items()):
        path = vars(module).get("__file__") if type(module) is types.ModuleType else None
        is_ours = name.partition(".")[0] in ("fastqd", "__main__", "__mp_main__")
        if name in _SWITCHES or (path and not is_ours and not str(path).startswith(installed)):
            yield name


def _data_of(module: str) -> Iterator[tuple[str, bytes]]:
    """Names, each with a digest of its value. Those that start with "_" are mostly caches."""
    if module in _SWITCHES:
        label, read = _SWITCHES[module]
        with contextlib.suppress(Exception):
            yield label, repr(read(sys.modules[module])).encode()
        return
    values = {
        f"{module}.{k}": v for k, v in list(vars(sys.modules[module]).items()) if k[:1] != "_"
    }
    for name, value in list(values.items()):
        if isinstance(value, type) and value.__module__ == module:
            values |= {f"{name}.{k}": v for k, v in vars(value).items() if k[:1] != "_"}
    for name, value in values.items():
        with contextlib.suppress(ValueError, RecursionError):
            yield (
                name,
                hashlib.sha256(_text_of(value, [_MOST_BYTES]).encode(errors="replace")).digest(),
            )


def _text_of(value: Any, room: list[int]) -> str:
    """Return a value as text. Raise ValueError if it is no plain data or over `room[0]` bytes."""
    size = len(value) if isinstance(value, str | bytes) else 0
    room[0] -= max(value.nbytes if type(value) is np.ndarray else size, _ITEM_BYTES)
    if room[0] < 0:
        raise ValueError("too large")
    if isinstance(value, _SCALARS):
        return repr(value)
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return f"{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, types.SimpleNamespace) or dataclasses.is_dataclass(type(value)):
        value = getattr(value, "__dict__", None)
    if isinstance(value, dict | list | tuple | set | frozenset) and len(value) <= _MOST_ITEMS:
        texts = [_text_of(v, room) for v in (value.items() if isinstance(value, dict) else value)]
        return f"[{', '.join(texts if isinstance(value, list | tuple) else sorted(texts))}]"
    raise ValueError("no plain data")
