"""What a search asks of the container that holds its elites. `containers/` has the kinds."""

import abc
from typing import NamedTuple

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..evaluation.results import Results
from ..niches.niches import Niches
from ..problem.info import Columns
from ..state import slots
from ..state.records import Batch, Counters, Elites
from .extension import Arrays, Extension


class EliteFacts(NamedTuple):
    """What a container knows of each elite, beyond its result."""

    columns: Columns  # for the table
    merit: Floats | None = None  # the best elite has the highest; by default, its score
    averaged: bool = False  # whether the info holds means


class Container(Extension, abc.ABC):
    """A container decides which solutions are elites, and in which slots.

    Its "insert" step reports on each row in `Batch.outcomes` and `Batch.slots`, and keeps
    `Elites` up to date. Operators, the history and files read only those.

    Attributes:
        score_columns: The history's names for the total of the scores, and for the best. The
            first is divided by the elites if it starts with "mean".
        figure_columns: The history's names for its `figures`.
        regions: For `Sizes.regions`.
    """

    score_columns = "mean_fitness", "max_fitness"
    figure_columns: tuple[str, ...] = ()
    regions = 1
    has_fixed_niches = True

    @abc.abstractmethod
    def capacity(self, niches: int) -> int:
        """Return the number of slots that the container needs for this many niches."""

    def start(self, counters: Counters, elites: Elites, batch: Batch) -> None:
        self.counters, self.elites, self.batch = counters, elites, batch

    def set_niches(self, niches: Niches) -> None:
        """Take these niches for all that comes. Elites stay where they are until `staying`."""
        self.niches = niches

    def staying(self) -> Ints:
        """Give each elite its fixed niche anew, and return the slots that still have a place."""
        raise NotImplementedError

    def _find_niches(self) -> Ints:
        """Give each filled slot its niche anew, and return these niches."""
        count = self.counters.elites
        self.elites.niches[:count] = self.niches.find(self.elites.descriptors[:count])
        return self.elites.niches[:count]

    @abc.abstractmethod
    def rebuild(self) -> None:
        """Derive all else from the filled slots, after they were loaded, moved or emptied."""

    def recount(self) -> None:
        """Find the totals in `Elites` afresh, after slots were moved or emptied."""
        slots.recount(self.counters, self.elites)

    def for_models(self) -> tuple[Step | None, Step | None]:
        """Return `read` and `appraise`, for an operator's `Surroundings`."""
        return None, None

    def figures(self) -> Floats:
        """Return an array that stays up to date, with a number for each of `figure_columns`."""
        return np.empty(0)

    def headline(self, sign: int) -> str:
        """Return the figure that a progress bar shows."""
        return f"best {sign * self.elites.best:.4g}"

    def settings(self, arrays: Arrays) -> dict[str, object]:
        """Return what the container has settled during a run, for `Result.settings`."""
        return {}

    def expect_mean(self, row: int, each: Results) -> None:
        """Note that the next result for this row of the batch is the mean of `each`."""

    def elite_facts(self, arrays: Arrays, rows: slice | Ints) -> EliteFacts:
        """Return extra table columns for the selected slots of a saved run."""
        return EliteFacts({})


def best_of_each_niche(niches: Ints, merits: Floats) -> Ints:
    """Return the slot with the highest merit in each niche. A tie goes to the first."""
    order = np.argsort(-merits, kind="stable")
    return order[np.unique(niches[order], return_index=True)[1]]
