"""Which columns of a table of results are info, and what type each has."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..problem.headers import ROW_NUMBERS, Header
from ..problem.problem import Problem
from ..problem.spellings import from_cell, is_missing, native, number_in
from ..problem.user_tables import Table, is_array
from .text import MISSING, numbers_of

_BOOKKEEPING = re.compile(
    r"number|parent|status|seconds|niche|centroid(_.*)?|evaluations|standard_error"
    r"|(descriptor|solution)_\d+",
    re.DOTALL,
)
_OF_PYRIBS = re.compile(r"threshold|index_\d+|metadata")
_OF_OPTUNA = "user_attrs_"
_WHOLE = re.compile(r"[-+]?\d{1,400}")
_PADDED = re.compile(r"0\d+")  # a label such as "007"


def tool_of(header: Header, genes: Sequence[int]) -> str:
    """What wrote a table whose genes are in these columns: an empty text if nothing tells."""
    if header.is_fastqds:
        return "fastqd"
    first = header.names[genes[0]].strip().lower()
    for prefix, tool in ("params_", "optuna"), ("config/", "ray"), ("param_", "scikit-learn"):
        if first.startswith(prefix):
            return tool
    has_measures = any(name.startswith(("measures", "behavior_")) for name in header.names)
    return "pyribs" if has_measures and "objective" in header else ""


def read(
    table: Table, problem: Problem, tool: str, used: set[int], good: np.ndarray
) -> dict[str, np.ndarray]:
    """Whole columns by key, apart from those `used`. Only the `good` rows decide their types."""
    info, taken = {}, set(used)
    for key in problem.constraints or ():
        if key not in (problem.descriptors.names or ()):
            info[key], columns = _constrained(table, key, used, good)
            taken.update(columns)
    declared = {*(problem.genes.names or ()), *(problem.descriptors.names or ())}
    for k, name in enumerate(table.header.names):
        key = _key_of(from_cell(name) if table.holds_text else name, tool)
        if k in taken or not key or key in declared:
            continue
        if key in info:
            raise ValueError(f"{table.header.owner} repeats the column {checks.short(key)}")
        if (column := _typed(table, k, good, tool)) is not None:
            info[key] = column
    return info


def _key_of(name: str, tool: str) -> str:
    """The key of the info that a column holds, or an empty text unless it clearly holds one."""
    if tool in ("ray", "scikit-learn"):  # nothing tells their own columns from the user's
        return ""
    if tool == "optuna":
        return name.removeprefix(_OF_OPTUNA) if name.startswith(_OF_OPTUNA) else ""
    if tool == "fastqd":
        is_own = name.lower() in ("", "unnamed: 0")  # what pandas adds
    else:
        name = name.strip()
        is_own = bool(
            ROW_NUMBERS.fullmatch(name) or (tool == "pyribs" and _OF_PYRIBS.fullmatch(name))
        )
    return "" if is_own or _BOOKKEEPING.fullmatch(name) else name


def _constrained(
    table: Table, key: str, used: set[int], good: np.ndarray
) -> tuple[np.ndarray, list[int]]:
    """The numbers that a constraint judges, and their columns. An array may have one for each."""
    header = table.header
    names = [_OF_OPTUNA + key, key]
    columns = [k for name in names for k in header.find(name) if k not in used]
    if len(columns) > 1:
        raise ValueError(
            f"{header.owner} has both {table.name(columns[0])} and {table.name(columns[1])} for "
            "one constraint; keep one of them"
        )
    if columns:
        values = _typed(table, columns[0], good, "")
        if values is None or values.dtype == object:  # these say what is wrong with it
            is_arrays = table.holds_arrays(columns[0])
            values = (
                table.arrays(columns[0])
                if is_arrays
                else table.numbers(columns, finite=False)[:, 0]
            )
        return values, columns
    if columns := header.numbered(names[0]) or header.numbered(key):
        return table.numbers(columns, finite=False), columns
    raise ValueError(f"{header.owner} lacks {checks.short(key)}, which a constraint needs")


def _typed(table: Table, k: int, good: np.ndarray, tool: str) -> np.ndarray | None:
    """None if the column holds what info cannot, such as dates or arrays of many shapes."""
    column = table.column(k)
    table.check_lengths([column, good])
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return column.astype({"b": bool, "f": np.float64}.get(column.dtype.kind, np.int64))
    cells = [native(cell) if is_good else None for cell, is_good in zip(column, good, strict=True)]
    if table.holds_text:
        cells = [cell if cell and cell.strip() else None for cell in cells]
    present = [cell for cell in cells if not is_missing(cell)]
    if present and all(map(is_array, present)):
        try:
            return table.arrays(k, cells)
        except (TypeError, ValueError):
            pass  # texts in brackets, or arrays that differ in shape
    if table.holds_text:
        cells = _from_text(table, k, cells, tool)
    return _as_array(
        cells, is_whole=all(not is_missing(cells[row]) for row in np.flatnonzero(good))
    )


def _from_text(table: Table, k: int, cells: list[Any], tool: str) -> list[Any]:
    """The values that a file's cells spell."""
    bare = [cell and cell.strip() for cell in cells]
    bare = [None if cell is None or MISSING.fullmatch(cell) else cell for cell in bare]
    present = [cell for cell in bare if cell is not None]
    if present and all(cell.lower() in ("true", "false") for cell in present):
        return [cell and cell.lower() == "true" for cell in bare]
    if present and all(number_in(c) is not None and not _PADDED.fullmatch(c) for c in present):
        if all(map(_WHOLE.fullmatch, present)):
            return [cell and int(cell) for cell in bare]
        rows = zip(table.lines, ([cell or ""] for cell in bare), strict=True)
        return numbers_of(table.source, table.separator, rows, [k], finite=False)[:, 0].tolist()
    return [cell and (from_cell(cell) if tool == "fastqd" else cell) for cell in cells]


def _as_array(cells: list[Any], *, is_whole: bool) -> np.ndarray | None:
    """`is_whole` says that no row with a result lacks its value."""
    types = {type(cell) for cell in cells if not is_missing(cell)}
    if types == {int} and any(abs(cell) >= 2**53 for cell in cells if not is_missing(cell)):
        types = {str}  # a label, whose last digits a float would lose
    if str in types and types <= {str, bool, int, float}:
        return np.array(["" if is_missing(cell) else str(cell) for cell in cells], object)
    if is_whole and types and types <= {bool, int}:
        filled = [0 if is_missing(cell) else cell for cell in cells]
        return np.array(filled, bool if types == {bool} else np.int64)
    if types <= {bool, int, float}:
        return np.array([np.nan if is_missing(cell) else cell for cell in cells], np.float64)
    return None
