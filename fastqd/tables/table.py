"""A table as columns under a header, whether it came from a file, a frame or dicts."""

import ast
import contextlib
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats
from ..problem.space import check_keys
from ..problem.spellings import THOUSANDS, is_missing, number_in
from .headers import Header

MISSING = re.compile(r"na|<na>|n/a|null|none|#\S+[!?]|#n/a|#nv|\?|-+", re.IGNORECASE)
_ARRAY = re.compile(r"\s*(array\(|tensor\()?[\[(].*[\])]\s*", re.DOTALL)
_TEXT = re.compile(r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\"""")  # as Python prints one
_ELEMENT = re.compile(rf"(?:np\.\w+|array|tensor)\(|dtype=[^)]+|({_TEXT.pattern}|[^\s\[\](),]+)")


@dataclass(eq=False)
class Table:
    """Equally long columns.

    Attributes:
        header: Has no names if the table has no header.
        source: What messages call the table.
        lines: For a text file, the line of each row.
        separator: For a text file, what stands between its cells, which are still texts.
        is_sure: False if letters beyond ASCII may be those of another code page.
        holds_indices: Whether its format is known to give choices by index and genes by position.
    """

    header: Header
    columns: list[Any]
    source: str
    lines: Sequence[int] = ()
    separator: str | None = None
    is_sure: bool = True
    holds_indices: bool = False

    @property
    def is_empty(self) -> bool:
        return not any(len(self.column(k)) for k in range(len(self.columns)))

    def column(self, k: int) -> Any:
        """Return column `k` as a list or an array."""
        column = self.columns[k]
        dtype = getattr(column, "dtype", None)  # a frame's column of numbers is an array too
        if isinstance(column, np.ndarray) or (isinstance(dtype, np.dtype) and dtype.kind in "biuf"):
            return np.atleast_1d(column)
        if hasattr(column, "to_pylist"):  # PyArrow's
            return column.to_pylist()
        return [column.item()] if getattr(column, "ndim", None) == 0 else checks.listed(column)

    def place(self, row: int) -> str:
        return self.source + (f", line {self.lines[row]}" if self.lines else f", row {row}")

    def name(self, k: int) -> str:
        return checks.short(self.header.names[k] if self.header.names else k)

    def with_columns(self, columns: list[Any]) -> "Table":
        """A table of the same rows, with these values under no header."""
        return Table(Header([], self.source), columns, self.source, self.lines)

    def check_lengths(self, columns: Sequence[Any]) -> None:
        if len(set(map(len, columns))) > 1:
            raise ValueError(f"the columns of {self.source} differ in length")

    def check_letters(self, k: int) -> None:
        """Refuse a column of free text whose non-ASCII letters may have been misread."""
        if not self.is_sure and not all(map(str.isascii, [self.name(k), *self.columns[k]])):
            raise ValueError(
                f"{self.source} is not UTF-8, so the letters in its column {self.name(k)} cannot "
                "be told; save it as UTF-8"
            )

    def numbers(self, columns: Sequence[int], *, finite: bool = True) -> Floats:
        """Return these columns as floats (m, k). Unless `finite`, a missing value is NaN."""
        plain = [self.columns[k] for k in columns]
        if all(type(value) in (int, float) for value in plain):  # one solution's dict
            return checks.floats([plain], self.source)
        if self.separator:  # plain numbers are read by rows, as their texts lie in memory
            cells = list(itertools.chain.from_iterable(zip(*plain, strict=True)))
            with contextlib.suppress(ValueError):
                values = np.fromiter(map(float, cells), float, len(cells))
                if (not finite or np.isfinite(values).all()) and "_" not in "".join(cells):
                    return values.reshape(-1, len(columns))
        found = [(self._parsed if self.separator else self._floats)(k, finite) for k in columns]
        if self.separator and "," in "".join(cells):
            self._check_commas(plain)
        self.check_lengths(found)
        return np.column_stack(found)

    def _floats(self, k: int, finite: bool) -> Floats:
        values = self.column(k)
        is_untyped = getattr(values, "dtype", np.dtype(object)).kind == "O"
        if is_untyped and not set(map(type, values)) <= {int, float}:
            values = [np.nan if is_missing(v) and not finite else _unspelled(v) for v in values]
        values = checks.floats(values, f"{self.name(k)} of {self.source}")
        if values.shape[1:] not in ((), (1,)):
            raise ValueError(f"{self.name(k)} of {self.source} must hold one number in a row")
        return values

    def _parsed(self, k: int, finite: bool) -> Floats:
        values = []
        for row, cell in enumerate(map(str.strip, self.columns[k])):
            if (value := number_in(cell)) is None and (not cell or MISSING.fullmatch(cell)):
                value = math.nan
            if value is None and is_array(cell):
                raise ValueError(
                    f"{self.place(row)}: the column {self.name(k)} holds arrays, not single numbers"
                )
            if value is None or (finite and not math.isfinite(value)):
                said = checks.short(cell) if cell else "an empty cell"
                raise ValueError(
                    f"{self.place(row)}, column {k + 1}: {said} is not a finite number"
                )
            values.append(value)
        return np.array(values)

    def _check_commas(self, columns: list[list[str]]) -> None:
        """Refuse commas in numbers unless they surely mark decimals."""
        cells = [pair for column in columns for pair in zip(self.lines, column, strict=True)]
        points, commas = ([(n, c.strip()) for n, c in cells if mark in c] for mark in ".,")
        if points:
            raise ValueError(
                f"{self.source}: line {points[0][0]} has the decimal point of {points[0][1]!r}, "
                f"but line {commas[0][0]} has the comma of {commas[0][1]!r}. "
                "Use one decimal mark, and none for thousands."
            )
        if self.separator != ";" and all(THOUSANDS.fullmatch(cell) for _, cell in commas):
            raise ValueError(
                "{}, line {}: the comma in {!r} could mark decimals or thousands. "
                "Use a decimal point, and no mark for thousands.".format(self.source, *commas[0])
            )

    def arrays(self, k: int, cells: Any = None, kind: type = float) -> np.ndarray:
        """Stack a column of arrays of one shape, which may be texts. A missing array is NaN.

        `cells` are read in place of the column's own. `kind=object` keeps values as they are.
        """
        column = self.column(k) if cells is None else cells
        if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
            return column.astype(kind)
        found = {}
        for row, cell in enumerate(column):
            if is_missing(cell) or (isinstance(cell, str) and not cell.strip()):
                continue
            place = f"{self.place(row)}: the column {self.name(k)}"
            cell = _printed_array(cell, place, kind) if isinstance(cell, str) else cell
            found[row] = checks.floats(cell, place) if kind is float else np.array(cell, kind)
            shape = next(iter(found.values())).shape
            if found[row].shape != shape:
                raise ValueError(f"{place} has the shape {found[row].shape}, but before {shape}")
        arrays: np.ndarray = np.full((len(column), *(shape if found else [0])), np.nan, kind)
        for row, array in found.items():
            arrays[row] = array
        return arrays


def _unspelled(value: Any) -> Any:
    """Turn a text into the number it spells, as MLflow and `csv.DictReader` give only texts."""
    if not isinstance(value, str) or "," in value:
        return value
    number = number_in(value) if value.strip() and not MISSING.fullmatch(value) else math.nan
    return value if number is None else number


def is_array(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_ARRAY.fullmatch(cell))
    return isinstance(cell, list | tuple) or getattr(cell, "ndim", 0) > 0


def _printed_array(cell: str, place: str, kind: type) -> np.ndarray:
    """Parse an array as NumPy or Python prints it, which is how pandas writes one into a cell."""
    outline = _TEXT.sub("", cell)
    if "..." in outline:
        raise ValueError(
            f'{place} holds an array that was shortened with "..." when it was written; '
            "save it with a column for each number"
        )
    try:
        words = filter(None, _ELEMENT.findall(cell))
        values: np.ndarray = np.array(
            [float(w) if kind is float else _unquoted(w) for w in words], kind
        )
        # The brackets that open at each depth tell the shape.
        depth, opened = 0, [0] * outline.count("[")
        for bracket in re.findall(r"[\[\]]", outline):
            if bracket == "[":
                opened[depth] += 1
            depth += 1 if bracket == "[" else -1
        counts = [count for count in opened if count]
        return values.reshape(*(b // a for a, b in itertools.pairwise(counts)), -1)
    except (ValueError, IndexError, SyntaxError):
        raise ValueError(f"{place} holds {checks.short(cell)}, not an array of numbers") from None


def _unquoted(word: str) -> str:
    return ast.literal_eval(word) if _TEXT.fullmatch(word) else word


def keys_of(given: Any) -> list[Any] | None:
    """The names in a mapping, a frame or a record array, or None if it is none of these."""
    if hasattr(given, "keys"):
        return list(given.keys())
    if isinstance(given, np.ndarray | np.void):
        return list(given.dtype.names) if given.dtype.names else None
    names = getattr(given, "column_names", getattr(given, "columns", None))  # PyArrow, Polars
    return None if names is None else list(names)


def table_of(given: Any, source: str, *, ragged: bool = False) -> Table | None:
    """Return `given` as a table, or None if it has no names. If `ragged`, dicts may lack keys."""
    if (keys := keys_of(given)) is not None:
        # Unlike looking up a name, `items` gives each of a frame's columns that share one.
        has_items = hasattr(given, "items")
        columns = [c for _, c in given.items()] if has_items else [given[key] for key in keys]
    elif (
        isinstance(given, list | tuple)
        and (given or ragged)
        and all(hasattr(row, "keys") for row in given)
    ):
        rows = [dict(row) for row in given]
        keys = list({key: None for row in rows for key in row} if ragged else rows[0])
        for i, row in enumerate(() if ragged else rows):
            check_keys(row, keys, f"{source}[{i}]")
        columns = [[row.get(key) for row in rows] for key in keys]
    else:
        return None
    return Table(Header(list(map(str, keys)), source), columns, source)


def bare(rows: np.ndarray, source: str) -> Table:
    """The columns of an array (m, n), under no header."""
    return Table(Header([], source), list(rows.T), source)
