"""The fourth argument of a `mutate` that asks for it."""

import copy
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..problem.indices import Descriptor
from ..problem.info import single_value
from ..problem.objects.orders import Plan
from ..problem.problem import Problem
from .returns import BadReturn


class Refused(BadReturn):
    """What `mutate` gave cannot be kept. This is no failure for `catch`."""


class Example(NamedTuple):
    solution: Any
    fitness: Any
    descriptor: Descriptor
    info: dict[str, Any]


class Attempt(NamedTuple):
    solution: Any  # None if `mutate` itself failed
    fitness: Any
    info: dict[str, Any]
    status: str  # as in `Result.trials`; "ok" for a child that lost to an elite
    error: str | None


class Context:
    """What the search knows that may help to make a better child.

    Attributes:
        examples: Up to three of the best elites, the best first, and then up to two that lie far
            from the parent. Each has `solution`, `fitness`, `descriptor` and `info`.
        attempts: Up to three of the parent's latest children that failed or lost, the oldest
            first. Each has `solution`, `fitness`, `info`, `status` and `error`.
    """

    def __init__(self, problem: Problem, plan: Plan, on_record: Callable[[Any], None]) -> None:
        self._problem, self._plan, self._on_record = problem, plan, on_record

    @functools.cached_property
    def examples(self) -> list[Example]:
        space = self._problem.descriptors
        return [
            Example(*self._own(solution, fitness), Descriptor.of(place, space), copy.deepcopy(info))
            for solution, fitness, place, info in self._plan.examples
        ]

    @functools.cached_property
    def attempts(self) -> list[Attempt]:
        return [
            Attempt(*self._own(solution, fitness), copy.deepcopy(info), status, error)
            for solution, fitness, info, status, error in self._plan.attempts
        ]

    def _own(self, solution: bytes | None, fitness: Any) -> tuple[Any, Any]:
        if objectives := self._problem.objectives:
            fitness = Descriptor.of(np.array(fitness), objectives.space)
        genes: Any = self._problem.genes
        return None if solution is None else genes.restored(solution), fitness

    def record(self, /, **values: float | str | None) -> None:
        """Add numbers or texts to the trial's info. They are kept even if the call then fails.

        Numbers under one name add up, also with what the function returns under it.
        """
        try:
            given = {name: single_value(name, v) for name, v in values.items() if v is not None}
            self._problem.check_columns(given)
        except ValueError as error:
            raise Refused(f"context.record: {error}") from None
        self._on_record(given)
