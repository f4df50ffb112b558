"""Genes that exist only while a choice has certain values.

Inside fastqd every row has all genes, and an inactive one holds its placeholder. So two rows are
equal exactly if their active genes are, and no model or metric sees a value that means nothing.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats
from .genotypes import to_genotypes, to_solutions
from .indices import note_indices
from .space import Field, Space
from .spellings import Cell
from .variables import Choice

Rule = dict[int, np.ndarray]  # by each choice's position, whether each of its values is allowed

_MOST_CELLS = 10**6  # in the table of all combinations of the choices that conditions name


class ConditionalSpace(Space):
    """Genes with conditions. A field's rule also includes the rules of the choices it names."""

    def __init__(self, plain: Space) -> None:
        super().__init__(plain.bounds, plain.fields)
        self._plain, self._by_name = plain, {field.name: field for field in plain.fields}
        self.rules: list[tuple[Field, Rule]] = [
            (field, self._rule_of(field, [])) for field in self.fields if _when(field)
        ]

    def _rule_of(self, field: Field, path: list[Any]) -> Rule:
        if field.name in path:
            circle = " needs ".join(map(repr, [*path[path.index(field.name) :], field.name]))
            raise ValueError(f"the conditions in bounds form a circle: {circle}")
        rule: Rule = {}
        for name, values in _when(field).items():
            own = {self._choice_named(field, name).genes.start: self._allowed(field, name, values)}
            inherited = self._rule_of(self._by_name[name], [*path, field.name])
            for j, allowed in (inherited | own).items():
                rule[j] = rule.get(j, True) & allowed
        if not all(allowed.any() for allowed in rule.values()):
            raise ValueError(f"the conditions of bounds[{field.name!r}] can never all hold")
        return rule

    def _choice_named(self, field: Field, name: str) -> Field:
        if field.name is None:
            raise ValueError("when= names another gene, so bounds must be a dict of named genes")
        said = f"bounds[{field.name!r}] has a condition on {name!r}"
        if name not in self._by_name:
            raise ValueError(f"{said}, which is no gene; they are {checks.few(self._by_name)}")
        if not isinstance((named := self._by_name[name]).variable, Choice) or named.shape:
            raise ValueError(f"{said}, which must be a Choice without a shape")
        return named

    def _allowed(self, field: Field, name: str, values: list[Any]) -> np.ndarray:
        choice = self.choices[self._by_name[name].genes.start]
        indices = [choice._spellings.of_equal(value) for value in values]
        if -1 in indices:
            raise ValueError(
                f"bounds[{field.name!r}] has a condition on {name!r} being "
                f"{checks.short(values[indices.index(-1)])}, which is not one of "
                f"[{checks.few(choice.values)}]"
            )
        return np.isin(np.arange(len(choice.values)), indices)

    @functools.cached_property
    def placeholder_genotype(self) -> Floats:
        """The genotype of inactive genes: the middle of each range, or the nearest valid value."""
        middle = to_solutions(np.full((1, len(self)), 0.5), self)
        return to_genotypes(middle, self, lambda *_: "a placeholder")[0]

    @functools.cached_property
    def _placeholders(self) -> Floats:
        return to_solutions(self.placeholder_genotype[None], self)[0]

    def inactive(self, rows: Floats) -> np.ndarray:
        found = np.zeros(rows.shape, bool)
        for field, rule in self.rules:
            for j, allowed in rule.items():
                found[:, field.genes] |= ~np.isin(rows[:, j, None], np.flatnonzero(allowed))
        return found

    def unconditional(self) -> Space:
        return self._plain

    def blanked(self, rows: Floats) -> Floats:
        return np.where(self.inactive(rows), np.nan, rows)

    def filled(self, rows: Floats) -> Floats:
        return np.where(self.inactive(rows), self._placeholders, rows)

    @functools.cached_property
    def outermost_first(self) -> list[int]:
        """All genes, each after the choices that it depends on."""
        depths = np.zeros(len(self))
        for field, rule in self.rules:
            depths[field.genes] = len(rule)
        return np.argsort(depths, kind="stable").tolist()

    def count_solutions(self) -> float:
        """Return the number of different solutions, or infinity if they are too many to count."""
        deciding, rows = {j for _, rule in self.rules for j in rule}, np.zeros((1, len(self)))
        for j in filter(deciding.__contains__, self.outermost_first):
            repeats = np.where(self.inactive(rows)[:, j], 1, int(self.counts[j]))
            if repeats.sum() * len(self) > _MOST_CELLS:
                return math.inf
            rows = rows.repeat(repeats, axis=0)
            rows[:, j] = np.arange(len(rows)) - (repeats.cumsum() - repeats).repeat(repeats)
        is_fixed = self.bounds[:, 0] == self.bounds[:, 1]
        counts = np.where(self.rounded, self.counts, np.where(is_fixed, 1, np.inf))
        counts[list(deciding)] = 1
        with np.errstate(over="ignore"):
            return np.where(self.inactive(rows), 1, counts).prod(axis=1).sum()

    def columns(self, rows: Floats, stem: str = "", *, copy: bool = True) -> dict[str, np.ndarray]:
        """An inactive number is NaN, and an inactive choice is None."""
        found, inactive = super().columns(rows, stem, copy=copy), self.inactive(rows)
        for j in np.flatnonzero(self.conditional).tolist():
            name, blank = self.headings(stem)[j], None if j in self.choices else np.nan
            found[name] = np.where(inactive[:, j], blank, found[name])  # type: ignore[arg-type]
        return found

    def spelled(self, rows: Floats, headings: Sequence[str]) -> dict[str, np.ndarray]:
        found = super().spelled(blanked := self.blanked(rows), headings)
        for j in np.flatnonzero(self.conditional & self.discrete & (self.categories == 0)).tolist():
            cells = [None if math.isnan(n) else Cell(int(n)) for n in blanked[:, j].tolist()]
            found[headings[j]] = np.array(cells, object)
        return found

    def arguments(self, rows: Floats) -> Any:
        solutions, inactive = super().arguments(rows), self.inactive(rows)
        for field, _ in self.rules:
            for row in np.flatnonzero(inactive[:, field.genes.start]).tolist():
                del solutions[row][field.name]
        return solutions

    def together(self, rows: Floats) -> Any:
        return self._plain.together(rows)

    def public(self, rows: Floats) -> Any:
        note_indices(solutions := self.blanked(rows))
        return solutions

    def is_changed(self, arguments: Any, copy: Any) -> bool:
        if not self.arrays:
            return super().is_changed(arguments, copy)
        return not all(
            given.keys() == own.keys() and all(np.array_equal(given[k], own[k]) for k in own)
            for given, own in zip(arguments, self.arguments(copy), strict=False)
        )


def _when(field: Field) -> dict[str, list[Any]]:
    return getattr(field.variable, "when", None) or {}
