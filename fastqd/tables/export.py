"""Tables as text for other programs. Every float is written so that it reads back exactly."""

import codecs
import contextlib
import itertools
import math
import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..checks import Floats
from ..problem.objects.space import COLUMN
from ..problem.problem import Problem
from ..problem.space import Space
from ..problem.spellings import as_cell as as_cell
from ..search.archive import Archive
from ..storage.atomic import exclusive
from . import object_tables

# A two-dimensional entry "name" becomes the columns name_0, name_1 and so on.
Columns = dict[str, np.ndarray]

_CELLS_AT_ONCE = 100_000
_FEWEST_ROWS = 10  # or slicing the columns of a wide table takes longer than writing them


class Cell(str):
    """A text that is written just as it is."""


def elite_columns(archive: Archive) -> Columns:
    """The archive's table, with each niche's centroid and with info that is an array."""
    table = _for_csv(archive.table(), archive._problem, archive._rows, archive.descriptors)
    columns = {name: table.pop(name) for name in ("niche", "fitness")}
    columns |= centroid_columns(archive, archive.niches) | table
    return _with_arrays(columns, archive.info)


def trial_columns(trials: Columns, problem: Problem, solutions: Floats, places: Floats) -> Columns:
    singles = {name: column for name, column in trials.items() if column.ndim == 1}
    return _with_arrays(_for_csv(singles, problem, solutions, places), trials)


def _for_csv(table: Columns, problem: Problem, solutions: Floats, descriptors: Floats) -> Columns:
    """With its choices, categories and objects spelled so that they read back as themselves."""
    if not problem.genes.are_numbers:
        table = table | object_tables.for_csv(table[COLUMN])
    categories = choice_cells(problem.descriptors, descriptors, "descriptor")
    return table | choice_cells(problem.genes, solutions) | categories


def _with_arrays(columns: Columns, info: Columns) -> Columns:
    stems = {match[1] for name in columns if (match := re.fullmatch(r"(.*)_\d+", name, re.DOTALL))}
    for key, values in info.items():
        if values.ndim > 1 and key not in stems:
            columns[key] = values.reshape(len(values), math.prod(values.shape[1:]))
        elif values.ndim > 1:
            raise ValueError(
                f"the columns {key}_0, {key}_1 and so on of the info clash with another"
            )
    return columns


def pymap_elites_columns(archive: Archive) -> Columns:
    archive._problem.genes.need_numbers("the format pymap_elites")
    return {
        "fitness": archive.fitness,
        "centroid": archive.centroids[archive.niches],
        "descriptor": archive.descriptors,
        "solution": archive._rows,
    }


def centroid_columns(archive: Archive, rows: Any) -> Columns:
    space, centroids = archive._problem.descriptors, archive.centroids[rows]
    if not (space.names or space.choices):
        return {"centroid": centroids}
    cells = choice_cells(space, centroids, "centroid")
    return {
        f"centroid_{name}": cells.get(name if space.names else f"centroid_{j}", centroids[:, j])
        for j, name in enumerate(space.names or map(str, range(len(space))))
    }


def named_columns(genes: Space, solutions: np.ndarray) -> Columns:
    if not genes.are_numbers:
        return object_tables.for_csv(genes.columns(solutions)[COLUMN])
    if not genes.entries:
        return {"solution": solutions}
    return genes.columns(solutions, "solution") | choice_cells(genes, solutions)


def choice_cells(space: Space, rows: Floats, prefix: str = "solution") -> Columns:
    """The columns of the choices, with each value spelled so that it reads back as itself."""
    columns = {}
    for j, choice in space.choices.items():
        spelled, indices = list(map(Cell, choice._spellings.cells)), rows[:, j].tolist()
        cells = [None if math.isnan(index) else spelled[round(index)] for index in indices]
        columns[space.names[j] if space.names else f"{prefix}_{j}"] = np.array(cells, object)
    return columns


def quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",\r\n]|^\s|\s$|^$', cell) else cell


def encoded(text: str) -> bytes:
    """A whole CSV file. Excel reads it as UTF-8 only after a byte order mark."""
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="backslashreplace")


def write_csv(file: BinaryIO, columns: Columns, *, for_excel: bool = True) -> None:
    """NaN and masked entries become empty cells. `for_excel` allows a byte order mark."""
    names = []
    for name, values in columns.items():
        names += [name] if values.ndim == 1 else [f"{name}_{j}" for j in range(values.shape[1])]
    texts = itertools.chain(names, *(c for c in columns.values() if c.dtype == object))
    if for_excel and not all(str(text).isascii() for text in texts):
        file.write(codecs.BOM_UTF8)
    file.write(f"{','.join(quoted(as_cell(name)) for name in names)}\n".encode())
    _write_rows(file, columns, ",")


def write_pymap_elites(file: BinaryIO, columns: Columns) -> None:
    """No header, no niche numbers, and blanks between the values."""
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
    return "" if cell is None else quoted(cell if isinstance(cell, Cell) else as_cell(cell))


@contextlib.contextmanager
def text_target(path: str | os.PathLike[str]) -> Iterator[Path]:
    """As `atomic.exclusive`, but a table never takes the place of a run."""
    with exclusive(path) as target:
        if target.suffix == ".npz" or zipfile.is_zipfile(target):
            raise ValueError(f"cannot write a table to {path}: that name is for a run file")
        yield target
