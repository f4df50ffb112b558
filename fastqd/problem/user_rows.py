"""From a user's solutions or descriptors, in any form, to rows of floats.

In those rows a choice is its index. Under its name a user gives it by its value, but in a bare row
a number may be either. Then it is read in the only way that fits, and refused if two ways do.
"""

import weakref
from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from .. import checks
from ..checks import Floats
from .headers import DESCRIPTOR_PREFIXES, GENE_PREFIXES, ROW_NUMBERS, check_keys, folded
from .spellings import is_missing, native, number_in
from .user_tables import Table, table_from, table_of
from .variables import Choice

Reading = Literal["values", "indices", "either"]  # of the cells that hold choices

# By their ids, the arrays that fastqd filled with indices itself, such as `archive.solutions`.
_INDEXED: "weakref.WeakValueDictionary[int, Floats]" = weakref.WeakValueDictionary()


class Declared(Protocol):
    """What is needed here of a `Space`, which imports this module."""

    @property
    def names(self) -> tuple[str, ...] | None: ...
    @property
    def unit(self) -> str: ...
    @property
    def choices(self) -> dict[int, Choice]: ...
    @property
    def discrete(self) -> np.ndarray: ...
    def __len__(self) -> int: ...
    def label(self, j: int) -> str: ...


class Naming(NamedTuple):
    """How a table's columns may be headed. `stems` go before numbers, or head whole arrays."""

    prefixes: tuple[str, ...]
    stems: tuple[str, ...]


SOLUTIONS = Naming(GENE_PREFIXES, ("solution",))
DESCRIPTORS = Naming(DESCRIPTOR_PREFIXES, ("descriptor", "measures"))
CENTROIDS = Naming(("centroid_",), ("centroid",))


class Found(NamedTuple):
    """The `columns` of `table` with the genes. `used` are those of the table that was searched."""

    table: Table
    columns: Sequence[int]
    reading: Reading
    used: Sequence[int]


def note_indices(solutions: Floats) -> None:
    _INDEXED[id(solutions)] = solutions


def marked_as_indices(rows: Floats) -> Floats:
    """A read-only copy, which will be known again if a user hands it back."""
    note_indices(rows := rows.copy())
    view = rows.view()
    view.flags.writeable = False
    return view


def is_marked(given: Any) -> bool:
    return type(given) is np.ndarray and not given.flags.writeable and id(given.base) in _INDEXED


def read(given: Any, space: Declared, name: str, may_be_one: bool) -> Any:
    """Rows whose shape is still to be checked."""
    given = _named_tuples_as_dicts(given, space)
    table = table_of(given, name)
    found = table and find(table, space, SOLUTIONS if space.unit == "gene" else DESCRIPTORS)
    if table and found:
        _check_extra_keys(given, table, found, space)
        rows = rows_of(found, space)
    elif table and space.names:
        raise table.header.lacks(space.names, space.unit)
    else:
        rows = _by_position(given, space, name, may_be_one)
    if space.names and space.unit == "gene" and rows.shape[1:] == (len(space),):
        # A function that takes a dict would get such a number cut off.
        for row, j in np.argwhere(space.discrete & (rows > np.floor(rows)))[:1]:
            raise ValueError(
                f"{name}[{row}, {space.label(j)}] is {rows[row, j]}; it must be a whole number"
            )
    return rows


def _named_tuples_as_dicts(given: Any, space: Declared) -> Any:
    """Only if they use the declared names. Any others are bare rows."""
    if not space.names or not isinstance(given, list | tuple) or not given:
        return given
    rows = [given] if hasattr(given, "_fields") else given
    if set(space.names).isdisjoint(getattr(rows[0], "_fields", ())):
        return given
    return {key: [getattr(row, key) for row in rows] for key in rows[0]._fields}


def _check_extra_keys(given: Any, table: Table, found: Found, space: Declared) -> None:
    """A table may have other columns, but in a solution's dict another key is a mistake."""
    if not space.names or table.header.is_fastqds or found.table is not table:
        return
    names = table.header.names
    if len(names) == len(space) or {names[k] for k in found.used} != set(space.names):
        return
    if isinstance(given, list | tuple) or not np.ndim(given[space.names[0]]):
        check_keys(names, space.names, table.source)


def _by_position(given: Any, space: Declared, name: str, may_be_one: bool) -> Floats:
    if space.choices and not _holds_indices(given, space):
        is_typed = isinstance(given, list | tuple)  # NumPy would make True a 1, and 1 a "1"
        cells = np.array(given, object) if is_typed else np.asanyarray(given)
        cells = np.atleast_2d(cells) if may_be_one else cells
        if cells.shape[1:] == (len(space),):
            return by_position(table_from(cells, name), space)
        raise ValueError(f"{name} must have shape (m, {len(space)}), got {cells.shape}")
    rows = checks.floats(given, name)
    return np.atleast_2d(rows) if may_be_one else rows


def _holds_indices(given: Any, space: Declared) -> bool:
    if not isinstance(given, np.ndarray) or given.dtype.kind not in "iuf":
        return False
    return is_marked(given) or (not space.names and space.unit == "gene")


def by_position(table: Table, space: Declared) -> Floats:
    """A table with one column for each gene, in their order."""
    columns = range(len(space))
    # Without names, the function itself gets rows of indices. So those are what numbers mean.
    cells = (cell for j in space.choices for cell in table.column(j))
    as_asked = space.unit == "gene" and not space.names
    as_asked = as_asked and all(_is_number(native(cell)) for cell in cells)
    return rows_of(Found(table, columns, "indices" if as_asked else "either", columns), space)


def find(table: Table, space: Declared, naming: Naming) -> Found | None:
    """Where a table holds the genes or descriptors. None if its header does not say."""
    header = table.header
    if space.names and (columns := header.named(space.names, naming.prefixes, space.unit)):
        return Found(table, columns, "values", columns)
    reading: Reading = "either"
    if header.is_fastqds:
        reading = "values"
    elif "objective" in header and not space.names:  # pyribs keeps what the function was given
        reading = "indices"
    found = []
    for stem in naming.stems:
        if columns := header.numbered(stem):
            found.append(Found(table, columns, reading, columns))
        elif arrays := [k for k in header.find(stem) if table.holds_arrays(k)]:
            for k in arrays:
                rows = table.arrays(k)
                inner = table_from(rows.reshape(len(rows), -1), table.source, table.lines)
                bare: Reading = "either" if space.names else "indices"
                found.append(Found(inner, range(rows[0].size), bare, [k]))
        if found and header.is_fastqds:  # any further columns of these names are info
            break
    if len(found) > 1:
        first, second = (table.name(each.used[0]) for each in found[:2])
        raise ValueError(f"{header.owner} has both {first} and {second}; keep one of them")
    if found and len(found[0].columns) != len(space):
        raise ValueError(
            f"{table.source} has {len(found[0].columns):,} values in a row, from "
            f"{table.name(found[0].used[0])} on, but the task needs {len(space):,}, "
            f"one for each {space.unit}"
        )
    return found[0] if found else None


def centroids_in(table: Table, space: Declared) -> Floats | None:
    """None if the header does not say where they are, and no descriptor has a name."""
    header = table.header
    found = find(table, space, CENTROIDS)
    scores = {"fitness", "objective"}.difference(map(folded, space.names or ()))
    if not found and any(name in header for name in scores):  # results, and so no centroids
        first = space.names[0] if space.names else 0
        raise ValueError(f"{table.source} has no columns named centroid_{first} and so on")
    if not found and space.names:
        found = find(table, space, Naming(DESCRIPTOR_PREFIXES, ()))
        if not found and not is_unnamed(header.names):
            raise header.lacks(space.names, space.unit)
    return rows_of(found, space) if found else None


def is_unnamed(names: Sequence[str]) -> bool:
    """Whether a header only counts its columns, as pandas and R do for a plain array."""
    names = names[1:] if len(names) > 1 and ROW_NUMBERS.fullmatch(names[0]) else names
    return any(
        all(name == f"{letter}{j}" for j, name in enumerate(names, first))
        for letter, first in (("", 0), ("V", 1))
    )


def rows_of(found: Found, space: Declared, *, strict: bool = True) -> Floats:
    """Rows (m, n). Unless `strict`, a missing number is NaN, and an unknown choice -1."""
    table, columns = found.table, found.columns
    plain = [j for j in range(len(space)) if j not in space.choices]
    numbers = table.numbers([columns[j] for j in plain], finite=strict) if plain else None
    cells = {j: table.column(columns[j]) for j in space.choices}
    filled = [*cells.values(), *([] if numbers is None else [numbers])]
    table.check_lengths(filled)
    rows = np.empty((len(filled[0]), len(space)))
    if numbers is not None:
        rows[:, plain] = numbers
    if cells:
        rows[:, list(cells)] = _choices(cells, found, space, strict)
    return rows


def _choices(cells: dict[int, Any], found: Found, space: Declared, strict: bool) -> np.ndarray:
    table = found.table

    def as_values(strict: bool) -> np.ndarray:
        options = {"is_text": table.holds_text, "strict": strict}
        return np.column_stack(
            [indices_of(cells[j], space, j, table.place, **options) for j in cells]
        )

    if found.reading == "values":
        return as_values(strict)
    indices = np.column_stack(
        [_as_indices(cells[j], space.choices[j], table.holds_text) for j in cells]
    )
    if found.reading == "indices":
        for row, k in np.argwhere(indices < 0)[:1] if strict else ():
            j = list(cells)[k]
            raise ValueError(
                f"{table.place(row)}: {space.label(j)} is {checks.short(native(cells[j][row]))}, "
                "but here a choice is given by its index, a whole number from 0 to "
                f"{len(space.choices[j].values) - 1}"
            )
        return indices
    values = as_values(False)
    if not table.lines:
        for k, j in enumerate(cells):  # a number in a bare row is not the text that spells it
            is_text = np.array([isinstance(value, str) for value in space.choices[j].values])
            numeric = np.array([_is_number(native(cell)) for cell in cells[j]], bool)
            values[numeric & is_text[values[:, k]] & (indices[:, k] >= 0), k] = -1
    # Where rows may be left out, a reading is possible as soon as one row fits it.
    enough = np.all if strict else np.any
    indices_fit, values_fit = (enough((each >= 0).all(axis=1)) for each in (indices, values))
    if not indices_fit:
        return as_values(strict)
    for row, k in np.argwhere(indices != values) if values_fit else ():
        j = list(cells)[k]
        options = space.choices[j].values
        index, value = (
            checks.short(options[i]) if i >= 0 else "unknown"
            for i in (indices[row, k], values[row, k])
        )
        advice = (
            "Give solutions by the genes' names, as dicts or as a table such as archive.table()"
        )
        if not space.names:
            advice = "Give an array of indices, or a table with the columns of archive.table()"
        raise ValueError(
            f"{table.place(row)}: {space.label(j)} is {checks.short(native(cells[j][row]))}, which "
            f"as a value is {value}, but as an index is {index}. {advice}."
        )
    return indices


def indices_of(
    cells: Any,
    space: Declared,
    j: int,
    place: Callable[[int], str],
    *,
    is_text: bool = False,
    strict: bool = True,
) -> np.ndarray:
    """Of these values of the choice `j`. Unless `strict`, that of an unknown value is -1."""
    choice = space.choices[j]
    look_up = choice._spellings.of_cell if is_text else choice._spellings.of_value
    indices = np.full(len(cells), -1)
    seen: dict[tuple[type, str], list[int]] = {}
    for row, cell in enumerate(cells.tolist() if isinstance(cells, np.ndarray) else cells):
        if (key := (type(cell), repr(cell))) not in seen:
            seen[key] = look_up(cell)
        matches = seen[key]
        if len(matches) == 1:
            indices[row] = matches[0]
        elif matches or strict:
            said = f"{place(row)}: {space.label(j)} is {checks.short(native(cell))}"
            if not matches:
                raise ValueError(f"{said}, not one of [{checks.few(choice.values)}]")
            raise ValueError(
                f"{said}, which could be any of {checks.few(choice.values[i] for i in matches)}; "
                f"write one of {checks.few(choice._spellings.cells[i] for i in matches)}"
            )
    return indices


def _as_indices(cells: Any, choice: Choice, is_text: bool) -> np.ndarray:
    """The cells themselves, or -1 where one cannot be an index."""
    indices = np.full(len(cells), -1)
    for row, cell in enumerate(map(native, cells)):
        number = number_in(cell) if is_text else cell
        if isinstance(cell, bool) and choice._spellings.of_value(cell) not in ([], [cell]):
            continue  # True means True, wherever that stands among the values
        if isinstance(number, int | float) and 0 <= number < len(choice.values) and number % 1 == 0:
            indices[row] = number
    return indices


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool) and not is_missing(cell)
