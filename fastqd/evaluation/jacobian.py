"""Calling a user's Jacobian, and turning it from the user's units into those of a search."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numba.extending import is_jitted

from .. import checks
from ..compiled.arrays import Floats
from ..problem.problem import Problem
from ..problem.space import Field, check_keys
from .calling import FunctionNote
from .jitted.genes import record_type_of
from .returns import BadReturn

_NUDGES = np.array([0, -1e-5, 1e-5])[:, None, None]  # genotype steps, to find a scale's slope


def need_derivatives(problem: Problem) -> None:
    """Refuse a problem whose results a Jacobian cannot describe."""
    genes, subject = problem.genes, "the operator 'gradient'"
    problem.need_one_fitness(subject)
    problem.descriptors.need_bounds(subject)
    if problem.noisy:
        raise ValueError(f"{subject} compares single results, so it cannot serve a noisy task")
    for name, variable, places, _ in genes.fields:
        if genes.steps[places].any():
            which = f"the gene {name or places.start!r}" if name != "" else "bounds"
            raise ValueError(
                f"{subject} needs continuous genes, but {which} is {checks.short(variable)}"
            )
    for j in problem.descriptors.choices:
        raise ValueError(
            f"{subject} needs descriptors that have derivatives, but "
            f"{problem.descriptor_names[j]!r} is a Choice"
        )


class Derivatives(NamedTuple):
    """The `operators.base.Derivatives` of one search."""

    problem: Problem
    decoded: Callable[[Floats], Floats]

    def at(self, jacobian: Callable[[Any], Any], genotypes: Floats) -> Floats:
        problem, genes = self.problem, self.problem.genes
        near = np.minimum(np.maximum(genotypes + _NUDGES, 0), 1)
        solutions, below, above = self.decoded(near.reshape(-1, len(genes))).reshape(near.shape)
        arguments = self._arguments(jacobian, solutions)
        if problem.vectorized:
            found = self._called(jacobian, arguments, solutions, (len(solutions),))
        else:
            each = zip(arguments, solutions, strict=True)
            found = np.array([self._called(jacobian, given, row[None], ()) for given, row in each])
        if not np.isfinite(found).all():
            i, row, j = np.argwhere(~np.isfinite(found))[0]
            raise BadReturn(
                f"the Jacobian is {found[i, row, j]} in {self._row_name(row)}, for the gene "
                f"{genes.label(j)}, at {self._shown(solutions[i])}. Where there is no derivative, "
                "give 0."
            )
        found = found * ((above - below) / (near[2] - near[1]))[:, None]
        if problem.minimize:
            found[:, 0] *= -1
        return found

    def _arguments(self, jacobian: Any, solutions: Floats) -> Any:
        """Return the Jacobian's arguments. Under `@njit`, named genes are records of floats."""
        genes, vectorized = self.problem.genes, self.problem.vectorized
        if genes.names and is_jitted(jacobian) and (record := record_type_of(genes, vectorized)):
            return solutions.copy().view(record.dtype)[:, 0]
        return genes.together(solutions) if vectorized else genes.arguments(solutions)

    def _called(
        self, jacobian: Any, argument: Any, solutions: Floats, lead: tuple[int, ...]
    ) -> Floats:
        try:
            returned = jacobian(argument)
        except Exception as error:
            note = f"while calling the Jacobian at {self._shown(solutions[0])}"
            error.add_note(FunctionNote(note))
            raise
        try:
            return self._matrix(returned, (*lead, 1 + len(self.problem.descriptors)))
        except (TypeError, ValueError) as error:
            raise BadReturn(str(error)) from None

    def _matrix(self, returned: Any, rows: tuple[int, ...]) -> Floats:
        """Read a matrix, or a mapping that has the columns of each named gene."""
        genes = self.problem.genes
        if not (genes.names and isinstance(returned, Mapping)):
            shape = genes.fields[0].shape if genes.is_whole else (len(genes),)
            return _columns(returned, rows, Field(None, None, slice(0, len(genes)), shape))
        check_keys(returned, [field.name for field in genes.fields], "the Jacobian")
        return np.concatenate([_columns(returned[f.name], rows, f) for f in genes.fields], axis=-1)

    def doubt(self, row: int, error: float, factor: float) -> None:
        if row and self.problem.descriptors.steps[row - 1]:  # its slope can only be a smoothed one
            return
        hint = " Its sign seems to be wrong." if abs(factor + 1) < 0.05 else ""
        warnings.warn(
            f"the Jacobian disagrees with finite differences of the function by {error:.0%} in "
            f"{self._row_name(row)}.{hint}",
            stacklevel=2,
        )

    def _row_name(self, row: int) -> str:
        label = self.problem.descriptors.label
        return f"row {row} (the {f'descriptor {label(row - 1)}' if row else 'fitness'})"

    def _shown(self, solution: Floats) -> str:
        return f"the solution {checks.brief(self.problem.genes.shown(solution))}"


def _columns(given: Any, rows: tuple[int, ...], field: Field) -> Floats:
    """Return the columns of a field's genes, which may be given in that field's own shape."""
    name = f"the Jacobian's {field.name!r}" if field.name else "the Jacobian"
    values, flat = checks.floats(given, name), (*rows, field.genes.stop - field.genes.start)
    if values.shape not in (flat, wanted := (*rows, *field.shape)):
        each = "for each solution, " * (len(rows) > 1)
        raise ValueError(
            f"{name} must have the shape {wanted}: {each}a row for the fitness and then one for "
            f"each descriptor; got {'None' if given is None else values.shape}"
        )
    return values.reshape(flat)
