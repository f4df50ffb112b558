"""What a search asks of a feature: something that a task may want beyond the paper's algorithm."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

from ..compiled.arrays import Floats, Ints
from ..evaluation.results import Results, Rows
from .core import Core
from .extension import Extension
from .offspring import Offspring


class Feature(Extension):
    """A feature's base class. A run that does not ask for it has no such object and no steps.

    Attributes:
        history_columns: Counts that it keeps in the array that `start` is given.
        pauses: Whether it ever needs Python while results are added, by `watches` or by a step
            that sets `batch.pause`.
    """

    history_columns: ClassVar[tuple[str, ...]] = ()
    pauses = False

    def start(self, search: Core, counts: Ints) -> None:
        """Connect to a search whose arrays have just been allocated or copied."""

    def watches(self, search: Core) -> bool:
        """Whether `before_adding` must see the next results, which the compiled loop cannot do."""
        return False

    def before_adding(self, search: Core, rows: slice) -> None:
        """Look at these rows of the batch, which have been scored."""

    def after_adding(self, search: Core, rows: slice, results: Results) -> None:
        """Look at the outcomes of these rows, if it `pauses` or makes the solutions."""

    def on_pause(self, search: Core) -> None:
        """Do what needs Python, after some step has set `batch.pause`."""


class SolutionMaker(Feature, abc.ABC):
    """A feature whose solutions are made outside the search, with offspring as the orders.

    Attributes:
        failed_children: The children that could not be made, as long as none has been.
        first_error: The traceback of the first exception among those failures.
    """

    failed_children = 0
    first_error = ""
    children: Any  # what is remembered of children until they have results

    @abc.abstractmethod
    def plan(self, search: Core, offspring: Callable[[], Offspring]) -> None:
        """Settle how offspring that have just been bred will be made."""

    @abc.abstractmethod
    def obstacle(self, search: Core) -> str | None:
        """Return the reason why no further solution can be ordered, if there is one."""

    @abc.abstractmethod
    def orders(self, search: Core, offspring: Offspring) -> Rows:
        """Return what a worker needs in order to make and evaluate the offspring."""

    @abc.abstractmethod
    def make_here(self, search: Core, offspring: Offspring, genotypes: Floats) -> None:
        """Make the offspring that are still unmade, and write them to their `genotypes`."""

    @abc.abstractmethod
    def take_solutions(self, search: Core, results: Results, genotypes: Floats) -> None:
        """Write the solutions that came with the results to their `genotypes`."""
