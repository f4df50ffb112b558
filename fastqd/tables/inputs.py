"""Users' files as tables, and the centroids and starting solutions in them."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats
from ..problem.space import Space
from ..problem.spellings import number_in
from . import encodings, pymap_elites, rows, text, values
from .table import Table, bare, is_array, table_of
from .tools import CENTROIDS, SOLUTIONS, Role

_RESULT = re.compile(r"(?i)fitness|objective|mean_fitness|(descriptor|measures?|centroid)_\d+")


@contextlib.contextmanager
def opened(
    path: str | os.PathLike[str], role: Role, space: Space, *others: Space
) -> Iterator[Table]:
    """Yield a file's table. An error in the block also names the encoding, if that is suspect.

    The names and choices of all the spaces help to find the file's code page.
    """
    source, spaces = os.fspath(path), (space, *others)
    words = [name for each in spaces for name in each.names or ()]
    for choice in {choice for each in spaces for choice in each.choices.values()}:
        words += [value for value in choice.values if isinstance(value, str)]
    with Path(path).expanduser().open("rb") as file:
        if file.peek(6).startswith(b"\x93NUMPY"):
            space.need_numbers(f"the array in {source}")
            array = encodings.read_npy(file, source)
            yield bare(array[:, None] if array.ndim == 1 else array, source)
            return
        content, is_sure = encodings.read_text(file, source, words)
    try:
        table = text.read(content, source, values.sought(space, role))
        table.is_sure = is_sure
        yield table
    except ValueError as error:
        if is_sure or all(map(str.isascii, words)) or "UTF-8" in str(error):
            raise
        raise ValueError(
            f"{str(error).rstrip('.')}. The file is not UTF-8, so its letters may have been "
            "misread; save it as UTF-8."
        ) from None


def centroids_of(niches: Any, descriptors: Space) -> Any:
    """Centroids (k, d) from a frame or from dicts, by name. Anything else stays as it is."""
    table = table_of(niches, "niches")
    found = values.centroids_in(table, descriptors) if table else None
    return niches if found is None else found


def read_centroids(path: str | os.PathLike[str], descriptors: Space) -> Floats:
    """Read centroids (k, d) from a file."""
    with opened(path, CENTROIDS, descriptors) as table:
        _check_rows(table)
        table = pymap_elites.with_header(table, len(descriptors)) or table
        found = values.centroids_in(table, descriptors)
        found = _by_position(table, descriptors, CENTROIDS) if found is None else found
    return checks.matrix(found, table.source)


def read_solutions(
    path: str | os.PathLike[str], genes: Space
) -> tuple[Floats, Callable[[int, int], str]]:
    """Return solutions (m, n), and a function that says where a row's gene stands in the file."""
    with opened(path, SOLUTIONS, genes) as table:
        _check_rows(table)
        table = pymap_elites.with_header(table, (len(table.columns) - 1 - len(genes)) / 2) or table
        named = values.solutions_in(table, genes, strict=True)
        found = named[0] if named else _by_position(table, genes, SOLUTIONS)
    return checks.matrix(
        found, table.source
    ), lambda row, j: f"{table.place(row)}: gene {genes.label(j)}"


def _check_rows(table: Table) -> None:
    if table.is_empty:
        raise ValueError(f"{table.source} has no rows under its header")


def _by_position(table: Table, space: Space, role: Role) -> Floats:
    """Read a table by position, as no header says which column is which gene or descriptor."""
    header, width, noun = table.header, len(space), role.noun
    if space.names and not header.only_counts():
        raise header.lacks(space.names, space.unit)
    columns = _candidates(table, width, noun) if header.names else range(len(table.columns))
    found = table.numbers(columns)
    if found.shape == (width, 1) and (role is SOLUTIONS or not table.separator):
        found, table = found.T, bare(found, table.source)  # as from numpy.savetxt(name, solution)
    if found.shape[1] == width:
        numbers = table.with_columns(list(found.T))
        return rows.by_position(numbers, space) if space.choices else found
    hint = " It seems to be transposed." if len(found) == width else ""
    if table.separator == "," and len(table.columns) <= 2 * width and (found % 1 == 0).all():
        hint = f" If the commas in line {table.lines[0]} mark decimals, use points for those."
    elif found.shape[1] > width and table.separator and not hint:
        hint = f" To pick columns, name them {noun}_0, {noun}_1 and so on in a header."
    raise ValueError(
        f"{table.place(0)} has {found.shape[1]:,} values per {noun}, but the task needs "
        f"{width:,}, one for each {space.unit}.{hint}"
    )


def _candidates(table: Table, width: int, noun: str) -> list[int]:
    """The columns under a header that are no row numbers, results or notes."""
    names, first = table.header.names, list(map(number_in, table.columns[0]))
    counts = len(first) > 2 and first[0] in (0, 1) and None not in first
    counts = counts and len(names) == width + 1 and (np.diff(np.array(first)) == 1).all()
    every = range(1 if counts or table.header.has_row_numbers() else 0, len(names))
    columns = [k for k in every if not _RESULT.fullmatch(names[k])]
    numeric = [k for k in columns if any(number_in(c) is not None for c in table.columns[k])]
    if len(numeric) == width:
        return numeric
    for k in (k for k in columns if is_array(table.columns[k][0])):
        raise ValueError(
            f"{table.source}: the column {table.name(k)} holds arrays. If those are the {noun}s, "
            f"name it {noun}; if not, remove it."
        )
    if len(columns) < len(every):
        raise ValueError(f"{table.source} has no columns named {noun}_0, {noun}_1 and so on")
    return columns
