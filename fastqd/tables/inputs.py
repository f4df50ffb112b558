"""Centroids and starting solutions from users' files. docs/data.md lists what is read."""

import contextlib
import itertools
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats
from ..problem import user_rows
from ..problem.genotypes import to_solutions
from ..problem.headers import ROW_NUMBERS, Header
from ..problem.objects.space import ObjectSpace
from ..problem.problem import recorded
from ..problem.space import Space
from ..problem.user_tables import is_array, table_from, table_of
from ..search import stored
from ..storage import runfile
from . import cells, encodings, named_tables, object_tables, pymap_elites
from .text import TextTable

_UNITS = {"centroid": "descriptor", "solution": "gene"}
_LAYOUTS = {
    "centroid": [user_rows.CENTROIDS, user_rows.Naming(user_rows.DESCRIPTORS.prefixes, ())],
    "solution": [user_rows.SOLUTIONS],
}
_RESULT = re.compile(
    r"fitness|objective|mean_fitness|(descriptor|measures?|centroid)_\d+", re.IGNORECASE
)


def centroids_of(niches: Any, descriptors: Space) -> Any:
    """Centroids (k, d) from a frame or from dicts, by name. Anything else stays as it is."""
    table = table_of(niches, "niches")
    found = user_rows.centroids_in(table, descriptors) if table else None
    return niches if found is None else found


def read_centroids(path: str | os.PathLike[str], descriptors: Space) -> Floats:
    """Centroids (k, d)."""
    return _read(path, "centroid", descriptors)[0]


def read_solutions(
    path: str | os.PathLike[str], genes: Space
) -> tuple[Floats, Callable[[int, int], str]]:
    """Solutions (m, n), and a function that says where a row's gene stands in the file."""
    values, lines = _read(path, "solution", genes)

    def place(row: int, j: int) -> str:
        return (
            f"{path}, "
            + (f"line {lines[row]}" if lines else f"row {row}")
            + f": gene {genes.label(j)}"
        )

    return values, place


@contextlib.contextmanager
def text_of(file: Any, source: str, *spaces: Space) -> Iterator[encodings.Text]:
    """A refusal within this block also names the file's code page, if that may be the cause."""
    texts = [name for space in spaces for name in space.names or ()]
    for choice in (choice for space in spaces for choice in space.choices.values()):
        texts += [value for value in choice.values if isinstance(value, str)]
    text = encodings.read_text(file, source, texts)
    try:
        yield text
    except ValueError as error:
        if text.is_sure or all(map(str.isascii, texts)):
            raise
        raise ValueError(
            f"{str(error).rstrip('.')}. The file is not UTF-8, so its letters may have been "
            "misread; save it as UTF-8."
        ) from None


def _read(path: str | os.PathLike[str], kind: str, space: Space) -> tuple[Floats, list[int]]:
    width, source = len(space), os.fspath(path)
    lines: list[int] = []
    with Path(path).expanduser().open("rb") as file:
        start = file.peek(6)
        if start.startswith(b"\x93NUMPY"):
            space.need_numbers(f"the array in {source}")
            values = encodings.read_npy(file, source)
            if values.ndim == 1:
                values = values[:, None] if width == 1 else values[None]
            if space.choices and values.shape[1] == width:
                values = user_rows.by_position(table_from(values, source), space)
        elif start.startswith(b"PK\x03\x04"):
            values = _from_run(source, kind, space)
        elif isinstance(space, ObjectSpace):
            values = object_tables.read_solutions(path, space)
        else:
            with text_of(file, source, space) as text:
                values, lines = _from_text(text.content, source, kind, space)
    if values.shape[1] != width:
        hint = " It seems to be transposed." if len(values) == width else ""
        raise _misfit(source, kind, values.shape[1], width, hint)
    return checks.matrix(values, source, width), lines


def _misfit(source: str, kind: str, found: int, width: int, hint: str = "") -> ValueError:
    return ValueError(
        f"{source} has {found:,} values per {kind}, but the task needs {width:,}, "
        f"one for each {_UNITS[kind]}.{hint}"
    )


def _from_run(source: str, kind: str, space: Space) -> Floats:
    if source.lower().endswith((".xlsx", ".ods")) and zipfile.is_zipfile(source):
        raise ValueError(f"{source} is a spreadsheet; save it as CSV")
    settings, arrays = runfile.read(source)
    problem = recorded(settings, arrays["bounds"], arrays["descriptor_bounds"])
    problem = problem.with_store(stored.store_in(arrays))
    if kind == "centroid":
        return _in_order(arrays["centroids"], problem.descriptors, space, source)
    genotypes = arrays["genotypes"][~np.isnan(arrays["fitness"])]
    if not len(genotypes):
        raise ValueError(f"{source} has no solutions: its archive is empty")
    return space.taken_from(problem.genes, to_solutions(genotypes, problem.genes), source)


def _in_order(centroids: Floats, then: Space, now: Space, source: str) -> Floats:
    """A run's centroids by name. Its descriptors may be renamed, as long as none has moved."""
    if not (then.names and now.names):
        return centroids
    places = {name: j for j, name in enumerate(then.names)}
    if len(then) == len(now) and all(places.get(name, j) == j for j, name in enumerate(now.names)):
        return centroids
    if places.keys() != set(now.names):
        raise ValueError(
            f"{source} has the descriptors {checks.few(then.names)}, "
            f"but the task has {checks.few(now.names)}"
        )
    return centroids[:, [places[name] for name in now.names]]


def _from_text(text: str, source: str, kind: str, space: Space) -> tuple[Floats, list[int]]:
    if named := named_tables.read(text, source, space, _LAYOUTS[kind]):
        if kind == "centroid":
            values = user_rows.centroids_in(named, space)
        else:
            found = user_rows.find(named, space, user_rows.SOLUTIONS)
            values = user_rows.rows_of(found, space) if found else None
        if values is not None:
            return values, list(named.lines)
    try:
        table = TextTable(text, source, one_column=len(space) == 1)
        return _by_position(table, source, kind, space), table.lines
    except ValueError:
        _refuse_by_name(text, source, kind, space)
        raise


def _refuse_by_name(text: str, source: str, kind: str, space: Space) -> None:
    """Gives the likelier cause, if a table that is not all numbers has a header."""
    for separator in ",;\t":
        rows = [row for _, row in itertools.islice(cells.rows(text, separator), 2)]
        if len(rows) < 2 or len(rows[0]) != len(rows[1]) or any(map(is_array, rows[0])):
            continue
        for name, cell in zip(*rows, strict=True):
            if is_array(cell) and re.search(r"\d[\s,]+[-\d]", cell):
                raise ValueError(
                    f"{source}: the column {checks.short(name)} holds arrays. If those are the "
                    f"{kind}s, name it {kind}; if not, remove it."
                ) from None


def _by_position(table: TextTable, source: str, kind: str, space: Space) -> Floats:
    """A table in which no header says which column is which gene or descriptor."""
    names, width = table.names, len(space)
    if names:
        header = Header(names, f"the header of {source}")
        if columns := header.numbered(kind):
            return _with_choices(table.numbers(columns), table, space)
        if space.names and not user_rows.is_unnamed(names):
            raise header.lacks(space.names, _UNITS[kind])
    indexed = names is not None and (
        bool(ROW_NUMBERS.fullmatch(names[0]))
        or (table.width == width + 1 and len(table) > 2 and table.counts_rows())
    )
    columns = list(range(indexed and table.width > 1, table.width))
    if names and any(map(_RESULT.fullmatch, names)):
        columns = [j for j in columns if not _RESULT.fullmatch(names[j])]
        if kind == "centroid" or len(set(columns) & set(table.numeric_columns())) != width:
            raise ValueError(f"{source} has no columns named {kind}_0, {kind}_1 and so on")
    if names and len(columns) > width:
        numeric = sorted(set(columns) & set(table.numeric_columns()))
        columns = numeric if len(numeric) == width else columns
    values = table.numbers(columns)
    if kind == "solution" and values.shape == (width, 1):  # as from numpy.savetxt(name, solution)
        values = values.T
    if values.shape[1] == width:
        return _with_choices(values, table, space)
    if names is None and table.separator is None:
        descriptors = width if kind == "centroid" else (table.width - 1 - width) / 2
        if pymap_elites.is_archive(values, descriptors, source):
            return values[:, 1 : 1 + width] if kind == "centroid" else values[:, -width:]
    hint = " It seems to be transposed." if len(values) == width else ""
    if table.separator == "," and table.width <= 2 * width and (values % 1 == 0).all():
        hint = f" If the commas in line {table.first_line} mark decimals, use points for those."
    elif values.shape[1] > width and not hint:
        hint = f" To pick columns, name them {kind}_0, {kind}_1 and so on in a header."
    raise _misfit(f"{source}, from line {table.first_line},", kind, values.shape[1], width, hint)


def _with_choices(values: Floats, table: TextTable, space: Space) -> Floats:
    """The numbers of a text, with each choice as its index."""
    if not space.choices or values.shape[1] != len(space):
        return values
    numbers = table_from(values, table.source, table.lines)
    return user_rows.by_position(numbers, space)
