"""Solutions and descriptors that a user hands over, as rows of floats."""

from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats
from ..problem.genotypes import check_whole, element_of
from ..problem.indices import is_marked
from ..problem.objects.space import COLUMN, FORMAT_COLUMN, ObjectSpace
from ..problem.space import Space, check_keys
from ..problem.spellings import from_cell, is_missing
from . import rows
from .rows import Found
from .table import Table, bare, is_array, keys_of, table_of
from .text import Sought
from .tools import CENTROIDS, DESCRIPTORS, SOLUTIONS, Role


def matrix(given: Any, space: Space, name: str, *, may_be_one: bool = False) -> Floats:
    """Rows (m, n) from a matrix or, by name, from dicts, a dict of columns or a frame."""
    if isinstance(space, ObjectSpace):  # an object may be a list, so never split a single one
        if isinstance(given, str | bytes | set) or keys_of(given) or not np.iterable(given):
            raise TypeError(
                f"{name} must be a list of solutions, got {checks.short(given)}. Put a single one "
                "in a list too."
            )
        return space.store.add([space.stored(one, f"{name}[{i}]") for i, one in enumerate(given)])
    given = as_records(given, space)
    table = table_of(given, name, ragged=bool(space.conditional.any()))
    found = table and rows.find(table, space, SOLUTIONS if space.unit == "gene" else DESCRIPTORS)
    if table and found:
        _check_extra_keys(given, table, found, space)
        values = rows.rows_of(found, space)
    elif table and space.names:
        raise table.header.lacks(space.names, space.unit)
    else:
        values = space.filled(_bare_rows(given, space, name, may_be_one))
    values = checks.matrix(values, name, len(space))
    # The function would get a fraction truncated.
    if space.unit == "gene" and (space.names or space.arrays):
        check_whole(values, space, element_of(name, space))
    return values


def single(given: Any, space: Space, name: str) -> Floats:
    """One solution (1, n)."""
    if isinstance(space, ObjectSpace):
        return space.store.add([space.stored(given, name)])
    if len(values := matrix(given, space, name, may_be_one=True)) != 1:
        raise ValueError(f"{name} must be one solution, got {len(values)}")
    return values


def as_records(given: Any, space: Space) -> Any:
    """Turn named tuples with declared names, or one solution that has arrays, into dicts."""
    if space.names and isinstance(given, list | tuple) and given:
        tuples = [given] if hasattr(given, "_fields") else given
        if any(field.name in getattr(tuples[0], "_fields", ()) for field in space.fields):
            return {key: [getattr(each, key) for each in tuples] for key in tuples[0]._fields}
    present = [field for field in space.arrays if hasattr(given, "keys") and field.name in given]
    for name, _, _, shape in present[:1]:
        is_spread = f"{name}_0" in given  # a table has a column for each element
        if not is_spread and np.array(given[name], object).shape == shape:
            is_column = is_array(next(iter(given[name]))) and len(shape) == 1
            return given if is_column else [given]
    return given


def _check_extra_keys(given: Any, table: Table, found: Found, space: Space) -> None:
    """Refuse an extra key in a solution's dict. A table may have extra columns."""
    names, declared = table.header.names, [field.name for field in space.fields]
    if len(names) == len(found.used) or [names[k] for k in found.used] != declared:
        return
    is_dicts = isinstance(given, list | tuple) or not np.ndim(given[declared[0]])
    if is_dicts and not table.header.is_fastqds:
        check_keys(names, declared, table.source)


def _bare_rows(given: Any, space: Space, name: str, may_be_one: bool) -> Floats:
    """Read rows without names. Where one array is the whole solution, each row is such an array."""
    checks.memory(8 * getattr(given, "size", 0), name)  # a view may repeat one row without end
    is_numeric = isinstance(given, np.ndarray) and given.dtype.kind in "iuf"
    holds_indices = (
        (is_numeric and space.shows_indices) or is_marked(given)
    ) and not space.is_whole
    if are_floats := not space.choices or holds_indices:
        cells = checks.floats(given, name)
    else:  # of a list, NumPy would make True a 1, and 1 a "1"
        cells = np.array(given, object) if isinstance(given, list | tuple) else np.asanyarray(given)
    shape = space.fields[0].shape if space.is_whole else (len(space),)
    if may_be_one and (cells.shape == shape or cells.ndim < 2):
        cells = np.atleast_1d(cells)[None]
    if cells.shape[1:] not in (shape, (len(space),)):
        raise ValueError(
            f"{name} must have shape (m, {', '.join(map(str, shape))}), got {cells.shape}"
        )
    cells = cells.reshape(len(cells), len(space))
    return cells if are_floats else rows.by_position(bare(cells, name), space)


def centroids_in(table: Table, space: Space) -> Floats | None:
    """Return a table's centroids, or None if neither its header nor descriptors' names tell."""
    header, found = table.header, rows.find(table, space, CENTROIDS)
    if found and header.users_from:  # each elite of a front repeats its niche
        niches = np.asarray(table.column(header.users_from - 1), str)
        return rows.rows_of(found, space)[np.sort(np.unique(niches, return_index=True)[1])]
    scores = {"fitness", "objective"}.difference(name.lower() for name in space.names or ())
    if not found and any(map(header.find, scores)):  # results, and so no centroids
        first = space.names[0] if space.names else 0
        raise ValueError(f"{table.source} has no columns named centroid_{first} and so on")
    found = found or rows.find(table, space, DESCRIPTORS._replace(stems=()))
    if not found and space.names and not header.only_counts():
        raise header.lacks(space.names, space.unit)
    return rows.rows_of(found, space) if found else None


def solutions_in(table: Table, genes: Space, *, strict: bool) -> tuple[Floats, Found] | None:
    """Return a table's solutions and where they stood, or None if the header does not say."""
    if not isinstance(genes, ObjectSpace):
        found = rows.find(table, genes, SOLUTIONS)
        return (rows.rows_of(found, genes, strict=strict), found) if found else None
    used, form = table.header.find(COLUMN), table.header.find(FORMAT_COLUMN)
    if len(used) != 1:
        raise ValueError(f"{table.source} must have a header with one column {COLUMN!r}")
    table.check_letters(used[0])
    cells = list(table.column(used[0]))
    forms = list(table.column(form[0])) if form else [None] * len(cells)
    table.check_lengths([cells, forms])
    stored = []
    for row, (cell, kind) in enumerate(zip(cells, forms, strict=True)):
        is_empty = is_missing(cell) or (table.separator and not cell)
        if table.separator:
            cell = from_cell(cell) if table.header.is_fastqds else str(cell)
        stored.append(None if is_empty else genes.stored_cell(cell, kind, table.place(row)))
    keys = genes.keys_of([each for each in stored if each is not None] if strict else stored)
    return keys, Found([], "values", used + form)


def sought(space: Space, role: Role) -> Sought:
    """What a text file's header must name."""
    if isinstance(space, ObjectSpace):
        return Sought([COLUMN], [""], [], {0: str.strip})
    prefixes = role.prefixes + (DESCRIPTORS.prefixes if role is CENTROIDS else ())
    tests: Any = {j: choice._spellings.of_cell for j, choice in space.choices.items()}
    arrays = [field.name for field in space.arrays if field.name]  # each may be one column
    tests |= dict.fromkeys(range(len(space), len(space) + len(arrays)), is_array)
    return Sought(
        [*space.headings(role.noun), *arrays], prefixes if space.names else (), role.stems, tests
    )
