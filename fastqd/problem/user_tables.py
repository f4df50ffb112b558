"""A user's table as named columns: from a mapping, a frame, a list of dicts or a record array."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats
from .headers import Header, check_keys
from .spellings import is_missing

_ARRAY = re.compile(r"\s*(array\(|tensor\()?[\[(].*[\])]\s*", re.DOTALL)
_WRAPPING = re.compile(r"(np\.\w+|array|tensor)\(|dtype=[\w.]+|[\[\](),]")


class Table:
    """Equally long columns under a header.

    Attributes:
        source: What messages call it.
        lines: If it comes from a text file, the line of each row.
    """

    holds_text = False  # whether its cells are still a file's texts, and so have no types
    separator: str | None = None  # between those texts

    def __init__(
        self, header: Header, columns: Sequence[Any], source: str, lines: Sequence[int] = ()
    ) -> None:
        self.header, self._columns, self.source, self.lines = header, columns, source, lines

    def column(self, k: int) -> Any:
        """A list or an array."""
        column = self._columns[k]
        if isinstance(column, np.ndarray):
            return np.atleast_1d(column)
        if hasattr(column, "to_pylist"):  # PyArrow's
            return column.to_pylist()
        if getattr(column, "ndim", None) == 0:
            return [column.item()]
        return checks.listed(column)

    def place(self, row: int) -> str:
        return (
            f"{self.source}, line {self.lines[row]}" if self.lines else f"{self.source}, row {row}"
        )

    def name(self, k: int) -> str:
        return checks.short(self.header.names[k])

    def numbers(self, columns: Sequence[int], *, finite: bool = True) -> Floats:
        """These columns (m, k). Unless they must be `finite`, a missing value is NaN."""
        plain = [self._columns[k] for k in columns]
        if all(type(value) in (int, float) for value in plain):  # one solution's dict
            return checks.floats([plain], self.source)
        found = []
        for k in columns:
            values = self.column(k)
            if not finite and getattr(values, "dtype", np.dtype(object)).kind == "O":
                values = [np.nan if is_missing(value) else value for value in values]
            found.append(checks.floats(values, f"{self.name(k)} of {self.source}"))
            if found[-1].shape[1:] not in ((), (1,)):
                raise ValueError(f"{self.name(k)} of {self.source} must hold one number in a row")
        self.check_lengths(found)
        return np.column_stack(found)

    def check_lengths(self, columns: Sequence[Any]) -> None:
        if len(set(map(len, columns))) > 1:
            raise ValueError(f"the columns of {self.source} differ in length")

    def holds_arrays(self, k: int) -> bool:
        return any(map(is_array, self.column(k)))

    def arrays(self, k: int, cells: list[Any] | None = None) -> Floats:
        """A column of arrays of one shape, or of those as text. A missing one is NaN.

        `cells` are read in place of the column's own.
        """
        column = self.column(k) if cells is None else cells
        if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
            return column.astype(float)
        found = {}
        for row, cell in enumerate(column):
            if is_missing(cell) or (isinstance(cell, str) and not cell.strip()):
                continue
            place = f"{self.place(row)}: the column {self.name(k)}"
            found[row] = (
                _parsed(cell, place) if isinstance(cell, str) else checks.floats(cell, place)
            )
            shape = next(iter(found.values())).shape
            if found[row].shape != shape:
                raise ValueError(f"{place} has the shape {found[row].shape}, but before {shape}")
        arrays = np.full((len(column), *shape) if found else (len(column), 0), np.nan)
        for row, array in found.items():
            arrays[row] = array
        return arrays


def is_array(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_ARRAY.fullmatch(cell))
    return isinstance(cell, list | tuple) or getattr(cell, "ndim", 0) > 0


def _parsed(cell: str, place: str) -> Floats:
    """An array as NumPy or Python prints it, which is how pandas writes one into a cell."""
    if "..." in cell:
        raise ValueError(
            f'{place} holds an array that was shortened with "..." when it was written; '
            "save it with a column for each number"
        )
    try:
        values = np.array([float(word) for word in _WRAPPING.sub(" ", cell).split()])
        # The brackets that open at each depth tell the shape.
        depth, opened = 0, [0] * cell.count("[")
        for bracket in re.findall(r"[\[\]]", cell):
            if bracket == "[":
                opened[depth] += 1
            depth += 1 if bracket == "[" else -1
        counts = [count for count in opened if count]
        return values.reshape(*(b // a for a, b in itertools.pairwise(counts)), -1)
    except (ValueError, IndexError):
        raise ValueError(f"{place} holds {checks.short(cell)}, not an array of numbers") from None


def keys_of(given: Any) -> list[Any] | None:
    """The names in a mapping, a frame or a record array, or None if it is none of these."""
    if hasattr(given, "keys"):
        return list(given.keys())
    if isinstance(given, np.ndarray | np.void):
        return list(given.dtype.names) if given.dtype.names else None
    names = getattr(given, "column_names", getattr(given, "columns", None))  # PyArrow, Polars
    return None if names is None else list(names)


def table_of(given: Any, source: str, *, ragged: bool = False) -> Table | None:
    """None if `given` has no names. If `ragged`, dicts may lack keys that others have."""
    if (keys := keys_of(given)) is not None:
        # Unlike looking up a name, `items` gives each of a frame's columns that share one.
        has_items = hasattr(given, "items")
        columns = [c for _, c in given.items()] if has_items else [given[key] for key in keys]
    elif isinstance(given, list | tuple) and given and all(hasattr(row, "keys") for row in given):
        rows = [dict(row) for row in given]
        keys = list({key: None for row in rows for key in row} if ragged else rows[0])
        for i, row in enumerate(() if ragged else rows):
            check_keys(row, keys, f"{source}[{i}]")
        columns = [[row.get(key) for row in rows] for key in keys]
    else:
        return None
    return Table(Header(list(map(str, keys)), source), columns, source)


def table_from(rows: np.ndarray, source: str, lines: Sequence[int] = ()) -> Table:
    """An array (m, n), with its columns named by their numbers."""
    return Table(Header(list(map(str, range(rows.shape[1]))), source), list(rows.T), source, lines)
