"""Solutions as bytes and as JSON, and back. Reading either runs no code.

A text is its UTF-8. Anything else starts with a byte that UTF-8 never has. In JSON, what JSON lacks
is an object with one key that starts with a dollar sign.
"""

import base64
import json
from typing import Any

import numpy as np

from ... import checks
from ..spellings import native
from ..store import LARGEST

_BYTES, _ARRAY, _JSON = b"\xf8", b"\xf9", b"\xfa"
_PLAIN = frozenset({str, int, float, bool, type(None)})
_ARRAY_KINDS = "biufcSUMm"
_DAMAGE = TypeError, KeyError, AttributeError, OverflowError, RecursionError


class Unstorable(ValueError):
    pass


def to_bytes(value: Any) -> bytes:
    value = native(value)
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
    if len(stored) > LARGEST:
        raise Unstorable(f"it takes {len(stored):,} bytes, and a solution may take {LARGEST:,}")
    return stored


def from_bytes(stored: bytes) -> Any:
    """A new copy."""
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


def to_json(value: Any, *, only_ascii: bool = False) -> str:
    """For people to read, with arrays of numbers written out. It loses nothing either."""
    return _dumped(value, readable=True, only_ascii=only_ascii)


def from_json(text: str) -> Any:
    try:
        return json.loads(text, object_hook=_untagged if '"$' in text else None)
    except _DAMAGE as error:
        raise ValueError(f"it is no solution that fastqd wrote: {error}") from None


def _dumped(value: Any, readable: bool, only_ascii: bool = False) -> str:
    try:
        return json.dumps(_tagged(value, readable), ensure_ascii=only_ascii)
    except RecursionError:
        raise Unstorable("it holds itself, or is nested too deeply") from None


def _tagged(value: Any, readable: bool) -> Any:
    kind = type(value := native(value))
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
