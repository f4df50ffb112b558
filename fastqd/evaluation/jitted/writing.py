"""Compiled code that copies the values of a descriptor or an info into a row of a batch.

It raises on a value that does not fit. The caller then repeats the evaluation in Python, which says
what is wrong. Throughout, `words` is the row to fill, and `part` is None or, for a vectorised
function, the row to take from each value and how many rows it must have.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.cpython.unicode import _get_code_point
from numba.extending import intrinsic, overload, register_jitable

from ...compiled import pipeline
from ...compiled.arrays import Floats, Ints
from ...compiled.structs import Struct, array
from ...problem.info import NUMBERS, TEXT_ROOM

# As `jit.inline`, but references are counted, since the user's function may return new arrays.
INLINED = {"forceinline": True, "no_cfunc_wrapper": True, "pipeline_class": pipeline.Part}

_TEXTS = types.UnicodeType, types.UnicodeCharSeq, types.StringLiteral
_KINDS = {"text": _TEXTS, "bool": types.Boolean, "int": types.Integer, "float": types.Float}
_WORD, _SHAPE = range(2)


class LongText(ValueError):
    """Only Python can keep this value: a long text, a large whole number, or None."""


class Places(Struct):
    """Where the values of a descriptor or an info go, with a row for each."""

    keys: Ints = array("keys", "any", dtype=np.int64)  # a key's length, then its code points
    forms: Ints = array("keys", "any", dtype=np.int64)  # a value's first word, then its shape


def places_of(entries: Sequence[tuple[str, int, Sequence[int]]]) -> Places:
    """Return the `Places` of values from each one's key, first word and shape."""
    return Places(
        keys=_padded([[len(key), *map(ord, key)] for key, _, _ in entries]),
        forms=_padded([[word, *shape] for _, word, shape in entries]),
    )


def _padded(rows: list[list[int]]) -> Ints:
    matrix = np.zeros((len(rows), max(map(len, rows), default=0)), np.int64)
    for padded, row in zip(matrix, rows, strict=True):
        padded[: len(row)] = row
    return matrix


def form_of(value: Any) -> tuple[str | None, int]:
    """The kind of info that a Numba type is kept as, or None if there is none, and its axes."""
    if isinstance(value, types.Optional):
        return form_of(value.type)
    if isinstance(value, types.Array | types.List | types.ListType | types.BaseTuple):
        items = value if isinstance(value, types.BaseTuple) else [value.dtype]
        kinds, axes = zip(*map(form_of, items or [None]), strict=True)
        widest = max(kinds, key=NUMBERS.index) if set(kinds) <= set(NUMBERS) else None
        return widest, max(axes) + getattr(value, "ndim", 1)
    return next((kind for kind, each in _KINDS.items() if isinstance(value, each)), None), 0


@register_jitable(**INLINED)
def write_dict(values: Any, places: Places, words: Floats, part: Any) -> None:
    if len(values) != len(places.keys):
        raise ValueError("wrong number of keys")
    for key, value in values.items():
        _write_each((value,), places.forms, _row_of(key, places.keys), words, part)


@register_jitable(**INLINED)
def write_tuple(values: Any, places: Places, words: Floats, part: Any) -> None:
    """Write `values`, which are in the order of `places`."""
    _write_each(values, places.forms, 0, words, part)


@register_jitable(**INLINED)
def write_one(value: Any, places: Places, words: Floats, part: Any) -> None:
    _write_each((value,), places.forms, 0, words, part)


@register_jitable(**INLINED)
def _row_of(key: str, keys: Ints) -> int:
    for row in range(len(keys)):
        if keys[row, 0] == len(key):
            same = 0
            while same < len(key) and keys[row, 1 + same] == _get_code_point(key, same):
                same += 1
            if same == len(key):
                return row
    raise ValueError("unknown key")


@intrinsic
def _write_each(typing: Any, values: Any, forms: Any, first: Any, words: Any, part: Any) -> Any:
    """Write each value by the next row of `forms`. `literal_unroll` is far slower to compile."""
    values = present(values)
    kinds = [_plain(typing, kind) for kind in values]
    writer = typing.resolve_value_type(_write_value)
    calls = [writer.get_call_type(typing, (k, forms, types.intp, words, part), {}) for k in kinds]

    def emit(context: Any, builder: Any, _: Any, given: Any) -> None:
        for k, value in enumerate(cgutils.unpack_tuple(builder, given[0], len(kinds))):
            if isinstance(values[k], types.Optional):
                is_there = context.make_helper(builder, values[k], value).valid
                with builder.if_then(builder.not_(cgutils.as_bool_bit(builder, is_there))):
                    context.call_conv.return_user_exc(builder, LongText, ("a value is None",))
            value = context.cast(builder, value, values[k], kinds[k])
            row = builder.add(given[2], cgutils.intp_t(k))
            context.get_function(writer, calls[k])(builder, (value, given[1], row, *given[3:]))

    return types.void(values, forms, types.intp, words, part), emit


def present(kind: Any) -> Any:
    """Return an optional type without its None. Numba's cast to that type raises on None."""
    return kind.type if isinstance(kind, types.Optional) else kind


def _plain(typing: Any, kind: Any) -> Any:
    """Return a type without constants. A tuple of mixed numbers gets one type that fits all."""
    if isinstance(kind := present(kind), types.BaseTuple):
        return types.UniTuple(typing.unify_types(*map(types.unliteral, kind)), len(kind))
    return types.unliteral(kind)


def _write_value(value: Any, forms: Ints, row: int, words: Floats, part: Any) -> None:
    raise NotImplementedError("compiled code only")


@overload(_write_value, INLINED, strict=False)
def _write_value_by_type(value: Any, forms: Any, row: Any, words: Any, part: Any) -> Any:
    def of_batch(value: Any, forms: Ints, row: int, words: Floats, part: Any) -> None:
        if len(value) != part[1]:
            raise ValueError("wrong number of rows")
        _write_value(value[part[0]], forms, row, words, None)

    def number(value: Any, forms: Ints, row: int, words: Floats, part: Any) -> None:
        words[np.uintp(forms[row, _WORD])] = _exact(value)

    def numbers(value: Any, forms: Ints, row: int, words: Floats, part: Any) -> None:
        shape = np.asarray(value).shape if axes > 1 else (len(value),)
        for axis in range(axes):
            if forms[row, _SHAPE + axis] != shape[axis]:
                raise ValueError("a value changed its shape")
        items, first = np.asarray(value).ravel() if axes > 1 else value, forms[row, _WORD]
        for k in range(len(items)):
            words[np.uintp(first + k)] = _exact(items[k])

    def text(value: Any, forms: Ints, row: int, words: Floats, part: Any) -> None:
        first = forms[row, _WORD]
        _encode(str(value), words[first : first + TEXT_ROOM // 8].view(np.uint8))

    kind, axes = form_of(value)
    if part != types.none:
        return of_batch if axes else None
    return kind and (text if kind == "text" else numbers if axes else number)


@register_jitable(**INLINED)
def _exact(number: Any) -> Any:
    if abs(np.float64(number)) >= 2**53 and isinstance(number, (np.int64, np.uint64)):
        raise LongText("a whole number is too large")
    return number


@register_jitable(**INLINED)
def _encode(text: str, out: Any) -> None:
    """As `text.encode()`, which Numba lacks, and then zeros."""
    end = 0
    for i in range(len(text)):
        point = int(_get_code_point(text, i))
        size = 1 + (point >= 0x80) + (point >= 0x800) + (point >= 0x10000)
        start, end = end, end + size
        if end > len(out) or point == 0 or 0xD800 <= point < 0xE000:
            raise LongText("a text is too long, or has a zero or half a surrogate pair")
        lead = (0xFF00 >> size) & 0xFF if size > 1 else 0
        out[start] = lead | (point >> 6 * (size - 1))
        for k in range(size - 1):
            out[end - 1 - k] = 0x80 | ((point >> 6 * k) & 0x3F)
    out[end:] = 0
