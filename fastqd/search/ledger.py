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
    """

    def __init__(self) -> None:
        self.totals: Amounts = collections.defaultdict(float)
        self.has_gaps = False

    def notes(self) -> dict[str, Any]:
        return {"totals": dict(self.totals), "has_gaps": self.has_gaps}

    def recall(self, notes: Mapping[str, Any]) -> "Ledger":
        self.totals.update({name: float(total) for name, total in notes.get("totals", {}).items()})
        self.has_gaps = bool(notes.get("has_gaps", True))
        return self


def add_results(totals: Amounts, results: Results) -> None:
    """Add the numbers in the info. That of a failed row is in its note, if anywhere."""
    valid = results.valid()
    good = slice(None) if np.count_nonzero(valid) == len(valid) else valid
    for name, column in (results.info or {}).items():
        if column.ndim == 1 and column.dtype != object:
            total = float(np.add.reduce(column[good], dtype=float))
            totals[name] += total if total == total else float(np.nansum(column[good]))
    if results.notes is not None:
        add_notes(totals, results.notes[~valid])


def add_notes(totals: Amounts, notes: Iterable[Mapping[str, Any] | None]) -> None:
    for note in filter(None, notes):
        for name, value in note.get("info", {}).items():
            if isinstance(value, int | float) and value == value:
                totals[name] += value
