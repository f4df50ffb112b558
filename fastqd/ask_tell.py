"""`MapElites`: the search for users who own the loop."""

import os
import warnings
from typing import Any

from numpy.typing import ArrayLike

from . import checks
from .checks import Floats
from .operators import names
from .operators.names import OperatorLike
from .runs import snapshot
from .runs.concerns import concerns
from .runs.result import Result, load
from .runs.start import AS_EARLIER, InitialLike, NichesLike, start
from .tasks.problem import Problem
from .tasks.returns import unpack_many
from .workers.interrupts import Interrupts


class MapElites:
    """Ask for solutions, evaluate them any way you like, and tell the results.

    The arguments are those of `Task` and `evolve`. For the same seed and the same results, the
    archive is the same as from `evolve`.
    """

    def __init__(
        self,
        bounds: ArrayLike,
        descriptor_bounds: ArrayLike,
        *,
        operator: OperatorLike = "iso_line_dd",
        niches: NichesLike = 10_000,
        batch_size: int = 100,
        initial: InitialLike = 100,
        seed: int | None = None,
    ) -> None:
        self._begin(
            Problem(checks.gene_bounds(bounds), checks.descriptor_bounds(descriptor_bounds)),
            operator=operator,
            niches=niches,
            batch_size=batch_size,
            initial=initial,
            seed=seed,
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
            Problem(archive.bounds.copy(), archive.descriptor_bounds.copy()),
            operator=operator,
            niches=archive.grid or (settings["niches"] if settings["cvt"] else archive.centroids),
            batch_size=settings["batch_size"],
            initial=AS_EARLIER,
            seed=None,
            earlier=earlier,
        )
        search._settings |= {key: settings[key] for key in ("task", "task_options")}
        return search

    def _begin(self, problem: Problem, **arguments: Any) -> None:
        self._search, self._settings = start(problem, **arguments)
        self._warned: set[str] = set()

    def ask(self) -> Floats:
        """The next solutions (m, n), at most `batch_size`. Until `tell`, always the same ones."""
        return self._search.ask()

    def tell(self, fitness: ArrayLike, descriptors: ArrayLike) -> None:
        """Report fitness (m,) and descriptors (m, d) of the solutions from `ask`, in order.

        NaN marks a failed evaluation.
        """
        search = self._search
        if not search.waiting:
            raise RuntimeError("there is nothing to tell: call ask() first")
        results = unpack_many((fitness, descriptors), search.waiting, len(search.niches.bounds))
        with Interrupts() as interrupts:
            interrupts.whole(search.tell, *results)

    def result(self) -> Result:
        """A copy of the run so far. The search can go on."""
        for kind, message in concerns(self._search, failures_are_normal=False).items():
            if kind not in self._warned:
                self._warned.add(kind)
                warnings.warn(message, stacklevel=2)
        settings = self._settings | {"evaluations": self._search.evaluations}
        return Result(settings, snapshot.capture(self._search, copy=True))
