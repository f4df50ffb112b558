"""Solutions that are objects, in the column "solution" of a table."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats
from ..problem.headers import Header, folded
from ..problem.objects.space import COLUMN, FORMAT_COLUMN, ObjectSpace
from ..problem.objects.stored_forms import from_json, to_bytes, to_json
from ..problem.spellings import as_cell, from_cell, is_missing
from ..problem.user_tables import Table
from . import cells, encodings
from .named_tables import NamedTable

_TEXT, _JSON = "text", "json"


def for_csv(solutions: np.ndarray) -> dict[str, np.ndarray]:
    """A text stands as it is, if it would read back the same. All else is written as JSON."""
    formats = [None if s is None else _TEXT if _is_plain(s) else _JSON for s in solutions]
    if _JSON not in formats:
        return {COLUMN: solutions}
    texts = [
        _as_json(s) if form == _JSON else s for s, form in zip(solutions, formats, strict=True)
    ]
    return {COLUMN: np.array(texts, object), FORMAT_COLUMN: np.array(formats, object)}


def _as_json(solution: Any) -> str:
    text = to_json(solution)
    return text if _is_plain(text) else to_json(solution, only_ascii=True)


def _is_plain(solution: Any) -> bool:
    return isinstance(solution, str) and from_cell(as_cell(solution)) == solution != ""


def read(text: str, source: str) -> NamedTable:
    """A solution may hold anything, so no row is taken for a comment or a title."""
    declared = text[4] if text[:4].lower() == "sep=" and text[5:6] in ("\r", "\n") else None
    for separator in declared or ",;\t":
        rows = cells.rows(text, separator)
        if declared:
            next(rows)
        line, names = next(rows, (1, []))
        if COLUMN in map(folded, names):
            break
    else:
        raise ValueError(f"{source} must start with a header that has the column {COLUMN!r}")
    while not names[-1].strip():
        names.pop()
    kept, width = [row for row in rows if any(row[1])], len(names)
    for number, row in kept:
        if len(row) < width or any(map(str.strip, row[width:])):
            raise ValueError(
                f"{source}, line {number}: {len(row)} values, but the header has {width}. A text "
                f"that holds {separator!r} or a line break must stand in double quotes."
            )
    if not kept:
        raise ValueError(f"{source} has no rows under its header")
    header = Header(names, f"the header of {source}, in line {line},")
    return NamedTable(header, [(number, row[:width]) for number, row in kept], source, separator)


def check_encoding(is_sure: bool, source: str) -> None:
    """Every letter of a solution counts, so none may be guessed."""
    if not is_sure:
        raise ValueError(f"{source} is not UTF-8, so its letters cannot be told; save it as UTF-8")


def read_solutions(path: str | os.PathLike[str], genes: ObjectSpace) -> Floats:
    source = os.fspath(path)
    with Path(path).expanduser().open("rb") as file:
        text = encodings.read_text(file, source)
    check_encoding(text.is_sure, source)
    keys = keys_in(read(text.content, source), genes)[0]
    return keys[~np.isnan(keys[:, 0])]


def keys_in(table: Table, genes: ObjectSpace) -> tuple[Floats, list[int]]:
    """Each row's key, or NaN if it has no solution, and the columns that were used."""
    header = table.header
    used, form = header.find(COLUMN), header.find(FORMAT_COLUMN)
    if len(used) != 1:
        raise ValueError(
            f"{header.owner} must have one column {COLUMN!r}; it has {checks.few(header.names)}"
        )
    values = list(table.column(used[0]))
    formats = list(table.column(form[0])) if form else [_TEXT] * len(values)
    table.check_lengths([values, formats])
    stored = {}
    for row, (value, kind) in enumerate(zip(values, formats, strict=True)):
        if is_missing(value) or (table.holds_text and not value):
            continue
        try:
            value = from_cell(value) if table.holds_text and header.is_fastqds else value
            is_json = checks.choice(str(kind).strip(), FORMAT_COLUMN, (_TEXT, _JSON)) == _JSON
            stored[row] = to_bytes(from_json(from_cell(str(value))) if is_json else value)
        except ValueError as error:
            raise ValueError(
                f"{table.place(row)}: its solution cannot be taken: {error}. A table holds "
                "solutions as they are stored, which is after any encode."
            ) from None
    keys = np.full((len(values), 2), np.nan)
    keys[list(stored)] = genes.store.add(list(stored.values()))
    return keys, used + form
