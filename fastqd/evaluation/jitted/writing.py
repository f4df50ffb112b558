"""Compiled code that copies what a function returned into a batch.

It raises on a value that does not fit. The caller then repeats the evaluation in Python, which says
what is wrong. Throughout, `words` is the row to fill, and `part` is None or, for a vectorised
function, the row to take from each value and how many rows it must have.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.cpython.unicode import _get_code_point
from numba.extending import intrinsic, overload, register_jitable

from ...compiled import pipeline
from ...compiled.arrays import Floats, Ints
from ...compiled.structs import Struct, array
from ...problem.info import TEXT_ROOM

NUMBERS = "bool", "int", "float"  # each can hold the ones before it
# As `jit.inline`, but references are counted, since the user's function may return new arrays.
INLINED = {"forceinline": True, "no_cfunc_wrapper": True, "pipeline_class": pipeline.Part}

_TEXTS = types.UnicodeType, types.UnicodeCharSeq, types.StringLiteral
_SEQUENCES = types.Array, types.List, types.ListType, types.UniTuple, types.NamedUniTuple
_WORD, _AXES, _SHAPE = range(3)
_HEX = tuple(b"0123456789abcdef")


class LongText(ValueError):
    """Only Python can keep it."""


class Places(Struct):
    """Where the values of a mapping go, with a row for each key."""

    keys: Ints = array("keys", "any", dtype=np.int64)  # its length, and then its code points
    forms: Ints = array("keys", "any", dtype=np.int64)  # first word, number of axes, their lengths


def places_of(entries: Sequence[tuple[str, int, Sequence[int]]]) -> Places:
    """From each value's key, first word and shape."""
    return Places(
        keys=_padded([[len(key), *map(ord, key)] for key, _, _ in entries]),
        forms=_padded([[word, len(shape), *shape] for _, word, shape in entries]),
    )


def _padded(rows: list[list[int]]) -> Ints:
    matrix = np.zeros((len(rows), max(map(len, rows), default=0)), np.int64)
    for padded, row in zip(matrix, rows, strict=True):
        padded[: len(row)] = row
    return matrix


def kind_of(value: Any) -> str | None:
    """The kind of info that a Numba type, or its elements, is kept as. None if there is none."""
    if isinstance(value, types.Optional):
        return kind_of(value.type)
    if isinstance(value, _SEQUENCES):
        return kind_of(value.dtype)
    if isinstance(value, types.BaseTuple):
        kinds: set[Any] = set(map(kind_of, value))
        return max(kinds, key=NUMBERS.index) if kinds and kinds <= set(NUMBERS) else None
    classes = {"text": _TEXTS, "bool": types.Boolean, "int": types.Integer, "float": types.Float}
    return next((kind for kind, each in classes.items() if isinstance(value, each)), None)


def write_mapping(values: Any, places: Places, words: Floats, part: Any) -> None:
    """`values` is a typed dict, or a tuple in the order of `places`."""
    raise NotImplementedError("compiled code only")


@overload(write_mapping, INLINED, strict=False)
def _write_mapping(values: Any, places: Any, words: Any, part: Any) -> Any:
    def from_dict(values: Any, places: Places, words: Floats, part: Any) -> None:
        if len(values) != len(places.keys):
            raise ValueError("wrong number of keys")
        for key, value in values.items():
            write_tuple((value,), places.forms, _row_of(key, places.keys), words, part)

    def from_tuple(values: Any, places: Places, words: Floats, part: Any) -> None:
        write_tuple(values, places.forms, 0, words, part)

    def from_optional(values: Any, places: Places, words: Floats, part: Any) -> None:
        write_mapping(_present(values), places, words, part)

    if isinstance(values, types.Optional):
        return from_optional
    if isinstance(values, types.DictType):
        return from_dict if values.key_type == types.unicode_type else None
    return from_tuple if isinstance(values, types.BaseTuple) else None


@intrinsic
def _present(_: Any, optional: Any) -> Any:
    """The value of one that may be None. Numba's cast raises if it is."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        context.nrt.incref(builder, optional.type, given[0])
        return given[0]

    return optional.type(optional.type), emit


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
def write_tuple(typing: Any, values: Any, forms: Any, first: Any, words: Any, part: Any) -> Any:
    """Write each value by the next row of `forms`. `literal_unroll` is far slower to compile."""
    kinds = [_plain(typing, kind) for kind in values]
    writer = typing.resolve_value_type(_write_value)
    calls = [writer.get_call_type(typing, (k, forms, types.intp, words, part), {}) for k in kinds]

    def emit(context: Any, builder: Any, _: Any, given: Any) -> None:
        for k, value in enumerate(cgutils.unpack_tuple(builder, given[0], len(kinds))):
            value = context.cast(builder, value, values[k], kinds[k])
            row = builder.add(given[2], cgutils.intp_t(k))
            context.get_function(writer, calls[k])(builder, (value, given[1], row, *given[3:]))

    return types.void(values, forms, types.intp, words, part), emit


def _plain(typing: Any, kind: Any) -> Any:
    """The type without constants, and for a tuple of mixed numbers that of one they all fit."""
    if kind_of(kind) is None:
        raise TypingError(f"{kind} is not a number, a text or an array")
    if isinstance(kind, types.Optional):  # the cast raises if it is None
        return _plain(typing, kind.type)
    if isinstance(kind, types.BaseTuple):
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
        if forms[row, _AXES] != 0 or (whole and abs(np.float64(value)) >= 2**53):
            raise ValueError("a value changed its shape, or is too large")
        words[forms[row, _WORD]] = value

    def numbers(value: Any, forms: Ints, row: int, words: Floats, part: Any) -> None:
        values = np.asarray(value)
        if forms[row, _AXES] != values.ndim:
            raise ValueError("a value changed its shape")
        for axis, length in enumerate(values.shape):
            if forms[row, _SHAPE + axis] != length:
                raise ValueError("a value changed its shape")
        for k, element in enumerate(values.flat):
            if whole and abs(np.float64(element)) >= 2**53:
                raise ValueError("a value is too large")
            words[forms[row, _WORD] + k] = element

    def text(value: Any, forms: Ints, row: int, words: Floats, part: Any) -> None:
        first = forms[row, _WORD]
        for word in range(first, first + TEXT_ROOM // 8):
            words[word] = 0
        _encode(str(value), words[first : first + TEXT_ROOM // 8].view(np.uint8))

    whole = kind_of(value) == "int"
    if part != types.none:
        return None if isinstance(value, _TEXTS) else of_batch
    if kind_of(value) == "text":
        return text if isinstance(value, _TEXTS) else None
    return number if isinstance(value, types.Number | types.Boolean) else numbers


@register_jitable(**INLINED)
def _encode(text: str, out: Any) -> None:
    """As `text.encode(errors="backslashreplace")`, which Numba lacks."""
    end = 0
    for i in range(len(text)):
        point = int(_get_code_point(text, i))
        size = 1 + (point >= 0x80) + (point >= 0x800) + (point >= 0x10000)
        if 0xD800 <= point < 0xE000:  # half a surrogate pair, which UTF-8 cannot hold
            size = 6
        start, end = end, end + size
        if end > len(out):
            raise LongText("a text is too long")
        if size == 1:
            out[start] = point
        elif size == 6:
            out[start], out[start + 1] = 0x5C, 0x75  # a backslash and a "u"
            for k in range(4):
                out[end - 1 - k] = _HEX[(point >> 4 * k) & 0xF]
        else:
            out[start] = ((0xFF00 >> size) & 0xFF) | (point >> 6 * (size - 1))
            for k in range(size - 1):
                out[end - 1 - k] = 0x80 | ((point >> 6 * k) & 0x3F)


def write_sequence(values: Any, places: Places, words: Floats, part: Any) -> None:
    """A descriptor without names. It has no use for `places`."""
    raise NotImplementedError("compiled code only")


@overload(write_sequence, INLINED, strict=False)
def _write_sequence(values: Any, places: Any, words: Any, part: Any) -> Any:
    def of_batch(values: Any, places: Places, words: Floats, part: Any) -> None:
        if len(values) != part[1]:
            raise ValueError("wrong number of rows")
        write_sequence(values[part[0]], places, words, None)

    def from_number(values: Any, places: Places, words: Floats, part: Any) -> None:
        write_sequence((values,), places, words, None)

    def from_sequence(values: Any, places: Places, words: Floats, part: Any) -> None:
        if len(values) != len(words):
            raise ValueError("wrong descriptor length")
        numbers = _of_one_type(values)
        for j in range(len(words)):
            words[j] = numbers[j]

    if kind_of(values) not in NUMBERS:
        return None
    if part != types.none:
        return of_batch
    return from_number if isinstance(values, types.Number | types.Boolean) else from_sequence


@intrinsic
def _of_one_type(_: Any, values: Any) -> Any:
    """A tuple of mixed numbers cannot be indexed in a loop, so it becomes one of floats."""
    is_tuple = isinstance(values, types.BaseTuple)
    if is_tuple and not all(isinstance(each, types.Number | types.Boolean) for each in values):
        return None
    kind = types.UniTuple(types.float64, len(values)) if is_tuple else values

    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        if not is_tuple:
            context.nrt.incref(builder, values, given[0])
            return given[0]
        parts = zip(cgutils.unpack_tuple(builder, given[0]), values, strict=True)
        return context.make_tuple(
            builder, kind, [context.cast(builder, *p, kind[0]) for p in parts]
        )

    return kind(values), emit
