"""From a table's columns to rows of floats, in which a choice is its index.

Under its name a user gives a choice by its value, but in a bare row a number may be either. Then
it is read in the only way that fits, and refused if two ways do.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from .. import checks
from ..checks import Floats
from ..problem.indices import is_marked
from ..problem.space import Space
from ..problem.spellings import is_missing, native, number_in
from ..problem.variables import Choice
from .table import Table, is_array
from .tools import Role

Reading = Literal["values", "indices", "either", "rather values"]  # of cells that hold choices


class Found(NamedTuple):
    """Where a table holds the genes or the descriptors."""

    cells: list[tuple[Table, int]]  # for each gene, a column of the table or of its arrays
    reading: Reading
    used: Sequence[int]  # the table's columns that were taken
    prefix: str = ""  # what stands before the columns' names
    failed: Collection[int] = ()  # rows whose choices are not read


def find(table: Table, space: Space, role: Role) -> Found | None:
    """Find the genes or descriptors in a table, or return None if its header does not say where."""
    if space.names and not table.holds_indices and (found := _named(table, space, role)):
        return found
    header, every = table.header, []
    for stem in role.stems:
        if columns := header.numbered(stem):
            cells = [(table, k) for k in columns]
            every.append(Found(cells, _reading(table, space, role), columns))
        for k in () if columns else header.find(stem):
            if any(map(is_array, table.column(k))):
                every.append(Found(_elements(table, k), _reading(table, space, role, k), [k]))
        if every and header.is_fastqds:  # any further columns of these names are info
            break
    if len(every) > 1:
        one, other = (header.names[each.used[0]] for each in every[:2])
        raise header.has_both(one, other, f"the {role.noun}")
    if every and len(every[0].cells) != len(space):
        raise ValueError(
            f"{table.source} has {len(every[0].cells):,} values in a row, from "
            f"{table.name(every[0].used[0])} on, but the task needs {len(space):,}, "
            f"one for each {space.unit}"
        )
    return every[0] if every else None


def _reading(table: Table, space: Space, role: Role, arrays: int | None = None) -> Reading:
    """Return how to read the choices in numbered columns, or in the column `arrays`."""
    is_bare = arrays is not None
    if table.holds_indices or (arrays is not None and is_marked(table.columns[arrays])):
        return "indices"
    if space.is_whole or (table.header.is_fastqds and not is_bare):
        return "values"
    if role.noun == "descriptor":  # as the function returned them, unless they came from fastqd
        return "rather values"
    as_the_function_got = is_bare or table.header.find("objective")
    return "indices" if as_the_function_got and not space.names else "either"


def _named(table: Table, space: Space, role: Role) -> Found | None:
    """Find columns by declared names. An array has a column per element, or one for the whole."""
    header, elements = table.header, space.headings("")
    names: list[str] = []

    def has(name: Any) -> bool:
        return any(header.find(prefix + name) for prefix in role.prefixes)

    def is_blank(columns: list[int]) -> bool:
        return all(is_missing(cell) or str(cell) == "" for k in columns for cell in table.column(k))

    fields = [f for f in space.arrays if has(f.name) and not has(elements[f.genes.start])]
    optional = {elements[j] for j in np.flatnonzero(space.conditional).tolist()}
    for field in space.fields:
        names += [str(field.name)] if field in fields else elements[field.genes]
    if (prefix := header.prefix_of(names, role.prefixes, space.unit)) is None:
        return None
    matches = dict(zip(names, header.each([prefix + name for name in names]), strict=True))
    if lacking := [name for name, columns in matches.items() if not (columns or name in optional)]:
        raise header.lacks(lacking, space.unit)
    arrays, cells = {field.name: field for field in fields}, []
    used = [columns[0] for columns in matches.values() if columns]
    blank = table.with_columns([[None] * len(table.column(used[0]))]), 0
    for name, columns in matches.items():
        if len(columns) > 1:
            raise ValueError(f"{header.owner} repeats the {space.unit} {checks.short(name)}")
        if name not in arrays:
            cells.append((table, columns[0]) if columns else blank)
        elif space.conditional[arrays[name].genes.start] and is_blank(columns):
            cells += [blank] * math.prod(arrays[name].shape)
        else:
            kind = object if isinstance(arrays[name].variable, Choice) else float
            cells += _elements(table, columns[0], arrays[name].shape, kind)
    return Found(cells, "values", used, prefix)


def _elements(
    table: Table, k: int, shape: tuple[int, ...] | None = None, kind: type = float
) -> list[tuple[Table, int]]:
    """A column of arrays as a column for each of their elements."""
    arrays = table.arrays(k, kind=kind)
    if shape not in (None, arrays.shape[1:]):
        raise ValueError(
            f"{table.name(k)} of {table.source} must have the shape {shape} in each solution, "
            f"but has {arrays.shape[1:]}"
        )
    inner = table.with_columns(list(arrays.reshape(len(arrays), -1).T))
    return [(inner, j) for j in range(len(inner.columns))]


def by_position(table: Table, space: Space) -> Floats:
    """The rows of a table with one column for each gene, in their order."""
    # Without names, the function itself gets rows of indices. So those are what numbers mean.
    cells = (cell for j in space.choices for cell in table.column(j))
    as_asked = space.shows_indices and all(map(_is_number, cells))
    reading: Reading = "indices" if as_asked else "either"
    reading = "values" if space.is_whole else reading
    return rows_of(Found([(table, j) for j in range(len(space))], reading, ()), space)


def rows_of(found: Found, space: Space, *, strict: bool = True) -> Floats:
    """Rows (m, n). Unless `strict`, a missing number is NaN, and an unknown choice -1.

    Whatever stands in the cell of an inactive gene is passed over.
    """
    if not space.conditional.any():
        return _read(found, space, strict)
    rows = space.filled(_read(found, space, strict=False))
    unfit = ~np.isfinite(rows) | ((space.categories > 0) & (rows < 0))
    for row, j in np.argwhere(unfit)[:1] if strict else ():
        table, k = found.cells[j]
        cell, place = native(table.column(k)[row]), f"{table.place(row)}: {space.label(j)}"
        if is_missing(cell) or not str(cell).strip():
            why = ", although its condition holds" if space.conditional[j] else ""
            raise ValueError(f"{place} has no value{why}")
        wanted = f"one of [{checks.few(space.choices[j].values)}]" if j in space.choices else None
        raise ValueError(f"{place} is {checks.short(cell)}, not {wanted or 'a finite number'}")
    return rows


def _read(found: Found, space: Space, strict: bool) -> Floats:
    plain: dict[Table, dict[int, int]] = {}
    for j, (table, k) in enumerate(found.cells):
        if j not in space.choices:
            plain.setdefault(table, {})[j] = k
    parts = [(list(js), t.numbers(list(js.values()), finite=strict)) for t, js in plain.items()]
    cells = {j: found.cells[j][0].column(found.cells[j][1]) for j in space.choices}
    filled = [*cells.values(), *(values for _, values in parts)]
    table.check_lengths(filled)
    rows = np.empty((len(filled[0]), len(space)))
    for positions, values in parts:
        rows[:, positions] = values
    if cells:
        rows[:, list(cells)] = _choices(cells, found, space, strict)
    return rows


def _choices(cells: dict[int, Any], found: Found, space: Space, strict: bool) -> np.ndarray:
    table = found.cells[0][0]

    def as_values(strict: bool) -> np.ndarray:
        each = [_of_values(cells[j], found, space, j, strict) for j in cells]
        return np.column_stack(each)

    def cell_at(row: int, k: int) -> tuple[str, tuple[Any, ...]]:
        j = list(cells)[k]
        said = f"{table.place(row)}: {space.label(j)} is {checks.short(native(cells[j][row]))}"
        return said, space.choices[j].values

    if found.reading == "values":
        return as_values(strict)
    indices = np.column_stack([_as_indices(cells[j], table, space.choices[j]) for j in cells])
    if found.reading == "indices":
        for row, k in np.argwhere(indices < 0)[:1] if strict else ():
            said, options = cell_at(row, k)
            raise ValueError(
                f"{said}, but here a choice is given by its index, a whole number from 0 to "
                f"{len(options) - 1}"
            )
        return indices
    values = as_values(False)
    for k, j in enumerate(() if table.lines else cells):  # a number is not the text that spells it
        is_text = np.array([isinstance(value, str) for value in space.choices[j].values])
        numeric = np.array(list(map(_is_number, cells[j])), bool)
        values[numeric & is_text[values[:, k]] & (indices[:, k] >= 0), k] = -1
    if found.reading == "rather values":
        unfit = (np.delete(each, list(found.failed), axis=0) < 0 for each in (values, indices))
        values_fail, indices_fail = (each.any() for each in unfit)
        if indices_fail or not values_fail:
            return as_values(strict)
    # Where rows may be left out, a reading is possible as soon as one row fits it.
    enough = np.all if strict else np.any
    indices_fit, values_fit = (enough((each >= 0).all(axis=1)) for each in (indices, values))
    for row, k in np.argwhere(indices != values)[:1] if indices_fit and values_fit else ():
        said, options = cell_at(row, k)
        index, value = (
            checks.short(options[i]) if i >= 0 else "unknown"
            for i in (indices[row, k], values[row, k])
        )
        form = "dicts" if space.names else "an array of indices"
        raise ValueError(
            f"{said}, which as a value is {value}, but as an index is {index}. Give {form}, or a "
            "table with the columns of archive.table()."
        )
    return indices if indices_fit else as_values(strict)


def _of_values(cells: Any, found: Found, space: Space, j: int, strict: bool) -> np.ndarray:
    """Return the index of each cell's value in choice `j`; unless `strict`, -1 if it is unknown."""
    choice, table = space.choices[j], found.cells[j][0]
    look_up = choice._spellings.of_cell if table.separator else choice._spellings.of_value
    indices = np.full(len(cells), -1)
    seen: dict[tuple[type, str], list[int]] = {}
    for row, cell in enumerate(cells.tolist() if isinstance(cells, np.ndarray) else cells):
        if row in found.failed:
            continue
        if (key := (type(cell), repr(cell))) not in seen:
            seen[key] = look_up(cell) or _in_another_case(cell, choice, cells, table)
        matches = seen[key]
        if len(matches) == 1:
            indices[row] = matches[0]
        elif matches or strict:
            said = f"{table.place(row)}: {space.label(j)} is {checks.short(native(cell))}"
            if not matches:
                raise ValueError(f"{said}, not one of [{checks.few(choice.values)}]")
            raise ValueError(
                f"{said}, which could be any of {checks.few(choice.values[i] for i in matches)}; "
                f"write one of {checks.few(choice._spellings.cells[i] for i in matches)}"
            )
    return indices


def _in_another_case(cell: Any, choice: Choice, cells: Any, table: Table) -> list[int]:
    """Match a cell in any case, unless fastqd wrote both "a" and "A", which are two choices."""
    matches = choice._spellings.of_any_case(cell) if isinstance(cell, str) else []
    if len(matches) != 1 or (table.header.users_from and choice.values[matches[0]] in cells):
        return []
    return matches


def _as_indices(cells: Any, table: Table, choice: Choice) -> np.ndarray:
    """Read the cells as indices of a choice, with -1 where a cell cannot be an index."""
    indices = np.full(len(cells), -1)
    for row, cell in enumerate(map(native, cells)):
        number = number_in(cell) if table.separator else cell
        if isinstance(cell, bool) and choice._spellings.of_value(cell) not in ([], [cell]):
            continue  # True means True, wherever that stands among the values
        if isinstance(number, int | float) and 0 <= number < len(choice.values) and number % 1 == 0:
            indices[row] = number
    return indices


def _is_number(cell: Any) -> bool:
    return type(native(cell)) in (int, float) and cell == cell
