"""Genes that come as arrays: permutations, `Normal`, and whatever has a `shape`.

In a row of floats, and in a table, each element is a gene of its own, such as "gains_0". Only the
user's function sees the arrays.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..checks import Floats
from . import unbounded, user_rows
from .space import Space, described
from .user_tables import keys_of, table_of
from .variables import Choice, Integer, Normal, Permutation, Variable

WHOLE = ""  # in place of a name, for an array that is the whole solution


class Field(NamedTuple):
    """One entry of `bounds`, and the genes that it takes in a row."""

    name: str | None
    variable: Variable
    genes: slice

    def values(self, rows: Floats) -> np.ndarray:
        """A new array (m, *shape)."""
        variable = self.variable
        values: np.ndarray = rows[:, self.genes]
        is_whole = isinstance(variable, Integer | Choice | Permutation)
        values = values.astype(np.int64 if is_whole else np.float64)
        values = variable._array[values] if isinstance(variable, Choice) else values
        return values.reshape(len(rows), *variable.shape)

    def each(self, rows: Floats) -> list[Any]:
        """For each row, what the function is given."""
        if self.variable.shape:
            return list(self.values(rows))
        if isinstance(self.variable, Choice):
            return [self.variable.values[int(index)] for index in rows[:, self.genes.start]]
        return self.values(rows).tolist()


@dataclass(frozen=True, eq=False)
class ArraySpace(Space):
    fields: tuple[Field, ...] = ()

    @property
    def is_whole(self) -> bool:
        return self.fields[0].name == WHOLE

    @property
    def permutations(self) -> list[Field]:
        return [field for field in self.fields if isinstance(field.variable, Permutation)]

    @functools.cached_property
    def means_and_sigmas(self) -> Floats:
        """(2, n), for the genes that are `Normal`."""
        found = np.zeros((2, len(self)))
        for _, variable, genes in self.fields:
            if isinstance(variable, Normal):
                pair = np.broadcast_arrays(variable.mean, variable.sigma)
                found[:, genes] = np.reshape(pair, (2, -1))
        return found

    def arguments(self, rows: Floats) -> Any:
        if not self.names:
            return self.together(rows)
        names = [field.name for field in self.fields]
        each = zip(*(field.each(rows) for field in self.fields), strict=True)
        return [dict(zip(names, values, strict=True)) for values in each]

    def together(self, rows: Floats) -> Any:
        if self.names:
            return {field.name: field.values(rows) for field in self.fields}
        return self.fields[0].values(rows) if self.is_whole else rows.copy()

    def public(self, rows: Floats) -> Any:
        return self.together(rows) if self.is_whole else rows

    def copy_of(self, arguments: Any, rows: Floats) -> Any:
        return rows

    def is_changed(self, arguments: Any, rows: Any) -> bool:
        try:
            if not self.names:
                return not np.array_equal(arguments, self.together(rows))
            return not all(
                np.array_equal(np.array([each[name] for each in arguments], values.dtype), values)
                for name, values in self.together(rows).items()
            )
        except (KeyError, TypeError, ValueError):
            return True

    def shown(self, row: Floats) -> Any:
        [solution] = self.arguments(row[None])
        if not self.names:
            return solution.tolist()
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in solution.items()}

    def matrix(
        self, given: Any, name: str, *, may_be_one: bool = False, finite: bool = True
    ) -> Floats:
        if self.is_whole and table_of(given, name) is None:
            given = self._bare_rows(given, name, may_be_one)
        rows = super().matrix(
            self.flattened(given, name), name, may_be_one=may_be_one, finite=finite
        )
        for row, field in self.disorders(rows)[:1]:
            what = f"{name}[{row}, {field.name!r}]" if field.name else f"{name}[{row}]"
            raise ValueError(
                f"{what} must hold each whole number from 0 to {field.variable.shape[0] - 1} "
                f"once, but is {checks.brief([float(v) for v in rows[row, field.genes]])}"
            )
        return rows

    def disorders(self, rows: Floats) -> list[tuple[int, Field]]:
        """The rows in which a permutation is none, each with that permutation."""
        found = []
        for field in self.permutations:
            fits = np.sort(rows[:, field.genes]) == np.arange(field.variable.shape[0])
            found += [(row, field) for row in np.flatnonzero(~fits.all(axis=1)).tolist()]
        return found

    def _bare_rows(self, given: Any, name: str, may_be_one: bool) -> Floats:
        """Arrays as the function takes them, so a choice is given by its value."""
        variable = self.fields[0].variable
        is_choice = isinstance(variable, Choice)
        values = np.array(given, object) if is_choice else checks.floats(given, name)
        values = values[None] if may_be_one and values.shape == variable.shape else values
        if values.shape[1:] not in (variable.shape, (len(self),)):
            raise ValueError(
                f"{name} must hold arrays of shape {variable.shape}, but has shape {values.shape}"
            )
        if is_choice:
            indices = user_rows.indices_of(
                values.ravel(), self, 0, lambda k: f"{name}[{k // len(self)}]"
            )
            values = indices.astype(float)
        return values.reshape(len(values), len(self))

    def flattened(self, given: Any, name: str) -> Any:
        table = table_of(given, name, ragged=True) if self.names else None
        if not (table and self.names):
            return given
        keys = table.header.names
        arrays = {
            field.name: field
            for field in self.fields
            if field.variable.shape and field.name in keys
            if self.names[field.genes.start] not in keys
        }
        if not arrays:
            return given
        first = next(iter(arrays.values()))
        is_one = keys_of(given) and np.shape(given[first.name]) == first.variable.shape
        columns: dict[str, Any] = {}
        for k, key in enumerate(keys):
            cells = [given[key]] if is_one else table.column(k)
            if key not in arrays:
                columns[key] = cells
                continue
            _, variable, genes = arrays[key]
            if isinstance(variable, Choice):
                values = np.array([np.array(cell, object) for cell in cells], object)
            else:
                values = table.arrays(k, cells)
            if values.shape[1:] != variable.shape:
                raise ValueError(
                    f"{key!r} of {name} must have the shape {variable.shape} in each solution, "
                    f"but has {values.shape[1:]}"
                )
            columns |= zip(self.names[genes], values.reshape(len(values), -1).T, strict=True)
        return columns

    def taken_from(self, other: Space, rows: Floats, name: str) -> Floats:
        taken = super().taken_from(other, rows, name)
        if taken.shape[1] == len(self) and self.disorders(taken):
            raise ValueError(f"the solutions of {name} are no permutations, as this task's are")
        return taken

    def declaration(self) -> list[Any]:
        return [[field.name, *described(field.variable)] for field in self.fields]


def needs_fields(variable: Variable) -> bool:
    return bool(variable.shape) or isinstance(variable, Normal)


def ends_of(variable: Variable) -> Any:
    """The low and the high bound. Those of `Normal` are arrays, and too far apart to be met."""
    if isinstance(variable, Normal):
        reach = unbounded.FARTHEST * variable.sigma
        return (variable.mean - reach).ravel(), (variable.mean + reach).ravel()
    if isinstance(variable, Permutation):
        return 0, variable.n - 1
    if isinstance(variable, Choice):
        return 0, len(variable.values) - 1
    return variable.low, variable.high


def space_of(variables: Sequence[Variable], names: tuple[str, ...] | None) -> ArraySpace:
    sizes = [math.prod(variable.shape) for variable in variables]
    total = checks.count(sum(sizes), "the number of genes in bounds", most=checks.MAX_GENES)
    entries: list[Variable] = []
    fields, gene_names, bounds = [], [], np.empty((total, 2))
    for name, variable, size in zip(names or [None] * len(sizes), variables, sizes, strict=True):
        genes = slice(len(entries), len(entries) + size)
        fields.append(Field(name, variable, genes))
        bounds[genes, 0], bounds[genes, 1] = ends_of(variable)
        entries += [variable] * size
        if name:
            gene_names += [f"{name}_{k}" for k in range(size)] if variable.shape else [name]
    return ArraySpace(bounds, tuple(entries), tuple(gene_names) or None, fields=tuple(fields))
