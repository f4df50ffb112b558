"""Choosing among named mutations by Thompson sampling, on their latest rates of gain.

A gain is a child that enters the archive. Gains grow rare as a run goes on, so the past fades
mostly with each gain, and the prior is set at the rate of all mutations together.
"""

import collections
from collections.abc import Collection
from typing import Any

import numpy as np

from ...evaluation.results import Results
from ...search.ledger import add_results

_PER_GAIN, _PER_CALL = 0.98, 0.998  # the weight that the past keeps
_OWN_MEMORY = 8  # gains that a mutation's past lasts for, whether or not they still come
_PRIOR = 0.5  # gains that each mutation is credited with
_AT_RANDOM = 0.06  # the share of calls that go to any mutation, in case it has become useful
_COUNTS = "calls", "gains", "repeats", "failures"


class Bandit:
    """The choice among named mutations, learned from every result that names its mutation.

    Attributes:
        report: For each mutation its `_COUNTS` over the whole run, and the sums of its "costs".
    """

    def __init__(self) -> None:
        self.report: dict[str, dict[str, Any]] = {}
        self._recent: dict[str, list[float]] = {}  # gains and calls

    def choose(self, names: Collection[Any], rng: np.random.Generator) -> Any:
        listed = list(names)
        if len(listed) == 1 or rng.random() < _AT_RANDOM:
            return listed[rng.integers(len(listed))]
        gains, calls = np.array([self._recent.get(name, [0, 0]) for name in listed]).T
        overall = (gains.sum() + 1) / (calls.sum() + 2)
        return listed[(rng.gamma(gains + _PRIOR) / (calls + _PRIOR / overall)).argmax()]

    def learn(self, results: Results, entered: np.ndarray) -> None:
        assert results.notes is not None
        valid = results.valid()
        for row, note in enumerate(results.notes):
            if not note or (name := note.get("mutation")) is None:
                continue
            gained, is_repeat = bool(entered[row]), "repeat" in note
            for recent in self._recent.values():
                recent[:] = (each * _PER_CALL * _PER_GAIN**gained for each in recent)
            recent = self._recent.setdefault(name, [0.0, 0.0])
            kept = 1 - recent[0] / (recent[1] + 1) / _OWN_MEMORY
            recent[:] = kept * recent[0] + gained, kept * recent[1] + 1
            report = self.report.setdefault(name, dict.fromkeys(_COUNTS, 0) | {"costs": {}})
            counts = True, gained, is_repeat, not (valid[row] or is_repeat)
            for key, counted in zip(_COUNTS, counts, strict=True):
                report[key] += counted
            costs = collections.defaultdict(float, report["costs"])
            add_results(costs, results.rows([row]))
            report["costs"] = dict(costs)

    def saved(self) -> dict[str, Any]:
        return {"report": self.report, "recent": self._recent}

    def recall(self, saved: dict[str, Any]) -> None:
        for name, report in saved["report"].items():
            costs = {key: float(total) for key, total in report["costs"].items()}
            self.report[name] = {key: int(report[key]) for key in _COUNTS} | {"costs": costs}
        self._recent = {name: [float(a), float(b)] for name, (a, b) in saved["recent"].items()}
