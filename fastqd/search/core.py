"""The state of one search, as its features and its helpers see it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compiled.arrays import Floats
from ..compiled.indirect import Step
from ..compiled.structs import Struct
from ..niches.niches import Niches
from ..operators.base import Part, Surroundings
from ..problem.info import InfoFormat
from ..problem.problem import Problem
from ..state import scores
from ..state.records import Batch, Counters, Elites, Sizes
from . import algorithm, history
from .chain import chained
from .clock import Clock
from .container import Container
from .extension import Extension
from .ledger import Ledger
from .offspring import Offspring, OffspringRows
from .table import Table


class Core:
    """Allocates the structs of a `Blueprint`, and joins its steps into `state`.

    Attributes:
        causes: For each cause of failure except NaN: a "count", and the first "solution" and
            "detail".
        pending: The trials that were handed out singly and are still open, by their numbers.
        aside: Waiting offspring that have been taken out of the batch for a time.
        store: The values of any length that the arrays hold keys of.
        tables: Arrays of floats that only ever gain rows, by their names in a run file.
    """

    def __init__(
        self,
        problem: Problem,
        sizes: Sizes,
        structs: dict[str, Any],
        steps: dict[str, list[Step]],
        variation: Part,
        container: Container,
        extensions: Sequence[Extension],
    ) -> None:
        self.problem, self.sizes, self.variation = problem, sizes, variation
        self.structs: dict[str, Struct] = structs
        self.container, self.extensions, self.store = container, extensions, problem.store
        for struct in structs.values():
            struct.allocate(sizes.room())
        self.counters: Counters = structs["counters_"]
        self.elites: Elites = structs[""]
        self.batch: Batch = structs["batch_"]
        self.history: history.History = structs["history_"]
        container.start(self.counters, self.elites, self.batch)

        self.history.figures = container.figures()
        columns = len(history.COLUMNS) + self.history.added + len(self.history.figures)
        self.history.rows = np.empty((history.MOST_ROWS, columns))
        self.measurements = np.empty((0, columns + 2))
        self.elites.descriptor_range[:] = np.inf, -np.inf
        self.elites.last_failure[:] = np.nan
        self.starts = np.empty((0, sizes.genes))
        self.info_format = InfoFormat({})
        self.causes: dict[str, dict[str, Any]] = {}
        self.offspring = OffspringRows(structs)
        self.pending: dict[int, Offspring] = {}
        self.aside: list[Offspring] = []
        self.tables: dict[str, Table] = {}
        self.ledger, self.clock = Ledger(), Clock()
        self.choices = {j: len(choice.values) for j, choice in problem.genes.choices.items()}
        self.state = algorithm.State(
            counters=self.counters,
            elites=self.elites,
            batch=self.batch,
            breeds_whole=bool(steps["prepare"] or steps["amend"] or variation.whole),
            varies_in_python=not steps["vary"],
            **{name: chained(several) for name, several in steps.items()},
        )

    def set_niches(self, niches: Niches) -> None:
        self.niches, self.state.locate = niches, niches.lookup
        self.container.set_niches(niches)
        if self.variation.connect:
            rounding = chained([step for each in self.extensions if (step := each.rounding())])
            of_niches = niches.unit, niches.ends, niches.logs, niches.lookup
            around = Surroundings(*of_niches, rounding, self.choices, *self.container.for_models())
            self.variation.connect(self.variation.own, around)

    @property
    def evaluations(self) -> int:
        return self.counters.evaluations

    @property
    def waiting(self) -> int:
        """The number of offspring in the open batch that still need evaluating."""
        return self.batch.rows - self.batch.told

    @property
    def has_only_known(self) -> bool:
        """Whether all results so far were given as known, so the function's info is unseen."""
        return bool(self.counters.known) and not self.successes

    @property
    def successes(self) -> int:
        return self.counters.evaluations - self.counters.failures - self.ledger.repeats

    def waiting_offspring(self) -> Offspring:
        return self.offspring.take(slice(self.batch.told, self.batch.rows))

    def offspring_outside_batch(self) -> list[Offspring]:
        return [*self.pending.values(), *self.aside]

    def elite_slots(self) -> np.ndarray:
        """Return which of the filled slots hold an elite, and not just a parent."""
        return scores.is_elite(self.elites, self.elites.scores[: self.counters.elites])

    def summary(self) -> Floats:
        """Return the history's columns for the search as it stands."""
        row = np.empty(self.history.rows.shape[1])
        history.summarise(self.history, self.counters, self.elites, row)
        return row

    def take_step(self, name: str, first: int, last: int) -> None:
        if step := getattr(self.state, name):
            step.kernel(step.own, self.counters, self.elites, self.batch, first, last)

    def decoded(self, genotypes: Floats) -> Floats:
        solutions, (decode, own) = np.empty(genotypes.shape), self.state.decode
        decode(own, genotypes, solutions)
        return solutions
