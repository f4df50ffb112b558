"""Tables as text for other programs. Every float is written so that it reads back exactly."""

import contextlib
import math
import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..problem.space import Space
from ..search.archive import Archive
from .atomic import exclusive

# A two-dimensional entry "name" becomes the columns name_0, name_1 and so on.
Columns = dict[str, np.ndarray]

_CELLS_AT_ONCE = 100_000


def elite_columns(archive: Archive) -> Columns:
    """The archive's table, with each niche's centroid and with info that is an array."""
    table = archive.table()
    columns = {name: table.pop(name) for name in ("niche", "fitness")}
    columns |= centroid_columns(archive, archive.niches) | table
    for key, values in archive.info.items():
        if values.ndim > 1 and not any(
            re.fullmatch(re.escape(key) + r"_\d+", name) for name in table
        ):
            columns[key] = values.reshape(len(values), math.prod(values.shape[1:]))
        elif values.ndim > 1:
            raise ValueError(
                f"the columns {key}_0, {key}_1 and so on of the info clash with another"
            )
    return columns


def pymap_elites_columns(archive: Archive) -> Columns:
    return {
        "fitness": archive.fitness,
        "centroid": archive.centroids[archive.niches],
        "descriptor": archive.descriptors,
        "solution": archive.solutions,
    }


def centroid_columns(archive: Archive, rows: Any) -> Columns:
    names, centroids = archive._problem.descriptors.names, archive.centroids[rows]
    return (
        {f"centroid_{n}": centroids[:, j] for j, n in enumerate(names)}
        if names
        else {"centroid": centroids}
    )


def named_columns(genes: Space, solutions: np.ndarray) -> Columns:
    return genes.columns(solutions, "solution") if genes.entries else {"solution": solutions}


def as_cell(value: Any) -> str:
    """A spreadsheet would run a text that starts like a formula."""
    if not isinstance(value, str):
        return str(value)
    return (
        "'" + value
        if value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith("'")
        else value
    )


def _quoted(value: Any) -> str:
    cell = as_cell(value)
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",\r\n]|^\s|\s$|^$', cell) else cell


def write_csv(file: BinaryIO, columns: Columns) -> None:
    """NaN and masked entries become empty cells."""
    names = []
    for name, values in columns.items():
        names += [name] if values.ndim == 1 else [f"{name}_{j}" for j in range(values.shape[1])]
    file.write(f"{','.join(map(_quoted, names))}\n".encode(errors="backslashreplace"))
    _write_rows(file, columns, ",")


def write_pymap_elites(file: BinaryIO, columns: Columns) -> None:
    """No header, no niche numbers, and blanks between the values."""
    _write_rows(file, {name: values for name, values in columns.items() if name != "niche"}, " ")


def _write_rows(file: BinaryIO, columns: Columns, separator: str) -> None:
    singles = [
        one for values in columns.values() for one in (values.T if values.ndim > 1 else [values])
    ]
    step = max(1, _CELLS_AT_ONCE // len(singles))
    for start in range(0, len(singles[0]), step):
        cells = [_cells(column[start : start + step]) for column in singles]
        text = "".join(separator.join(row) + "\n" for row in zip(*cells, strict=True))
        file.write(text.encode(errors="backslashreplace"))


def _cells(column: np.ndarray) -> list[str]:
    if column.dtype == object:
        return list(map(_quoted, column))
    return ["" if value is None or value != value else repr(value) for value in column.tolist()]


@contextlib.contextmanager
def text_target(path: str | os.PathLike[str]) -> Iterator[Path]:
    """As `atomic.exclusive`, but a table never takes the place of a run."""
    with exclusive(path) as target:
        if target.suffix == ".npz" or zipfile.is_zipfile(target):
            raise ValueError(f"cannot write a table to {path}: that name is for a run file")
        yield target
