"""A task: a function to illuminate, with the bounds of its solutions and descriptors."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from ..problem.declarations import BoundsLike
from ..problem.indices import marked_as_indices
from ..problem.problem import Constraints, Problem, stated
from ..problem.store import Store
from ..tables.values import matrix
from .calling import pieces
from .jitted import check_genes
from .results import failed


class Task:
    """A function that gives a solution's fitness and descriptor.

    Args:
        function: Takes a solution and returns `(fitness, descriptor)`, or `(fitness, descriptor,
            info)` with a mapping of whatever else should be kept. Plain Python or `@njit`. A
            fitness or descriptor that is NaN or infinite marks a failed evaluation.
        bounds: For each gene a (low, high) pair, a `Real`, an `Integer` or a `Choice`, and for an
            array of genes a `Permutation`, a `Normal`, or one of the first three with a `shape`.
            With a list the function takes an array (n,), and with a mapping a dict, or under
            `@njit` a record that is read in the same way. One array may also be the whole of
            `bounds`, and so may `Objects`, for solutions that are not numbers.
        descriptor_bounds: A list or a mapping with a (low, high) pair, a `Real`, an `Integer` or a
            `Choice` for each descriptor. A `Choice` is a category, and None lets the run learn the
            range. An `Embedding` in place of the whole list is one vector with no bounds.
        vectorized: If True, `function` takes solutions (m, n) or a dict of arrays, and returns
            fitness (m,) and descriptors (m, d).
        name: Shown in summaries and plots. By default, the function's name.
        minimize: If True, a lower fitness is better.
        constraints: Limits (low, high) that a feasible solution stays within, by key of the info or
            by a descriptor's name. Either end may be None.
        noisy: If True, the function is called as `function(solution, seed)`, and elites are judged
            by the mean of their evaluations.
        fitness_label: What pictures and summaries call the fitness.
        objectives: Two to five names, each with "max" or "min". The fitness is then a mapping or a
            sequence in that order, and a niche holds a Pareto front. `constraints` may name them.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        bounds: BoundsLike,
        descriptor_bounds: BoundsLike,
        *,
        vectorized: bool = False,
        name: str | None = None,
        minimize: bool = False,
        constraints: Constraints | None = None,
        noisy: bool = False,
        fitness_label: str | None = None,
        objectives: Mapping[str, str] | None = None,
    ) -> None:
        if not callable(function):
            raise TypeError(f"function must be callable, got {function!r}")
        for argument, text in ("name", name), ("fitness_label", fitness_label):
            if not isinstance(text, str | None):
                raise TypeError(f"{argument} must be text, got {text!r}")
        self.function = function
        self._problem = stated(bounds, descriptor_bounds, minimize, constraints, noisy, objectives)
        if fitness_label:
            self._problem.need_one_fitness("fitness_label")
            self._problem = dataclasses.replace(self._problem, labels={"fitness": fitness_label})
        self.vectorized = bool(vectorized)
        self.name = name or checks.name_of(function)
        check_genes(describe(self))

    # Kernels trust these shapes, so they cannot be reassigned.
    @property
    def bounds(self) -> Floats:
        return self._problem.bounds

    @property
    def descriptor_bounds(self) -> Floats:
        return self._problem.descriptors.bounds

    def __repr__(self) -> str:
        genes, descriptors = len(self.bounds), len(self.descriptor_bounds)
        kind = f"{genes} genes" if self._problem.genes.are_numbers else "objects"
        return f"<Task {self.name!r}: {kind}, {descriptors} descriptors>"

    def evaluate(self, solutions: Any, seeds: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """Return fitness (m,) and descriptors (m, d) of solutions (m, n) or a list of dicts.

        A noisy task takes `seeds` (m,), and draws fresh ones if none are given.
        """
        problem = describe(self).with_store(Store())
        rows = matrix(solutions, problem.genes, "solutions")
        if problem.takes_seed:
            seeds = (
                np.random.default_rng().integers(2**32, size=len(rows)) if seeds is None else seeds
            )
            seeds = [
                checks.count(seed, "a seed", least=0, most=2**32 - 1)
                for seed in checks.listed(seeds)
            ]
            if len(seeds) != len(rows):
                raise ValueError(
                    f"seeds must hold {len(rows)} seeds, one per solution; got {len(seeds)}"
                )
            rows = np.column_stack([rows, seeds])
        return _evaluate(problem, problem.genes.to_evaluate(rows))


def _evaluate(problem: Problem, rows: Floats) -> tuple[Floats, Floats]:
    found = list(pieces(problem, rows)) if len(rows) else [failed(len(problem.descriptors), rows=0)]
    descriptors = np.vstack([piece.descriptors for piece in found])
    if problem.descriptors.choices:
        descriptors = marked_as_indices(descriptors)
    return np.concatenate([piece.fitness_for(problem.objectives) for piece in found]), descriptors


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
    """Return a built-in task from a `function`, or from a `kernel` and other `Problem` fields."""
    problem = dataclasses.replace(stated(bounds, descriptor_bounds), **details)
    task = Task(function or functools.partial(_one, problem), bounds, descriptor_bounds, name=name)
    task._problem = problem
    return task


def _one(problem: Problem, solution: ArrayLike) -> tuple[float, Floats]:
    solutions = checks.matrix(np.asarray(solution)[None], "solutions", len(problem.bounds))
    fitness, descriptors = _evaluate(problem, solutions)
    return float(fitness[0]), descriptors[0]
