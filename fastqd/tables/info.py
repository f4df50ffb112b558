"""Which columns of a table of results are info, and what type each has."""

import contextlib
import dataclasses
import re
from typing import Any

import numpy as np

from .. import checks
from ..problem.problem import Problem
from ..problem.spellings import from_cell, is_missing, native, number_in
from .cells import Quoted
from .table import MISSING, Table, is_array
from .tools import Tool

_WHOLE = re.compile(r"[-+]?\d{1,400}")
_PADDED = re.compile(r"0\d+")  # a label such as "007"


def read(
    table: Table, problem: Problem, tool: Tool, used: set[int], good: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the info columns by key, apart from `used`. Only `good` rows decide their types."""
    header, info, taken = table.header, {}, set(used)
    for key in problem.required_info:  # sought as a gene is, among any tool's columns
        names = dict.fromkeys([tool.results + key, key])
        columns = [k for name in names for k in header.find(name) if k not in used]
        if len(columns) > 1:
            raise header.has_both(*(header.names[k] for k in columns[:2]), what=checks.short(key))  # type: ignore[misc]
        if columns and (values := _typed(table, columns[0], good)) is not None:
            info[key] = values
        columns = columns or header.like(rf"{re.escape(key)}\[\d+\]_*")
        columns = columns or [k for name in names for k in header.numbered(name) if k not in used]
        if columns and (key not in info or info[key].dtype == object):
            info[key] = table.numbers(columns, finite=False)  # raises for a cell that is no number
        taken.update(columns)
    declared = {*(problem.genes.names or ()), *(problem.descriptors.names or ())}
    for k, name in enumerate(header.names):
        name = from_cell(name) if table.separator and header.is_escaped else str(name)
        name = name if header.is_fastqds and name.strip() else name.strip()
        key = name[len(tool.results) :] if name.lower().startswith(tool.results) else ""
        if k in taken or key in declared or header.is_bookkeeping(k, key, tool):
            continue
        if key in info:
            raise ValueError(f"{header.owner} repeats the column {checks.short(key)}")
        table.check_letters(k)
        if (column := _typed(table, k, good)) is not None:
            info[key] = column
    return info


def _typed(table: Table, k: int, good: np.ndarray) -> np.ndarray | None:
    """Return column `k` as a typed array, or None for what info cannot hold, such as dates."""
    column, is_typed = table.column(k), table.header.users_from and not table.separator
    table.check_lengths([column, good])
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return column.astype({"b": bool, "f": np.float64}.get(column.dtype.kind, np.int64))
    cells = [native(cell) if is_good else None for cell, is_good in zip(column, good, strict=True)]
    if _is_marked_as_text(table, cells):
        texts = [from_cell(c) if c or isinstance(c, Quoted) else None for c in cells]
        return np.array(texts, object)
    if table.separator:
        cells = [cell if cell and cell.strip() else None for cell in cells]
    present: list[Any] = [cell for cell in cells if not is_missing(cell)]
    # In a table that fastqd returned, a text stays a text, whatever it looks like.
    if present and all(map(is_array, present)) and not (is_typed and str in map(type, present)):
        with contextlib.suppress(TypeError, ValueError):  # texts in brackets, or several shapes
            return table.arrays(k, cells)
    cells = _from_text(table, k, cells) if table.separator else cells
    present = [cell for cell in cells if not is_missing(cell)]
    types = set(map(type, present))
    if types == {int} and max(map(abs, present)) >= 2**53:
        types = {str}  # a label, whose last digits a float would lose
    if str in types and types <= {str, bool, int, float}:
        return np.array([None if is_missing(cell) else str(cell) for cell in cells], object)
    if types and types <= {bool, int} and len(present) == good.sum():
        filled = [0 if is_missing(cell) else cell for cell in cells]
        return np.array(filled, bool if types == {bool} else np.int64)
    if types <= {bool, int, float}:
        return np.array([np.nan if is_missing(cell) else cell for cell in cells], np.float64)
    return None


def _is_marked_as_text(table: Table, cells: list[Any]) -> bool:
    """Whether fastqd quoted these cells to mark them as text. Other programs quote numbers too."""
    if not (table.header.users_from and any(isinstance(cell, Quoted) for cell in cells)):
        return False
    k = table.header.users_from - 1  # the niche
    return not any(isinstance(c, Quoted) for c in (table.header.names[k], *table.columns[k]))


def _from_text(table: Table, k: int, cells: list[Any]) -> list[Any]:
    """The values that a file's cells spell."""
    bare = [cell and cell.strip() for cell in cells]
    bare = [None if cell is None or MISSING.fullmatch(cell) else cell for cell in bare]
    present = [cell for cell in bare if cell is not None]
    if present and all(cell.lower() in ("true", "false") for cell in present):
        return [cell and cell.lower() == "true" for cell in bare]
    if present and all(number_in(c) is not None and not _PADDED.fullmatch(c) for c in present):
        if all(map(_WHOLE.fullmatch, present)):
            return [cell and int(cell) for cell in bare]
        alone = dataclasses.replace(table, columns=[[cell or "" for cell in bare]])
        return alone.numbers([0], finite=False)[:, 0].tolist()
    return [cell and (from_cell(cell) if table.header.is_fastqds else str(cell)) for cell in cells]
