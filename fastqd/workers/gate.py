"""What an evaluator asks before it starts more work."""

from typing import Protocol

from ..compiled.arrays import Ints
from ..evaluation.results import Results, Trials


class Gate:
    """A gate that never shuts. A run's limits are a gate that does.

    Attributes:
        holds_back: Whether work must not queue for workers, where it would start unasked.
        counts_each: Whether a worker gets one solution at a time, since each result may shut it.
        is_in_doubt: Whether the run will end unless a running trial shows that it need not.
    """

    holds_back = counts_each = is_in_doubt = False

    def is_shut(self) -> bool:
        """Whether no more work may start. What is running still finishes."""
        return False

    def on_failure(self, numbers: Ints, results: Results) -> None:
        """See results that have a cause of failure."""

    def on_repeats(self, numbers: Ints) -> None:
        """See trials whose solutions are not new: repeats, or noisy ones evaluated again."""


OPEN = Gate()


class Nursery(Protocol):
    """Each child of `Objects` comes back here between its making and its evaluation."""

    def keep(self, numbers: Ints, made: Results) -> None:
        """Keep children that have just been made, whatever happens next."""

    def admit(self, made: Trials) -> Trials:
        """Return the orders to evaluate these children, in which the repeats are skipped."""
