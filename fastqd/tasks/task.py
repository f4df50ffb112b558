"""A task: a function to illuminate, with the bounds of its solutions and descriptors."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from .problem import Problem


class Task:
    """A function that gives a solution's fitness (maximised) and descriptor.

    Args:
        function: Takes a solution (n,) in the units of `bounds` and returns
            `(fitness, descriptor)`. Plain Python or `@njit`. A fitness or descriptor that is NaN
            or infinite marks a failed evaluation.
        bounds: One (low, high) pair per gene.
        descriptor_bounds: One (low, high) pair per descriptor.
        vectorized: `function` takes solutions (m, n), and returns fitness (m,) and
            descriptors (m, d).
        name: Shown in summaries and plots. By default, the function's name.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        bounds: ArrayLike,
        descriptor_bounds: ArrayLike,
        *,
        vectorized: bool = False,
        name: str | None = None,
    ) -> None:
        if not callable(function):
            raise TypeError(f"function must be callable, got {function!r}")
        if not isinstance(name, str | None):
            raise TypeError(f"name must be text, got {name!r}")
        self.function = function
        self._problem = Problem(
            checks.gene_bounds(bounds), checks.descriptor_bounds(descriptor_bounds)
        )
        self.vectorized = bool(vectorized)
        self.name = name or checks.name_of(function)

    # Kernels trust these shapes, so they cannot be reassigned.
    @property
    def bounds(self) -> Floats:
        return self._problem.bounds

    @property
    def descriptor_bounds(self) -> Floats:
        return self._problem.descriptor_bounds

    def __repr__(self) -> str:
        genes, descriptors = len(self.bounds), len(self.descriptor_bounds)
        return f"<Task {self.name!r}: {genes} genes, {descriptors} descriptors>"

    def evaluate(self, solutions: ArrayLike) -> tuple[Floats, Floats]:
        """Fitness (m,) and descriptors (m, d) of solutions (m, n)."""
        return describe(self).evaluate(checks.matrix(solutions, "solutions", len(self.bounds)))


def describe(task: Task) -> Problem:
    public = {name: getattr(task, name) for name in ("name", "function", "vectorized")}
    return dataclasses.replace(task._problem, **public)


def built_in_task(
    name: str,
    bounds: ArrayLike,
    descriptor_bounds: ArrayLike,
    *,
    function: Callable[..., Any] | None = None,
    **details: Any,
) -> Task:
    """Give a `function` as for `Task`, or a `kernel` among the other fields of `Problem`."""
    problem = Problem(
        checks.gene_bounds(bounds),
        checks.descriptor_bounds(descriptor_bounds),
        **details,
    )
    task = Task(function or functools.partial(_one, problem), bounds, descriptor_bounds, name=name)
    task._problem = problem
    return task


def _one(problem: Problem, solution: ArrayLike) -> tuple[float, Floats]:
    solutions = checks.matrix(np.asarray(solution)[None], "solutions", len(problem.bounds))
    fitness, descriptors = problem.evaluate(solutions)
    return float(fitness[0]), descriptors[0]
