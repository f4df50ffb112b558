"""Centroids and starting solutions from users' files. docs/data.md lists what is read."""

import os
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import checks
from ..checks import Floats
from ..problem.genotypes import to_solutions
from ..problem.problem import recorded
from ..problem.space import Space
from . import decoding, named_tables, runfile
from .tables import TextTable

_UNITS = {"centroid": "descriptor", "solution": "gene"}
_INDEX = re.compile(r"|#|unnamed: 0|index|id|row|niche", re.IGNORECASE)
_RESULT = re.compile(
    r"fitness|objective|mean_fitness|(descriptor|measures?|centroid)_\d+", re.IGNORECASE
)
_PROBES = 50  # rows that are tested for the layout of pymap_elites
_CONVINCING = 8  # rows that cannot pass that test by chance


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


def _read(path: str | os.PathLike[str], kind: str, space: Space) -> tuple[Floats, list[int]]:
    width, lines = len(space), []
    source = os.fspath(path)
    with Path(path).expanduser().open("rb") as file:
        start = file.peek(6)
        if start.startswith(b"\x93NUMPY"):
            values = decoding.read_npy(file, source)
            if values.ndim == 1:
                values = values[:, None] if width == 1 else values[None]
        elif start.startswith(b"PK\x03\x04"):
            values = _from_run(source, kind, space)
        else:
            text = decoding.read_text(file, source)
            if (
                kind == "solution"
                and space.names
                and (found := named_tables.read(text, source, space))
            ):
                return found
            table = TextTable(text, source, one_column=width == 1)
            for j, name in enumerate(space.names or () if table.names else ()):
                table.names = [
                    f"{kind}_{j}" if own == f"{kind}_{name}" else own for own in table.names or ()
                ]
            values, lines = _from_text(table, source, kind, width), table.lines
    if values.shape[1] != width:
        hint = " It seems to be transposed." * (len(values) == width)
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
    if kind == "centroid":
        return arrays["centroids"]
    genotypes = arrays["genotypes"][~np.isnan(arrays["fitness"])]
    if not len(genotypes):
        raise ValueError(f"{source} has no solutions: its archive is empty")
    genes = recorded(settings, arrays["bounds"], arrays["descriptor_bounds"]).genes
    return space.taken_from(genes, to_solutions(genotypes, genes), source)


def _from_text(table: TextTable, source: str, kind: str, width: int) -> Floats:
    if table.names and (columns := _named_columns(table.names, source, kind)):
        return table.numbers(columns)
    indexed = table.names is not None and (
        bool(_INDEX.fullmatch(table.names[0]))
        or (table.width == width + 1 and len(table) > 2 and table.counts_rows())
    )
    columns = list(range(indexed and table.width > 1, table.width))
    if table.names and any(map(_RESULT.fullmatch, table.names)):
        columns = [j for j in columns if not _RESULT.fullmatch(table.names[j])]
        if kind == "centroid" or len(set(columns) & set(table.numeric_columns())) != width:
            raise ValueError(f"{source} has no columns named {kind}_0, {kind}_1 and so on")
    if table.names and len(columns) > width:
        numeric = sorted(set(columns) & set(table.numeric_columns()))
        columns = numeric if len(numeric) == width else columns
    values = table.numbers(columns)
    if kind == "solution" and values.shape == (width, 1):  # as from numpy.savetxt(name, solution)
        return values.T
    if values.shape[1] == width:
        return values
    if table.names is None and table.separator is None:
        descriptors = width if kind == "centroid" else (table.width - 1 - width) / 2
        if _is_pymap_archive(values, descriptors, source):
            return values[:, 1 : 1 + width] if kind == "centroid" else values[:, -width:]
    hint = " It seems to be transposed." * (len(values) == width)
    if table.separator == "," and table.width <= 2 * width and (values % 1 == 0).all():
        hint = f" If the commas in line {table.first_line} mark decimals, use points for those."
    elif values.shape[1] > width and not hint:
        hint = f" To pick columns, name them {kind}_0, {kind}_1 and so on in a header."
    raise _misfit(f"{source}, from line {table.first_line},", kind, values.shape[1], width, hint)


def _named_columns(names: list[str], source: str, kind: str) -> list[int]:
    """The columns solution_0, solution_1 and so on, as fastqd and pyribs export them."""
    matches = (re.fullmatch(kind + r"[ _-]?(\d{1,9})", name, re.IGNORECASE) for name in names)
    found = sorted((int(match[1]), column) for column, match in enumerate(matches) if match)
    for expected, (number, _) in enumerate(found, start=min(found[0][0], 1) if found else 0):
        if number != expected:
            fault = f"lacks {kind}_{expected}" if number > expected else f"repeats {kind}_{number}"
            raise ValueError(f"the header of {source} {fault}")
    return [column for _, column in found]


def _is_pymap_archive(values: Floats, descriptors: float, source: str) -> bool:
    """Whether the rows are fitness, centroid, descriptor and solution.

    The format has no header, and a table for another task can be just as wide. But only in an
    archive does a row's descriptor lie nearest to that row's centroid.
    """
    d = int(descriptors)
    if d != descriptors or d < 1 or values.shape[1] <= 1 + 2 * d:
        return False
    if len(values) < _CONVINCING and not source.lower().endswith(".dat"):
        return False
    centroids, points = values[:, 1 : 1 + d], values[:, 1 + d : 1 + 2 * d]
    rows = range(0, len(values), max(1, len(values) // _PROBES))
    with np.errstate(all="ignore"):
        spans = np.ptp(np.vstack([centroids, points]), axis=0)
        for scale in 1.0, np.where(spans > 0, spans, 1):  # fastqd measures in the unit cube
            nearest = [(((centroids - points[i]) / scale) ** 2).sum(axis=1).argmin() for i in rows]
            if np.mean(np.equal(nearest, rows)) > 0.6:
                return True
    return False
