"""Info: what else a function returns. Kernels carry it along as a row of float64 words."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats
from .space import check_keys

Columns = dict[str, np.ndarray]

LONGEST_TEXT = 256  # bytes of UTF-8
_KINDS = "bool", "int", "float", "text"  # a key's numbers take the widest kind that it has had
_KIND_OF = {"b": "bool", "i": "int", "u": "int", "f": "float", "U": "text"}


def as_arrays(info: Any) -> Columns:
    """Copies of the values of a mapping or a named tuple, each checked by itself."""
    info = info._asdict() if hasattr(info, "_asdict") else info
    if not isinstance(info, Mapping):
        raise ValueError(f"info must be a mapping or a named tuple, got {info!r}")
    return {key: _as_array(key, value) for key, value in info.items()}


def _as_array(key: Any, value: Any) -> np.ndarray:
    if not isinstance(key, str) or not key.strip():
        raise ValueError(f"the keys of info must be names, as text; got {key!r}")
    try:
        array = checks.floats(value, key).copy() if np.ma.isMaskedArray(value) else np.array(value)
        array = np.array(array.tolist()) if array.dtype.kind in "OT" else array
        kind = _KIND_OF[array.dtype.kind]
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"info[{key!r}] must be a number, a text or an array, got {value!r}"
        ) from None
    if kind == "int" and array.size and np.abs(array.astype(float)).max() >= 2**53:
        raise ValueError(f"info[{key!r}] is too large a whole number to keep; return it as text")
    if kind == "text" and any(len(_encoded(text)) > LONGEST_TEXT for text in array.flat):
        raise ValueError(
            f"info[{key!r}] is longer than the {LONGEST_TEXT} bytes that a text may have"
        )
    return array


def _encoded(text: Any) -> bytes:
    return text.encode(errors="backslashreplace")


class InfoFormat:
    """`forms` gives each key's kind and shape, as JSON values."""

    def __init__(self, forms: Mapping[str, Any]) -> None:
        self.forms, self.words, self.width = {}, {}, 0
        for key, (kind, shape) in forms.items():
            shape = [checks.count(length, f"the shape of {key!r}", least=0) for length in shape]
            if kind not in _KINDS or (kind == "text" and shape):
                raise ValueError(f"info[{key!r}] must be one text, or numbers")
            words = LONGEST_TEXT // 8 if kind == "text" else math.prod(shape)
            self.forms[key], self.words[key] = [kind, shape], slice(self.width, self.width + words)
            self.width += words

    @classmethod
    def of(cls, columns: Columns) -> "InfoFormat":
        return cls({key: [_KIND_OF[c.dtype.kind], c.shape[1:]] for key, c in columns.items()})

    def numeric(self) -> np.ndarray:
        """Which words hold numbers."""
        sizes = [words.stop - words.start for words in self.words.values()]
        return np.repeat([kind != "text" for kind, _ in self.forms.values()], sizes).astype(bool)

    def pack(self, columns: Columns, out: Floats) -> None:
        if columns.keys() != self.forms.keys():
            check_keys(columns, self.forms, "unlike that of earlier evaluations, the info")
        for key, column in columns.items():
            (was, shape), kind = self.forms[key], _KIND_OF[column.dtype.kind]
            if list(column.shape[1:]) != shape or (kind == "text") != (was == "text"):
                raise ValueError(
                    f"info[{key!r}] was {was} of shape {tuple(shape)} in earlier evaluations, "
                    f"and is now {kind} of shape {column.shape[1:]}"
                )
        for key, column in columns.items():
            self.forms[key][0] = max(
                self.forms[key][0], _KIND_OF[column.dtype.kind], key=_KINDS.index
            )
            if column.dtype.kind == "U":
                column = np.array(list(map(_encoded, column)), f"S{LONGEST_TEXT}").view(float)
            out[:, self.words[key]] = column.reshape(len(out), -1)

    def unpack(self, rows: Floats, *, means: bool = False) -> Columns:
        """With `means`, whole numbers and booleans are left as floats."""
        columns = {}
        for key, (kind, shape) in self.forms.items():
            words = np.ascontiguousarray(rows[:, self.words[key]])
            if kind == "text":
                texts = words.view(f"S{LONGEST_TEXT}").ravel().tolist()
                columns[key] = np.array([text.decode(errors="replace") for text in texts], object)
            else:
                columns[key] = words.reshape(len(rows), *shape).astype(float if means else kind)
        return columns
