"""Info: what else a function returns. Kernels carry it along as a row of float64 words.

A column of info is an array of booleans, whole numbers or floats with a row for each evaluation,
or an array of texts and None. Among numbers, a missing value is NaN.
A text that is too long for its words is put in a `Store`, and they hold a mark and its key.
"""

import math
import reprlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..compiled.arrays import Floats, Ints
from .space import check_keys
from .spellings import holders
from .store import LARGEST, Store, listed

Columns = dict[str, np.ndarray]

TEXT_ROOM = 256  # bytes of UTF-8 that fit in the words of a text
_LARGEST_WHOLE = 2**53
_SEQUENCES = list, tuple, range
_MOST_AXES = 64  # that NumPy allows
_COPIES = 4  # a value is copied at least this often on its way into the archive
NUMBERS = "bool", "int", "float"  # a key's numbers take the widest kind that it has had
_KIND_OF = {"b": "bool", "i": "int", "u": "int", "f": "float", "O": "text"}
_MISSING = "missing"  # the kind of a key that has only ever been None
_NO_TEXT = np.float64(np.nan).tobytes()  # no text starts with these bytes, which are not UTF-8
_STORED = b"\xff" * 6 + b"\x00\x40"  # nor with these, which make an ordinary float
_STORED_WORD = np.frombuffer(_STORED)[0]

_BOOLS = frozenset({bool, np.bool_})
_WHOLE = _BOOLS | {int, np.int64, np.int32}
_FLOATS = frozenset({float, np.float64, np.float32})
_TEXTS = frozenset({str, np.str_, type(None)})
UNCHANGEABLE = _WHOLE | _FLOATS | _TEXTS  # a function cannot write to these after returning them


def as_mapping(info: Any) -> Mapping[str, Any]:
    info = info._asdict() if hasattr(info, "_asdict") else info
    if type(info) is not dict and not isinstance(info, Mapping):
        raise ValueError(f"info must be a mapping or a named tuple, got {reprlib.repr(info)}")
    for key in info:
        if not isinstance(key, str) or not key.strip():
            raise ValueError(f"the keys of info must be names, as text; got {key!r}")
    return info


def checked_value(key: str, value: Any) -> Any:
    """Return one evaluation's value as None, a text, or a new array of numbers."""
    if value is None or value is np.ma.masked:
        return None
    if isinstance(value, str):
        return _texts(key, [str.__str__(value)])[0]
    if isinstance(value, int) and abs(value) >= _LARGEST_WHOLE:
        raise _too_large(key)
    check_room(value, f"info[{key!r}]")
    try:
        array = checks.floats(value, key).copy() if np.ma.isMaskedArray(value) else np.array(value)
        if array.dtype.kind == "O" and any(item is None for item in array.flat):
            array = np.array(array.tolist(), float)
        array = np.array(array.tolist()) if array.dtype.kind in "OT" else array
        usable = array.dtype.kind in "biufU"
    except (TypeError, ValueError):
        usable = False
    if not usable:
        raise ValueError(
            f"info[{key!r}] must be a number, a text, an array or None, got {reprlib.repr(value)}"
        )
    if array.dtype.kind != "U":
        return _checked_numbers(key, array)
    if array.ndim:
        raise ValueError(f"info[{key!r}] must be one text, or numbers")
    return _texts(key, [str(array)])[0]


def single_value(key: str, value: Any) -> float | str:
    """One number or text, as Python's own type."""
    checked = checked_value(key, value)
    if checked is None or np.ndim(checked):
        raise ValueError(f"{key} must be one number or text, got {reprlib.repr(value)}")
    return checked if isinstance(checked, str) else checked.item()


def size_of(value: Any) -> int:
    """The number of values in an array, or in nested lists if all are as long as their first."""
    size, axes = 1, 0
    while isinstance(value, _SEQUENCES) and value and (axes := axes + 1) <= _MOST_AXES:
        size, value = size * len(value), value[0]
    return size * value.size if isinstance(value, np.ndarray) else size


def check_room(value: Any, name: str) -> None:
    """Refuse a returned value, before it is copied, if its copies as floats cannot fit."""
    checks.memory(_COPIES * 8 * size_of(value), name)


def _checked_numbers(key: str, array: np.ndarray) -> np.ndarray:
    may_be_large = array.dtype.kind in "iu" and array.dtype.itemsize == 8 and array.size
    if may_be_large and max(int(array.max()), -int(array.min())) >= _LARGEST_WHOLE:
        raise _too_large(key)
    return array


def column_of(key: str, values: Sequence[Any] | np.ndarray) -> np.ndarray:
    """Return a column from each evaluation's value. The usual types are checked all at once."""
    if isinstance(values, np.ndarray):
        if values.ndim > 1:
            check_room(values, f"info[{key!r}]")
        is_numeric = values.dtype.kind in "biuf"
        return _checked_numbers(key, values) if is_numeric else column_of(key, values.tolist())
    types = set(map(type, values))
    if types <= _FLOATS or types <= _BOOLS:
        return np.fromiter(values, float if types <= _FLOATS else bool, len(values))
    if types <= _TEXTS:
        return _texts(key, values)
    if types <= _WHOLE | _FLOATS:
        if all(abs(end) < _LARGEST_WHOLE for end in (min(values), max(values))):
            return np.fromiter(values, np.int64 if types <= _WHOLE else float, len(values))
    elif types == {np.ndarray} and len({value.shape for value in values}) == 1:
        check_room(values, f"info[{key!r}]")
        stacked = np.array(values)
        if stacked.dtype.kind in "biuf":
            return _checked_numbers(key, stacked)
    values = [checked_value(key, value) for value in values]
    forms: set[Any] = {getattr(value, "shape", "text") for value in values if value is not None}
    if len(forms) > 1:
        one, other, *_ = sorted("text" if f == "text" else f"the shape {f}" for f in forms)
        raise ValueError(f"info[{key!r}] has {one} in one evaluation, and {other} in another")
    if forms <= {"text"}:
        return _texts(key, values)
    blank = np.full(forms.pop(), np.nan)
    return np.array([blank if value is None else value for value in values])


def _texts(key: str, texts: Sequence[str | None]) -> np.ndarray:
    longest = max(map(len, filter(None, texts)), default=0)
    if longest > LARGEST or (
        longest > LARGEST // 6 and max(map(len, map(_encoded, texts))) > LARGEST
    ):
        raise ValueError(f"info[{key!r}] is longer than the {LARGEST:,} bytes that a text may have")
    return np.fromiter(texts, object, len(texts))


def _too_large(key: str) -> ValueError:
    return ValueError(f"info[{key!r}] is too large a whole number to keep; return it as text")


def _encoded(text: str | None) -> bytes:
    return _NO_TEXT if text is None else text.encode("utf-8", "backslashreplace")


def _form_of(column: np.ndarray) -> list[Any]:
    if column.dtype.kind == "O" and all(text is None for text in column):
        return [_MISSING, []]
    return [_KIND_OF[column.dtype.kind], list(column.shape[1:])]


def _alike(one: list[Any], other: list[Any]) -> bool:
    """Whether the values of two forms take the same words."""
    return one[1] == other[1] and (one[0] == "text") == (other[0] == "text")


def _joined(key: str, earlier: list[Any], now: list[Any]) -> list[Any]:
    """The form that holds the values of both."""
    if _MISSING in (earlier[0], now[0]):
        kind, shape = now if earlier[0] == _MISSING else earlier
        return ["float" if kind in NUMBERS else kind, shape]
    if not _alike(earlier, now):
        raise ValueError(
            f"info[{key!r}] was {earlier[0]} of shape {tuple(earlier[1])} in earlier evaluations, "
            f"and is now {now[0]} of shape {tuple(now[1])}"
        )
    is_wider = now[0] != "text" and NUMBERS.index(now[0]) > NUMBERS.index(earlier[0])
    return now if is_wider else earlier


class InfoFormat:
    """Where each key lies in a row of words.

    Attributes:
        forms: Each key's kind and shape, as JSON values.
        words: Each key's slice of the row.
    """

    def __init__(self, forms: Mapping[str, Any]) -> None:
        self.forms, self.words, self.width = {}, {}, 0
        for key, (kind, shape) in forms.items():
            shape = [checks.count(length, f"the shape of {key!r}", least=0) for length in shape]
            if kind not in NUMBERS and (shape or kind not in ("text", _MISSING)):
                raise ValueError(f"info[{key!r}] must be one text, or numbers")
            words = TEXT_ROOM // 8 if kind == "text" else math.prod(shape)
            self.forms[key], self.words[key] = [kind, shape], slice(self.width, self.width + words)
            self.width += words
        self._fitting: Any = None  # the types and shapes of the last numbers that it accepted
        self._texts = [self.words[k].start for k, (kind, _) in self.forms.items() if kind == "text"]

    @classmethod
    def of(cls, columns: Columns) -> "InfoFormat":
        return cls({key: _form_of(column) for key, column in columns.items()})

    def with_keys(self, keys: Sequence[str]) -> "InfoFormat":
        """Return this format, with any of `keys` that it lacks added as missing so far."""
        new = {key: [_MISSING, []] for key in keys if key not in self.forms}
        return InfoFormat(self.forms | new) if new else self

    def accepting(self, columns: Columns) -> "InfoFormat":
        """This format if the columns fit it, or else a wider one."""
        kinds = [(key, column.dtype, column.shape[1:]) for key, column in columns.items()]
        if kinds == self._fitting:
            return self
        if columns.keys() != self.forms.keys():
            check_keys(columns, self.forms, "unlike that of earlier evaluations, the info")
        forms = {key: _form_of(columns[key]) for key in self.forms}
        if forms != self.forms:
            forms = {key: _joined(key, self.forms[key], form) for key, form in forms.items()}
        if forms != self.forms:
            return InfoFormat(forms)
        if not any(column.dtype.hasobject for column in columns.values()):
            self._fitting = kinds
        return self

    def succeeded_by(self, columns: Columns) -> "InfoFormat":
        """Return the columns' format. This format's rows keep in it whatever values fit."""
        forms = {}
        for key, column in columns.items():
            form, missing = _form_of(column), [_MISSING, []]
            earlier = self._held(key, form, columns)[0]
            fits = form == missing or _alike(earlier, form)
            forms[key] = _joined(key, earlier if fits else missing, form)
        return InfoFormat(forms)

    def at_odds_with(self, columns: Columns) -> list[str]:
        """The keys whose values `succeeded_by` cannot keep, as the columns have another form."""
        forms = {key: _form_of(column) for key, column in columns.items()}
        pairs = {key: (self._held(key, form, columns)[0], form) for key, form in forms.items()}
        return [
            k for k, (a, b) in pairs.items() if _MISSING not in (a[0], b[0]) and not _alike(a, b)
        ]

    def words_in(self, other: "InfoFormat") -> Ints:
        """For each word, the one that holds its value in a row of the other format, or -1."""
        found = np.full(self.width, -1)
        for key, words in self.words.items():
            form, sources = other._held(key, self.forms[key], self.forms)
            if sources and _alike(form, self.forms[key]):
                found[words] = sources
        return found

    def _held(
        self, key: str, form: list[Any], keys: Collection[str]
    ) -> tuple[list[Any], list[int]]:
        """Return the form and the words in which this format, perhaps a table's, holds `key`."""
        size, names = math.prod(form[1]), holders(key, math.prod(form[1]), self.forms, keys)
        words = [word for name in names for word in range(self.width)[self.words[name]]]
        kinds = {self.forms[name][0] for name in names}
        if names and len(words) == size and kinds <= {*NUMBERS}:  # a table flattens an array
            return [max(kinds, key=NUMBERS.index), form[1]], words
        return (self.forms[names[0]], words) if len(names) == 1 else ([_MISSING, []], [])

    def numeric(self) -> np.ndarray:
        """Which words hold numbers."""
        sizes = [words.stop - words.start for words in self.words.values()]
        return np.repeat([kind != "text" for kind, _ in self.forms.values()], sizes).astype(bool)

    def pack(self, columns: Columns, out: Floats, store: Store) -> None:
        """Write the columns as words into `out`. The format must accept the columns."""
        for key, column in columns.items():
            if column.ndim == 1 and not column.dtype.hasobject:
                out[:, self.words[key].start] = column
                continue
            if self.forms[key][0] == "text":
                column = _words_of(list(map(_encoded, column)), store)
            elif column.dtype.kind == "O":
                column = np.full(len(out), np.nan)
            out[:, self.words[key]] = column.reshape(len(out), -1)

    def keys_in(self, rows: Floats) -> list[complex]:
        """Return the keys of the stored texts in rows (..., words)."""
        keys = []
        for at in self._texts:
            keys += listed(rows[..., at + 1 : at + 3][rows[..., at] == _STORED_WORD])
        return keys

    def unpack(self, rows: Floats, store: Store, *, as_floats: bool = False) -> Columns:
        """Return rows of words as columns. Whole numbers and booleans are left as floats with
        `as_floats`, or where one is missing.
        """
        columns = {}
        for key, (kind, shape) in self.forms.items():
            words = rows[:, self.words[key]]
            if kind == "text":
                texts = np.ascontiguousarray(words).view(f"S{TEXT_ROOM}").ravel().tolist()
                for row in np.flatnonzero(words[:, 0] == _STORED_WORD).tolist():
                    texts[row] = store.get(complex(*words[row, 1:3]), _NO_TEXT)
                columns[key] = np.fromiter(map(_decoded, texts), object, len(texts))
            else:
                stays = as_floats or kind in ("float", _MISSING) or np.isnan(words).any()
                values = words.reshape(len(rows), *shape)
                columns[key] = values if stays else values.astype(kind)
        return columns

    def columns_packed(self, rows: Floats, store: Store) -> Columns:
        """The very columns that `pack` was given, if they made this format."""
        nothing = np.full(len(rows), None)
        columns = self.unpack(rows, store).items()
        return {key: nothing if self.forms[key][0] == _MISSING else c for key, c in columns}


def row_of(columns: Columns, row: Any) -> dict[str, Any]:
    """One evaluation's info."""
    return {key: c[row].copy() if c.ndim > 1 else c.item(row) for key, c in columns.items()}


def _words_of(texts: list[bytes], store: Store) -> Floats:
    # The padding would swallow a zero byte at the end.
    long = [i for i, text in enumerate(texts) if len(text) > TEXT_ROOM or text[-1:] == b"\0"]
    if long:
        for i, key in zip(long, store.add([texts[i] for i in long]), strict=True):
            texts[i] = _STORED + key.tobytes()
    return np.array(texts, f"S{TEXT_ROOM}").view(float)


def _decoded(text: bytes) -> str | None:
    return None if text.startswith(_NO_TEXT) else text.decode(errors="replace")
