"""The questions that a search, its file and its summary ask of its container and its features."""

import json
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from ..compiled.indirect import Step
from ..compiled.structs import Struct
from ..problem.info import InfoFormat
from ..problem.objects.stored_forms import from_json
from ..problem.space import Space

Arrays = dict[str, np.ndarray]  # those of a run file

NOTES = "notes"  # the array of what a search keeps in Python, as JSON in UTF-8
_LISTED = 5

# Where an extension's kernels run. All take `records.STAGE`, and `algorithm.py` has their order.
Stage = Literal[
    "select",  # in place of uniform selection
    "prepare",  # rows have been opened; a step may fill them itself
    "vary",  # in place of the operator's variation
    "amend",  # the rows have been bred or sampled
    "adopt",  # the rows' genotypes have come from outside the search
    "score",  # the rows have results; a step may change their scores, or mark them FAILED
    "screen",  # the rows have niches; a step may read the elites, on any thread
    "count",  # the rows are about to be inserted
    "insert",  # the container sets each row's outcome and slot
    "inserted",  # the rows have been inserted, for the first time or anew
    "settle",  # the batch is whole, and the operator is about to learn from it
    "review",  # the operator has learned
]


class Notice(NamedTuple):
    """Something to tell the user. A warning is for an outcome that the user may not want."""

    text: str
    is_warning: bool = True
    waits: bool = False  # whether it waits for the end, since any run may start that way


class Extension:
    """A container or a feature. The default answers are those of one that does nothing.

    Attributes:
        name: Run files keep the saved arrays of `own` under it, as "name_array".
        has_parents_only: Whether it gives some solutions a score that is no elite's.
        info_words: The words that it adds to the info, to travel with each elite. The container's
            come first.
    """

    name: ClassVar[str]
    has_parents_only = False
    info_words = 0
    own: Struct = Struct()

    def steps(self) -> Mapping[Stage, Step]:
        return {}

    def rounding(self) -> Step | None:
        """A step that makes genotypes valid, for an operator that tries out candidates."""
        return None

    def on_info(self, info_format: InfoFormat) -> None:
        """Follow a change in the format of the info."""

    def saved(self, search: Any) -> Any:
        """Return what run files must keep beside its arrays, as values that JSON or NumPy hold."""

    def recall(self, saved: Any) -> None:
        """Take up what `saved` gave. Raise if it is of another form."""

    # These two are also asked about a saved run, for which nothing has been allocated.

    def check(self, arrays: Arrays) -> None:
        """Raise a ValueError if a file's arrays could lead a kernel astray."""

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        """Return notices by their kind. One replaces the search's own notice of that kind."""
        return {}


def info_format_in(arrays: Arrays) -> InfoFormat:
    return InfoFormat(json.loads(str(arrays["journal"]))["info"])


def notes_in(arrays: Arrays) -> dict[str, Any]:
    """Return what the ledger and the extensions have saved, by their names."""
    return from_json(arrays[NOTES].tobytes().decode()) if NOTES in arrays else {}


def objectives_in(arrays: Arrays, count: int) -> np.ndarray:
    """Return each slot's objectives, which follow the user's own words of the info."""
    return arrays["info"][:, info_format_in(arrays).width :][:, :count]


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
