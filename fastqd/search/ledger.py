"""What a run has spent: the sum of each number that its evaluations have reported."""

import collections
from collections.abc import Iterable, Mapping
from typing import Any

from ..evaluation.results import Results

Amounts = collections.defaultdict[str, float]


class Ledger:
    """A run's totals. They are kept without a budget too, as one may be given on resuming.

    Attributes:
        totals: The sums over the results that the search has accepted, by name.
        has_gaps: Whether some results with info were not added up.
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
        """Restore the saved ledger. A file of an earlier format has none, which counts as a gap."""
        saved = saved or self.saved() | {"has_gaps": True}
        self.totals.update({name: float(total) for name, total in saved["totals"].items()})
        self.has_gaps, self.recorded = bool(saved["has_gaps"]), list(map(str, saved["recorded"]))
        self.repeats, self.excused = int(saved["repeats"]), int(saved["excused"])
        return self


def add_results(totals: Amounts, results: Results, all_valid: bool = False) -> None:
    """Add the numbers in the info to `totals`. A failed row's info is in its note, if anywhere."""
    info, notes = results.info or {}, results.notes
    valid = None if all_valid or not info else results.valid()
    for name, column in info.items():
        if column.ndim == 1 and not column.dtype.hasobject:
            values = (column if valid is None else column[valid]).tolist()  # as NumPy warns of inf
            if (total := sum(values)) != total:
                total = sum(values := [x for x in values if x == x])
            if values:  # a name that has only been NaN was not reported
                totals[name] += total
    if notes is not None and not all_valid:
        add_notes(totals, (notes if valid is None else notes[~valid]).tolist())


def add_notes(totals: Amounts, notes: Iterable[Mapping[str, Any] | None]) -> None:
    for info in [note["info"] for note in notes if note and "info" in note]:
        for name, value in info.items():
            if isinstance(value, int | float) and value == value:
                totals[name] += value
