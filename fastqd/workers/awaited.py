"""A task of which some functions are `async def`, and the others need worker processes."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

from .. import machine
from ..evaluation.results import Rows
from ..problem.objects.declaration import is_async
from ..problem.problem import Problem
from .guard import GuardedEvaluation
from .jobs import Job


class PartlyAwaited(GuardedEvaluation):
    """Awaited calls stay in this process, as their clients may not pickle. Others go to workers."""

    def __init__(self, job_for: Callable[[Problem], Job], here: Job, problem: Problem) -> None:
        super().__init__(job_for(_without_async(problem)), problem)
        self._here, self._problem = here, problem
        # Hundreds of calls may be in flight, of which a quick function needs only a few processes.
        self.processes.most_starting = machine.cores()

    def __call__(self, rows: Rows, cursor: Any) -> Iterator[Any]:
        """Take the first rows that run in one place, and give back the rest."""
        problem, genes = self._problem, self._problem.genes
        functions = [problem.function] * len(rows)
        if getattr(rows, "recipes", None):
            functions = list(map(functools.partial(rows.maker_of, genes.objects), range(len(rows))))  # type: ignore[attr-defined]
        is_awaited, same = next(itertools.groupby(functions, is_async))
        first = rows[: len(list(same))]
        return iter(self._here(first, cursor)) if is_awaited else super().__call__(first, cursor)


def _without_async(problem: Problem) -> Problem:
    def kept(function: Any) -> Any:
        return _stays_behind if is_async(function) else function

    genes: Any = problem.genes
    if not genes.are_numbers:
        mutations = {name: kept(each) for name, each in genes.objects.mutations.items()}
        sent = {"mutate": mutations.get(None, mutations), "sample": kept(genes.objects.sample)}
        genes = dataclasses.replace(genes, objects=dataclasses.replace(genes.objects, **sent))
    return dataclasses.replace(problem, genes=genes, function=kept(problem.function))


def _stays_behind(*_: Any, context: Any = None) -> None:
    """Stand in for an async function. `context` makes a worker still note the info of failures."""
    raise RuntimeError("an async function is never called in a worker process")
