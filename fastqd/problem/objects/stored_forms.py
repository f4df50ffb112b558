"""Solutions as bytes and as JSON, and back. Reading either runs no code.

A text is its UTF-8. Anything else starts with a byte that UTF-8 never has. In JSON, what JSON lacks
is an object with one key that starts with a dollar sign.
"""

import base64
import json
from typing import Any

import numpy as np

from ... import checks
from ..store import LARGEST

_BYTES, _ARRAY, _JSON = b"\xf8", b"\xf9", b"\xfa"
_PLAIN = frozenset({str, int, float, bool, type(None)})
_ARRAY_KINDS = "biufcSUMm"
_DAMAGE = TypeError, KeyError, AttributeError, OverflowError, RecursionError
_TOO_DEEP = "it holds itself, or is nested too deeply"


class Unstorable(ValueError):
    pass


def to_bytes(value: Any) -> bytes:
    try:
        _check_size(_least_size(value, {}))
    except RecursionError:
        raise Unstorable(_TOO_DEEP) from None
    value = _native(value)
    if type(value) is str:
        stored = value.encode("utf-8", "surrogatepass")
    elif type(value) is bytes:
        stored = _BYTES + value
    elif type(value) is np.ndarray:
        stored = b"".join([_ARRAY, json.dumps(_form_of(value)).encode(), b"\n", value.tobytes()])
    elif value is None:
        raise Unstorable("None is no solution")
    else:
        stored = _JSON + _dumped(value, readable=False).encode("utf-8", "surrogatepass")
    _check_size(len(stored))
    return stored


def _check_size(size: int) -> None:
    if size > LARGEST:
        raise Unstorable(f"it takes {size:,} bytes or more, and a solution may take {LARGEST:,}")


def _least_size(value: Any, known: dict[int, int]) -> int:
    """Return a lower bound on a value's bytes. `known` caches containers, which may recur."""
    if type(value) not in (list, tuple, dict):
        if isinstance(value, np.ndarray | int):
            return value.nbytes if isinstance(value, np.ndarray) else value.bit_length() // 4
        return len(value) if isinstance(value, str | bytes) else 0
    if id(value) not in known:
        _check_size(size := 3 * len(value))  # a digit, a comma and a space for each
        items = [*value, *value.values()] if type(value) is dict else value
        if (kinds := set(map(type, items))) == {int}:
            size += max(sum(map(int.bit_length, items)) // 4 - len(items), 0)
        elif kinds != {float}:
            size += sum(max(_least_size(item, known) - 1, 0) for item in items)
        known[id(value)] = size
    return known[id(value)]


def _native(value: Any) -> Any:
    """A NumPy scalar as Python's own, if that is the same value. A date would become a number."""
    is_scalar = isinstance(value, np.generic)
    return value.item() if is_scalar and value.dtype.kind in "biufSU" else value


def from_bytes(stored: bytes) -> Any:
    """Return a new copy of the solution that `to_bytes` stored."""
    if stored < _BYTES:
        return stored.decode("utf-8", "surrogatepass")
    if stored.startswith(_BYTES):
        return stored[1:]
    if not stored.startswith(_ARRAY):
        return from_json(stored[1:].decode("utf-8", "surrogatepass"))
    form, _, content = stored[1:].partition(b"\n")
    try:
        kind, shape = json.loads(form)
        return _array(kind, shape, content)
    except _DAMAGE as error:
        raise ValueError(f"a stored array is damaged: {error}") from None


def to_json(value: Any, *, only_ascii: bool = False, readable: bool = True) -> str:
    """Return a solution as lossless JSON. If `readable`, arrays of numbers are written out."""
    return _dumped(value, readable, only_ascii)


def from_json(text: str) -> Any:
    try:
        return json.loads(text, object_hook=_untagged if '"$' in text else None)
    except _DAMAGE as error:
        raise ValueError(f"it is no solution that fastqd wrote: {error}") from None


def _dumped(value: Any, readable: bool, only_ascii: bool = False) -> str:
    try:
        return json.dumps(_tagged(value, readable), ensure_ascii=only_ascii)
    except RecursionError:
        raise Unstorable(_TOO_DEEP) from None
    except Unstorable:
        raise
    except ValueError:
        raise Unstorable("it has an int of more digits than Python turns into text") from None


def _tagged(value: Any, readable: bool) -> Any:
    kind = type(value := _native(value))
    if kind in _PLAIN:
        return value
    if kind in (list, tuple):
        is_flat = _PLAIN.issuperset(map(type, value))
        items = value if is_flat else [_tagged(item, readable) for item in value]
        return items if kind is list else {"$tuple": items}
    if kind is dict:
        if all(type(key) is str and not key.startswith("$") for key in value):
            return {key: _tagged(item, readable) for key, item in value.items()}
        return {"$dict": [_tagged(list(pair), readable) for pair in value.items()]}
    if kind is bytes:
        return {"$bytes": base64.b64encode(value).decode()}
    if kind is np.ndarray:
        form = _form_of(value)
        if readable and value.dtype.kind in "biuf" and value.itemsize <= 8:
            return {"$array": [*form, value.ravel().tolist()]}
        return {"$array": [*form, base64.b64encode(value.tobytes()).decode()]}
    # A subclass would come back as its base, and a set in another order.
    raise Unstorable(f"{checks.short(value)} is of type {kind.__name__}")


def _untagged(found: dict[str, Any]) -> Any:
    if len(found) != 1:
        return found
    [(tag, content)] = found.items()
    if tag == "$tuple":
        return tuple(content)
    if tag == "$dict":
        return dict(content)
    if tag == "$bytes":
        return base64.b64decode(content)
    if tag == "$array":
        kind, shape, values = content
        return _array(kind, shape, base64.b64decode(values) if type(values) is str else values)
    return found


def _form_of(array: np.ndarray) -> list[Any]:
    if array.dtype.kind not in _ARRAY_KINDS:
        raise Unstorable(f"it has an array of type {array.dtype}")
    return [array.dtype.str, list(array.shape)]


def _array(kind: str, shape: list[int], content: Any) -> np.ndarray:
    if (dtype := np.dtype(kind)).kind not in _ARRAY_KINDS:
        raise TypeError(f"no array has the type {kind!r}")
    values = np.frombuffer(content, dtype) if type(content) is bytes else content
    return np.array(values, dtype).reshape(shape)
