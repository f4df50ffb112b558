"""Tables as text for other programs. Every float is written so that it reads back exactly."""

import codecs
import itertools
import re
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np

from ..checks import Floats
from ..problem.space import Space
from ..problem.spellings import Cell, number_in
from ..problem.spellings import as_cell as as_cell
from .table import MISSING, is_array

# A two-dimensional entry "name" becomes the columns name_0, name_1 and so on.
Columns = dict[str, np.ndarray]

_LOOKALIKE = re.compile(f"true|false|{MISSING.pattern}", re.IGNORECASE)
_CELLS_AT_ONCE = 100_000
_FEWEST_ROWS = 10  # or slicing the columns of a wide table takes longer than writing them


def columns_of(space: Space, rows: Floats, headings: Sequence[str]) -> Columns:
    """Centroids or descriptors (m, d), with each category spelled out."""
    return dict(zip(headings, rows.T, strict=True)) | space.spelled(rows, headings)


def solution_columns(genes: Space, rows: Floats) -> Columns:
    return genes.columns(rows, "solution") | genes.spelled(rows, genes.headings("solution"))


def unused(name: str, taken: Columns) -> str:
    """A name for a column that fastqd adds, so that it never replaces a user's."""
    return unused(f"{name}_", taken) if name in taken else name


def quoted(cell: str, *, always: bool = False) -> str:
    is_needed = always or re.search(r'[",\r\n]|^\s|\s$|^$', cell)
    return '"' + cell.replace('"', '""') + '"' if is_needed else cell


def encoded(text: str) -> bytes:
    """A whole CSV file. Excel reads it as UTF-8 only after a byte order mark."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="backslashreplace")


def write_csv(file: BinaryIO, columns: Columns, *, for_excel: bool = True) -> None:
    """NaN and masked entries become empty cells. `for_excel` allows a byte order mark."""
    names = []
    for name, values in columns.items():
        names += [name] if values.ndim == 1 else [f"{name}_{j}" for j in range(values.shape[1])]
    cells = itertools.chain(names, *(c for c in columns.values() if c.dtype == object))
    if for_excel and not all(str(c).isascii() for c in cells if type(c) is not np.ndarray):
        file.write(codecs.BOM_UTF8)
    file.write(f"{','.join(quoted(as_cell(name)) for name in names)}\n".encode())
    _write_rows(file, columns, ",")


def write_pymap_elites(file: BinaryIO, columns: Columns) -> None:
    """Write the format of pymap_elites: no header, no niche numbers, and blanks between values."""
    _write_rows(file, {name: values for name, values in columns.items() if name != "niche"}, " ")


def _write_rows(file: BinaryIO, columns: Columns, separator: str) -> None:
    singles = [
        one for values in columns.values() for one in (values.T if values.ndim > 1 else [values])
    ]
    step = max(_CELLS_AT_ONCE // len(singles), _FEWEST_ROWS)
    for start in range(0, len(singles[0]), step):
        cells = [_cells(column[start : start + step]) for column in singles]
        text = "".join(separator.join(row) + "\n" for row in zip(*cells, strict=True))
        file.write(text.encode())


def _cells(column: np.ndarray) -> list[str]:
    if column.dtype == object:
        return [_text_cell(cell) for cell in column]
    return ["" if value is None or value != value else repr(value) for value in column.tolist()]


def _text_cell(cell: Any) -> str:
    if isinstance(cell, np.ndarray):  # an embedding, which a failed evaluation lacks
        return quoted(str(cell.tolist())) if np.isfinite(cell).all() else ""
    if cell is None or isinstance(cell, Cell):
        return "" if cell is None else quoted(cell)
    text = as_cell(cell)
    # Quotes tell a text such as "12" from what it spells. Other programs pass over them.
    is_lookalike = number_in(text) is not None or _LOOKALIKE.fullmatch(text) or is_array(text)
    return quoted(text, always=bool(is_lookalike))
