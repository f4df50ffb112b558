"""`MapElites`: the search for users who own the loop."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .compiled.arrays import Ints
from .operators import names
from .operators.names import OperatorLike
from .problem.genotypes import element_of, to_genotypes
from .problem.problem import Constraints, Problem, stated
from .problem.returns import unpack_many
from .problem.space import BoundsLike, check_keys
from .runs import snapshot
from .runs.advice import advise
from .runs.diagnostics import concerns, report
from .runs.initial import InitialLike
from .runs.result import Result, load
from .runs.start import AS_EARLIER, NichesLike, start
from .workers.interrupts import Interrupts


class MapElites:
    """Ask for solutions, evaluate them any way you like, and tell the results.

    The arguments are those of `Task` and `evolve`. For the same seed and the same results, the
    archive is the same as from `evolve`.
    """

    def __init__(
        self,
        bounds: BoundsLike,
        descriptor_bounds: BoundsLike,
        *,
        operator: OperatorLike = "iso_line_dd",
        niches: NichesLike = 10_000,
        batch_size: int = 100,
        initial: InitialLike = 100,
        seed: checks.SeedLike = None,
        minimize: bool = False,
        constraints: Constraints | None = None,
        noisy: bool = False,
        resample: float | None = None,
    ) -> None:
        self._begin(
            stated(bounds, descriptor_bounds, minimize, constraints, noisy),
            operator=operator,
            niches=niches,
            batch_size=batch_size,
            initial=initial,
            seed=seed,
            resample=resample,
        )

    @classmethod
    def resume(
        cls, run: Result | str | os.PathLike[str], *, operator: OperatorLike | None = None
    ) -> "MapElites":
        """Continue a result or a saved run. `operator` is needed only if it was your own."""
        earlier = run if isinstance(run, Result) else load(run)
        settings, archive = earlier._settings, earlier.archive
        operator = names.rebuild(settings) if operator is None else operator
        if operator is None:
            raise ValueError(f"pass the run's own operator, {settings['operator']!r}, again")
        search = cls.__new__(cls)
        search._begin(
            dataclasses.replace(earlier._problem, name=None, options=None),
            operator=operator,
            niches=archive.grid or (settings["niches"] if settings["cvt"] else archive.centroids),
            batch_size=settings["batch_size"],
            initial=AS_EARLIER,
            seed=None,
            resample=settings["resample"],
            earlier=earlier,
        )
        search._settings |= {key: settings[key] for key in ("task", "task_options")}
        return search

    def _begin(self, problem: Problem, **arguments: Any) -> None:
        self._search, self._settings = start(problem, **arguments)
        self._warned: set[str] = set()
        self._handed: Any = None  # what `ask` last returned, and a copy of it
        self._passed_over = False  # whether other solutions were told in place of those

    def ask(self) -> Any:
        """The next solutions, at most `batch_size`. Until `tell`, always the same ones.

        They are an array (m, n), or a list of dicts if `bounds` is a mapping.
        """
        search, genes = self._search, self._search.problem.genes
        if self._passed_over:
            search.drop_batch()
        rows = search.ask()[:, : len(genes)]
        self._handed, self._passed_over = (genes.arguments(rows), genes.arguments(rows)), False
        return self._handed[0]

    @property
    def seeds(self) -> Ints:
        """For a noisy task, the seed that `evolve` would give each of the solutions from `ask`."""
        if not self._search.problem.noisy:
            raise AttributeError("only a search with noisy=True has seeds")
        return self._search.ask()[:, -1].astype(np.int64)

    def tell(
        self, fitness: ArrayLike, descriptors: Any, info: Any = None, *, solutions: Any = None
    ) -> None:
        """Report fitness (m,) and descriptors (m, d) of the solutions from `ask`, in order.

        NaN marks a failed evaluation. Named descriptors and info may be a mapping of arrays, or a
        list of mappings.

        Args:
            solutions: What was really evaluated. As many as were asked for count as repairs of
                those. Any other number are added beside the search's own.
        """
        search, genes = self._search, self._search.problem.genes
        if solutions is None and not search.waiting:
            raise RuntimeError("there is nothing to tell: call ask() first, or give solutions")
        if solutions is not None:
            solutions = genes.matrix(solutions, "solutions", may_be_one=True)
            genotypes = to_genotypes(solutions, genes, element_of("solutions", genes))
        elif self._handed and not np.array_equal(*self._handed) and "changed" not in self._warned:
            self._warned.add("changed")
            advise(
                "the solutions from ask() were changed, but the archive keeps them as they were "
                "asked. To keep what was really evaluated, pass it to tell() as solutions=."
            )
        rows = search.waiting if solutions is None else len(solutions)
        returned = fitness, _as_columns(descriptors, "descriptors"), _as_columns(info, "info")
        results = unpack_many(returned, rows, search.problem.descriptors)
        with Interrupts() as interrupts:
            if rows != search.waiting:
                interrupts.whole(search.tell_outside, genotypes, results)
            elif solutions is not None:
                interrupts.whole(search.tell_repaired, solutions, genotypes, results)
            else:
                interrupts.whole(search.tell, results)
        self._passed_over = bool(search.waiting)

    def result(self) -> Result:
        """A copy of the run so far. The search can go on."""
        found = concerns(self._search.problem, snapshot.counts(self._search))
        report({kind: message for kind, message in found.items() if kind not in self._warned})
        self._warned |= found.keys()
        settings = self._settings | {"evaluations": self._search.evaluations}
        return Result(settings, snapshot.capture(self._search, copy=True))


def _as_columns(rows: Any, name: str) -> Any:
    """A mapping of lists from a list of mappings. A failed row may have None."""
    if not isinstance(rows, list | tuple) or hasattr(rows, "_fields"):
        return rows
    rows = [row._asdict() if hasattr(row, "_asdict") else row for row in rows]
    model = next((row for row in rows if isinstance(row, Mapping) and row), None)
    if model is None:
        return None if name == "info" else rows
    blank = {
        key: value if isinstance(value, str) else np.multiply(value, np.nan)
        for key, value in model.items()
    }
    for i, row in enumerate(rows):
        check_keys(row or blank, model, f"{name}[{i}]")
    return {key: [(row or blank)[key] for row in rows] for key in model}
