"""What a run has spent: the sum of each number that its evaluations have reported."""

import collections
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..evaluation.results import Results

Amounts = collections.defaultdict[str, float]


class Ledger:
    """It is kept without a budget too, since a run may be given one when it is resumed.

    Attributes:
        totals: Of the results that the search has accepted, by name.
        has_gaps: Whether some results with info have passed it by.
        recorded: The keys of the info that came from `context.record`, and that a result may lack.
        repeats: The trials that were not evaluated, as their content had been.
        excused: The failures that were put down to an outage.
    """

    def __init__(self) -> None:
        self.totals: Amounts = collections.defaultdict(float)
        self.has_gaps = False
        self.recorded: list[str] = []
        self.repeats = self.excused = 0

    def add_notes(self, notes: Iterable[Mapping[str, Any] | None]) -> None:
        add_notes(self.totals, notes)

    def saved(self) -> dict[str, Any]:
        return vars(self) | {"totals": dict(self.totals)}

    def recall(self, saved: Mapping[str, Any]) -> "Ledger":
        """A file of an earlier format has none."""
        saved = saved or self.saved() | {"has_gaps": True}
        self.totals.update({name: float(total) for name, total in saved["totals"].items()})
        self.has_gaps, self.recorded = bool(saved["has_gaps"]), list(map(str, saved["recorded"]))
        self.repeats, self.excused = int(saved["repeats"]), int(saved["excused"])
        return self


def add_results(totals: Amounts, results: Results) -> None:
    """Add the numbers in the info. That of a failed row is in its note, if anywhere."""
    if not results.info:
        add_notes(totals, () if results.notes is None else results.notes.tolist())
        return
    valid = results.valid()
    good = slice(None) if np.count_nonzero(valid) == len(valid) else valid
    for name, column in results.info.items():
        if column.ndim == 1 and column.dtype != object:
            total = float(np.add.reduce(column[good], dtype=float))
            totals[name] += total if total == total else float(np.nansum(column[good]))
    if results.notes is not None:
        add_notes(totals, results.notes[~valid])


def add_notes(totals: Amounts, notes: Iterable[Mapping[str, Any] | None]) -> None:
    for info in [note["info"] for note in notes if note and "info" in note]:
        for name, value in info.items():
            if isinstance(value, int | float) and value == value:
                totals[name] += value
