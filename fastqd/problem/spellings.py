"""How the values of a choice are written in a table, and which of them a cell stands for."""

import contextlib
import json
import math
import re
import struct
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np

# The texts that pandas reads as a missing value.
_MISSING = {"", "NA", "N/A", "n/a", "<NA>", "#NA", "#N/A", "#N/A N/A", "None", "NULL", "null"}
_MISSING |= {"NaN", "nan", "-NaN", "-nan", "1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN"}
_NONE = "", "none", "null", "na", "nan", "<na>"  # how programs write None
_TYPESET = str.maketrans("\u2212\u2013dD", "--ee")  # typeset minus signs, Fortran's exponent
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")
THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Cell(str):
    """A text that is written to a file without escaping."""


def native(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    if isinstance(value, np.floating):  # `item` leaves a long double as it is
        return float(value)
    return value.item() if isinstance(value, np.generic) else value


def is_missing(value: Any) -> bool:
    """Whether a value is None, NaN or pandas' NA."""
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ == "NAType"


def number_in(cell: str) -> float | None:
    try:
        return None if "_" in cell else float(cell.translate(_TYPESET).replace(",", "."))
    except ValueError:
        return None


def folded(name: str) -> str:
    """Normalise a name's case, outer blanks and encoding of accents, which editors may change."""
    return normalize("NFC", name).strip().strip("\ufeff").casefold()


def as_cell(value: Any) -> str:
    """Return a value as a cell, with an apostrophe before a text that looks like a formula.

    A text that a file cannot hold gets an apostrophe too, and is written as JSON.
    """
    if not isinstance(value, str):
        return str(value)
    if _UNWRITABLE.search(value):
        return "'" + json.dumps(value)
    is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + value if is_formula or value.startswith("'") else value


def from_cell(cell: str) -> str:
    """The inverse of `as_cell`."""
    text = cell[1:]
    if cell.startswith("'\""):
        with contextlib.suppress(ValueError):
            text = json.loads(text)
    return text if cell.startswith("'") and as_cell(text) == cell else str(cell)


def holders(key: str, size: int, found: Collection[str], wanted: Collection[str]) -> list[str]:
    """The columns among those `found` in a table that hold the `size` values of an info key.

    A table may write the key in another case, or have a column for each element of an array. A
    column with the name of another `wanted` key is left to that key.
    """
    if key in found:
        return [key]
    # An export writes "key[0]_" if "key[0]" is taken too.
    exact = {re.sub(r"(?<=\])_+\Z", "", name): name for name in found if name not in wanted}
    for spell, names in (str, exact), (folded, {folded(k): name for k, name in exact.items()}):
        if spell(key) in names:
            return [names[spell(key)]]
        for start, end in ("[", "]"), ("_", ""):
            *elements, beyond = (spell(f"{key}{start}{k}{end}") for k in range(size + 1))
            if all(map(names.__contains__, elements)) and beyond not in names:
                return [names[element] for element in elements]
    return []


class Spellings:
    """An index that finds a choice's value from any of its spellings, in constant time.

    Attributes:
        cells: What an export writes for each value. Values that a table could confuse, such as 1
            and "1", are written with their types: "1 (int)" and "1 (str)".
    """

    def __init__(self, values: Sequence[Any]) -> None:
        self._values = values
        self._exact = {repr(value): i for i, value in enumerate(values)}
        self._by_key: dict[tuple[str, Any], list[int]] = defaultdict(list)
        for i, value in enumerate(values):
            for key in set(_keys_of(value)):
                self._by_key[key].append(i)
        self.cells = list(map(as_cell, values))
        alike = (
            indices
            for (kind, _), indices in self._by_key.items()
            if len(indices) > 1 and kind in ("text", "number", "boolean", "missing")
        )
        for i in sorted({i for indices in alike for i in indices}):
            while ("text", self.cells[i]) in self._by_key:
                self.cells[i] += f" ({type(values[i]).__name__})"
            self._by_key["text", self.cells[i]] = [i]

    def of_cell(self, cell: str) -> list[int]:
        """The indices of the values that a text may stand for, by the closest kind of match."""
        bare = cell.strip()
        keys: list[tuple[str, Any]] = [("text", cell), ("text", bare), ("tidied", _tidied(cell))]
        if bare.lower() in _NONE:
            keys.append(("none", None))
        if bare.lower() in ("true", "false"):
            keys.append(("boolean", bare.lower() == "true"))
        if (number := number_in(bare)) is not None and not THOUSANDS.fullmatch(bare):
            keys += [("number", number), ("rounded", _rounded(number))]
        found = self._first(keys)
        if re.fullmatch(r"[-+]?\d{16,400}", bare):
            return self._unless_another_int(found, int(bare))
        return found

    def of_value(self, value: Any) -> list[int]:
        """As `of_cell`, for a value from a dict or a frame, whose type pandas may have changed."""
        value = None if is_missing(value) else native(value)
        if isinstance(value, str):
            value = str.__str__(value)  # the plain text of an enum's member
        elif isinstance(value, int) and not isinstance(value, bool):
            value = int(value)
        elif value is not None and not isinstance(value, bool | float):
            return [i for i, own in enumerate(self._values) if np.ndim(value) == 0 and own == value]
        if repr(value) in self._exact:
            return [self._exact[repr(value)]]
        if value is None:
            return self._first([("missing", None)])
        if isinstance(value, str):
            return self.of_cell(value)
        if isinstance(value, bool):
            return self._first([("boolean", value), ("number", float(value))])
        number = _as_float(value)
        found = self._first([("number", number), ("rounded", _rounded(number)), ("boolean", value)])
        return self._unless_another_int(found, value) if isinstance(value, int) else found

    def of_any_case(self, text: str) -> list[int]:
        return self._first([("folded", folded(text))])

    def of_equal(self, value: Any) -> int:
        """Return the index of another task's value, or -1. Only 1 and 1.0 count as equal."""
        if type(value) in (int, float) and repr(value) not in self._exact:
            alike = self._by_key.get(("number", _as_float(value)), ())
            return next((i for i in alike if self._values[i] == value), -1)
        return self._exact.get(repr(value), -1)

    def _first(self, keys: list[tuple[str, Any]]) -> list[int]:
        return next((self._by_key[key] for key in keys if key in self._by_key), [])

    def _unless_another_int(self, found: list[int], whole: int) -> list[int]:
        """Drop matches with another int, since ints of 16 digits or more can be equal as floats."""
        return [i for i in found if type(self._values[i]) is not int or self._values[i] == whole]


def _keys_of(value: Any) -> Iterator[tuple[str, Any]]:
    """Yield what a value may become on its way through a file, a spreadsheet or pandas."""
    text = str(value)
    yield "text", text
    if value is None:
        yield from (("text", ""), ("none", None), ("missing", None))
    elif isinstance(value, bool):
        yield "boolean", value
    elif isinstance(value, str):
        yield from (("text", as_cell(value)), ("tidied", _tidied(value)))
        yield "folded", folded(value)
        if value in _MISSING:
            yield "missing", None
        elif value.lower() in ("true", "false"):
            yield "boolean", value.lower() == "true"
        elif not re.search("[,dD]", value) and (number := number_in(value)) is not None:
            yield ("missing", None) if math.isnan(number) else ("number", number)
    else:
        yield "number", _as_float(value)
        if isinstance(value, float):
            yield "rounded", _rounded(value)


def _tidied(text: str) -> str:
    return normalize("NFC", text.strip())


def _as_float(number: float) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _rounded(number: float) -> float:
    """Round to float32, whose digits spreadsheets and pandas keep. Whole numbers stay exact."""
    if not 1e-37 < abs(number) < 2**23:
        return number
    return struct.unpack("f", struct.pack("f", number))[0]
