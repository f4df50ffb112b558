"""The questions that a search, its file, its table and its summary ask of every feature."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.structs import Struct
from ..evaluation.results import Results
from ..problem.info import Columns, InfoFormat
from ..problem.space import Space

Arrays = dict[str, np.ndarray]  # those of a run file

_LISTED = 5

# Where a feature's kernels run. All take `records.STAGE`, and `algorithm.py` has their order.
Stage = Literal[
    "prepare",  # rows have been opened; it may fill them itself
    "vary",  # in place of the operator's variation
    "amend",  # they have been bred or sampled
    "adopt",  # their genotypes have come from outside the search
    "score",  # they have results; it may change their scores, or mark them FAILED
    "count",  # they are about to be inserted
    "insert",  # in place of plain insertion
    "settle",  # the batch is whole, and the operator is about to learn from it
    "review",  # the operator has learned
]


class Notice(NamedTuple):
    """Something to tell the user. A warning is for what they did not ask for and may not want."""

    text: str
    is_warning: bool = True
    waits: bool = False  # for the end of the run, since any run may start that way


class EliteFacts(NamedTuple):
    """What a feature knows of each elite."""

    columns: Columns  # for the table
    merit: Floats | None = None  # the best elite has the highest; by default, its score
    averaged: bool = False  # whether the info holds means


class Feature:
    """Something that a task may ask for. A run that does not has no such object, and no step.

    The default answers are those of a feature that does nothing. `search` is a `Search`.

    Attributes:
        name: Run files keep the saved arrays of `own` under it, as "name_array".
        history_columns: Counts that it keeps in the array that `start` is given.
        has_parents_only: Whether it gives some solutions a score that is no elite's.
        info_words: The words that it adds to the end of the info, to travel with each elite.
        sees_results: Whether all results must come through Python, for `before_telling`.
        pauses: Whether a step of it may set `batch.pause`.
        previews: Whether `preview` must see the next results. Only one that pauses may ask that.
    """

    name: ClassVar[str]
    history_columns: ClassVar[tuple[str, ...]] = ()
    has_parents_only = False
    info_words = 0
    sees_results = False
    pauses = False
    previews = False
    own: Any = Struct()

    def steps(self) -> Mapping[Stage, Step]:
        return {}

    def rounding(self) -> Step | None:
        """A step that makes genotypes valid, for an operator that tries out candidates."""
        return None

    # While the search runs.

    def start(self, search: Any, counts: Ints) -> None:
        """Its arrays have been allocated."""

    def on_niches(self, search: Any) -> None:
        """The niches have been set, or have changed."""

    def check_info(self, info_format: InfoFormat) -> None:
        """Raise a ValueError if it cannot work with such info."""

    def on_info(self, info_format: InfoFormat) -> None:
        """The info has taken this format."""

    def unwanted(self, first: int, last: int) -> Ints:
        """Of these rows from a user's operator, those for which it should be asked again."""
        return np.empty(0, np.int64)

    def before_telling(self, search: Any, results: Results) -> None:
        """These are about to be added. The batch holds their info."""

    def after_telling(self, results: Results, first: int) -> None:
        """They have been added, from this row on."""

    def preview(self, search: Any, first: int, last: int) -> None:
        """These rows have been scored, and are about to be added."""

    def on_pause(self, search: Any) -> None:
        """A step has set `batch.pause`, and the batch is finished."""

    def doubts(self, slots: int) -> Floats | float:
        """What to take off the scores of elites that meet in one niche."""
        return 0.0

    def on_moved(self, search: Any) -> None:
        """The elites have been moved to other niches."""

    def expect_mean(self, row: int, each: Results) -> None:
        """The next result, for this row, is the mean of these."""

    def growing_arrays(self) -> Arrays:
        """Tables of floats that only ever gain rows, by their names in a run file."""
        return {}

    def restore(self, arrays: Arrays) -> None:
        """Take those tables back."""

    # Of a saved run. It has not been allocated then.

    def growing_widths(self, info_format: InfoFormat) -> dict[str, int]:
        """The number of columns of each of those tables."""
        return {}

    def check(self, arrays: Arrays) -> None:
        """Raise a ValueError if its arrays could lead a kernel astray."""

    def elite_facts(self, arrays: Arrays, rows: Any) -> EliteFacts:
        """Of the slots that `rows` picks."""
        return EliteFacts({})

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        """By their kind. One replaces the search's own notice of the same kind."""
        return {}

    @staticmethod
    def figures(result: Any) -> dict[str, Any]:
        """For a summary in JSON. These keys are the same whether or not the run has the feature."""
        return {}

    @staticmethod
    def summary_lines(summary: dict[str, Any]) -> dict[str, Any]:
        """By their heading, from such a summary."""
        return {}


class SolutionMaker:
    """A feature whose solutions are made outside the search, from offspring that only order them.

    `offspring` are some rows of the arrays of offspring, by their names in a run file.
    """

    def can_breed(self, search: Any) -> bool:
        """Whether it could order one more solution."""
        raise NotImplementedError

    def orders(self, search: Any, offspring: Arrays) -> Any:
        """What `calling.pieces` takes for them."""
        raise NotImplementedError

    def make_here(self, search: Any, offspring: Arrays, genotypes: Floats) -> None:
        """Make those that are still unmade, and write them to their `genotypes`."""
        raise NotImplementedError


def ranges_text(space: Space, which: np.ndarray, arrays: Arrays) -> str:
    """For a notice: how far some descriptors ranged, beside their bounds."""
    seen, bounds, places = (
        arrays["descriptor_range"],
        arrays["descriptor_bounds"],
        which.nonzero()[0],
    )
    text = "; ".join(
        f"descriptor {space.label(j)} ranged from {seen[j, 0]:.7g} to {seen[j, 1]:.7g}, "
        f"its bounds from {bounds[j, 0]:g} to {bounds[j, 1]:g}"
        for j in places[:_LISTED]
    )
    return f"{text} (and {len(places) - _LISTED} more)" if len(places) > _LISTED else text
