"""One run of a study."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..interrupts import Interrupts
from ..runs.diagnostics.monitor import Monitor
from ..runs.diagnostics.results import of_search
from ..runs.drive import Driver
from ..runs.reevaluation import Reevaluation
from ..runs.result import Result
from ..search import snapshot
from ..search.extension import Notice
from ..workers.module_state import ModuleState
from .plan import Plan
from .statistics import CORRECTED, METRICS

History = dict[str, np.ndarray]

_MOST_ROWS = 10_000


class Outcome(NamedTuple):
    history: History
    notices: dict[str, Notice]


class Replicate(NamedTuple):
    label: str
    number: int
    seed: int

    def __str__(self) -> str:
        return f"replicate {self.number} of {self.label!r}"


@dataclass
class Runner:
    """The job of a study's workers: the run that `evolve` makes from a replicate's seed."""

    plan: Plan
    operators: dict[str, Any]
    modules: ModuleState = field(default_factory=ModuleState)
    abandoned: bool = False  # tells runs on threads that the study has ended

    def __call__(self, replicate: Replicate, _: Any = None) -> list[Outcome | None]:
        try:
            return [self._run(self.operators[replicate.label], replicate.seed)]
        except Exception as error:
            error.add_note(f"in {replicate}, with seed {replicate.seed}")
            raise

    def _run(self, operator: Any, seed: int) -> Outcome | None:
        foreign = self.modules.notice()
        search, settings = self.plan.start(operator, seed)
        driver = Driver(search, self.plan.evaluations, Interrupts())
        with driver, Monitor(search, driver) as monitor:
            for _ in driver.steps(self.plan.marks):
                monitor.give_up_if_hopeless(self.plan.evaluations)
                if self.abandoned:
                    return None
        result = Result(settings, snapshot.capture(search, copy=False))
        history = _thinned(result.history)
        if self.plan.repeats:
            history |= self._corrected(result, seed, len(history["evaluations"]))
        notices = {"modules": Notice(foreign, False)} if foreign else {}
        return Outcome(history, notices | of_search(search))

    def _corrected(self, result: Result, seed: int, rows: int) -> History:
        """The final values after evaluating the elites again, in every row."""
        final = result.history
        if len(result.archive):
            again = Reevaluation(result, self.plan.problem, self.plan.repeats, seed)
            for _ in again.steps(1, None, Interrupts()):
                pass
            final = again.result().history
        return {
            new: np.full(rows, final[name][-1])
            for new, name in zip(CORRECTED, METRICS, strict=True)
        }


def _thinned(history: History) -> History:
    """A long run keeps every tenth or hundredth batch, its last, and those that were measured.

    The seconds are left out, so that one seed gives one study.
    """
    rows, stride = len(history["evaluations"]), 1
    while rows > stride * _MOST_ROWS:
        stride *= 10
    kept = np.arange(1, rows + 1) % stride == 0
    kept[[0, -1]] = True
    if "similarity" in history:
        kept |= ~np.isnan(history["similarity"])
    return {name: column[kept] for name, column in history.items() if name != "seconds"}
