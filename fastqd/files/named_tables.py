"""Solutions from a text whose header names the genes. Its cells may hold the values of choices."""

import csv
import io
import re
from collections.abc import Iterator
from unicodedata import normalize

import numpy as np

from ..checks import Floats
from ..problem.space import Space
from ..problem.variables import Choice
from .export import as_cell
from .tables import is_units, number_in, numbers_of

_HEADER_WITHIN = 20  # rows
_NOTHING = "", "none", "null", "na", "nan"  # how programs write None


def read(text: str, source: str, genes: Space) -> tuple[Floats, list[int]] | None:
    """The solutions and their lines, or None if no row names any gene."""
    assert genes.names
    spellings = {
        spelling: name for name in genes.names for spelling in (as_cell(name), name.strip())
    }
    spellings = {name.strip().casefold(): name for name in genes.names} | spellings
    best: tuple[list[str | None], str, int] = [], "", 0
    for separator in ",;\t| ":
        for _, (line, cells) in zip(range(_HEADER_WITHIN), _rows(text, separator), strict=False):
            cells = [cells[0].lstrip("#% "), *cells[1:]][separator == " " and cells[0] in "#%" :]
            header = [spellings.get(cell) or spellings.get(cell.casefold()) for cell in cells]
            if len(set(header) - {None}) > len(set(best[0]) - {None}):
                best = header, separator, line
    header, separator, header_line = best
    if not header:
        return None
    for name in genes.names:
        if header.count(name) != 1:
            fault = "repeats" if name in header else "lacks"
            raise ValueError(
                f"the header of {source}, in line {header_line}, {fault} the gene {name!r}"
            )
    rows = [(line, cells) for line, cells in _rows(text, separator) if line > header_line]
    rows = [
        row for row in rows if [spellings.get(cell) for cell in row[1]] != header
    ]  # joined files
    columns = [header.index(name) for name in genes.names]
    numeric = [column for j, column in enumerate(columns) if j not in genes.choices]
    if rows and numeric and is_units([cell for c, cell in enumerate(rows[0][1]) if c in numeric]):
        del rows[0]
    rows = [
        row for row in rows if not (row[1][0].startswith(("#", "%")) and len(row[1]) != len(header))
    ]
    if not rows:
        raise ValueError(f"{source} has no rows under its header")
    for line, cells in rows:
        if len(cells) <= max(columns) or any(cells[len(header) :]):
            raise ValueError(
                f"{source}, line {line}: {len(cells)} values, but the header has {len(header)}"
            )
    values = np.empty((len(rows), len(genes)))
    for j, choice in genes.choices.items():
        values[:, j] = [
            _index(choice, cells[columns[j]], f"{source}, line {line}: {genes.label(j)}")
            for line, cells in rows
        ]
    if numeric:
        cells_by_line = ((line, [cells[c] for c in numeric]) for line, cells in rows)
        values[:, [j not in genes.choices for j in range(len(genes))]] = numbers_of(
            source, separator, cells_by_line, numeric
        )
    return values, [line for line, _ in rows]


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Those that hold anything, each with the line on which it ends."""
    reader = csv.reader(
        io.StringIO(text.rstrip("\x1a"), newline=""), delimiter=separator, skipinitialspace=True
    )
    try:
        for row in reader:
            if any(cells := [cell.strip(" \t\xa0\ufeff") for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num} cannot be read: {error}") from None


def _index(choice: Choice, cell: str, place: str) -> int:
    """The value as fastqd writes it comes first, and then as other programs do."""
    values = choice.values
    for matches in (
        lambda value: as_cell(value).strip() == cell,
        lambda value: normalize("NFC", str(value).strip()) == normalize("NFC", cell),
        lambda value: value is None and cell.lower() in _NOTHING,
        lambda value: isinstance(value, bool) and str(value).lower() == cell.lower(),
        lambda value: (
            type(value) in (int, float)
            and not re.search(r",\d{3}$", cell)
            and value == number_in(cell)
        ),
    ):
        if found := [i for i, value in enumerate(values) if matches(value)]:
            return found[0]
    raise ValueError(f"{place} is {cell!r}, not one of {list(values)}")
