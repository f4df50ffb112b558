"""What a study gives back."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..assembly import history_columns
from ..checks import Floats
from . import report, statistics
from .plan import OPTIONAL, seed_for
from .replicate import History
from .statistics import HYPERVOLUME_METRICS, METRICS, Table


class Study:
    """Replicated runs of several operators. `print` it for a readable report.

    Each table is a mapping of equally long arrays, which `pandas.DataFrame` accepts.

    Attributes:
        settings: What the study was made with, including the seed that was used.
        histories: For each operator's label, the history of each replicate by its number.
    """

    def __init__(self, settings: dict[str, Any], histories: dict[str, dict[int, History]]) -> None:
        self.settings: dict[str, Any] = OPTIONAL | settings
        self.histories = {
            label: dict(sorted(runs.items())) for label, runs in histories.items() if runs
        }

    def __repr__(self) -> str:
        runs = sum(map(len, self.histories.values()))
        return f"<Study: {runs:,} runs of {len(self.histories):,} operators>"

    def __str__(self) -> str:
        return report.describe(self.settings, self.runs, self.summary, self.tests)

    @functools.cached_property
    def runs(self) -> Table:
        """One row per replicate: its seed, with which `evolve` repeats it, and how it ended."""
        counts = "failures", *history_columns(self.settings)
        columns = {name: self._judged(name) for name in METRICS} | {name: name for name in counts}
        columns |= {f"stored_{name}": name for name in METRICS if self.settings["repeats"]}
        return _table(
            ("operator", "replicate", "seed", *columns),
            (
                (label, number, seed_for(self.settings["seed"], label, number), *ends)
                for label, runs in self.histories.items()
                for number, history in runs.items()
                for ends in [[history[name][-1] for name in columns.values()]]
            ),
        )

    @functools.cached_property
    def summary(self) -> Table:
        """The quartiles of each operator's final values, and whether it is on the Pareto front."""
        front = self.pareto_front
        return _table(
            ("operator", "replicates", "pareto", "metric", "q25", "median", "q75"),
            (
                (label, len(runs), label in front, metric, *self._final_quartiles(label, metric))
                for label, runs in self.histories.items()
                for metric in METRICS
            ),
        )

    @functools.cached_property
    def curves(self) -> Table:
        """The quartiles over time, with those of spread and similarity where they were measured."""
        parts = []
        for label, metric in itertools.product(self.histories, self._metrics):
            evaluations, quartiles = self._curve(label, metric)
            texts = (np.full(len(evaluations), text, object) for text in (label, metric))
            parts.append([*texts, evaluations, *quartiles])
        names = "operator", "metric", "evaluations", "q25", "median", "q75"
        return dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))

    @functools.cached_property
    def tests(self) -> Table:
        """Two-sided Mann-Whitney U tests of the final values, for each pair of operators.

        `p_holm` is corrected for all pairs of one metric. `effect` is Vargha and Delaney's A: the
        chance that a run of `operator` beats a run of `rival`. An empty archive ranks last.
        """
        rows = []
        pairs = list(itertools.combinations(self.histories, 2))
        for metric in METRICS:
            finals = {
                label: self._sign(metric) * self._finals(label, metric) for label in self.histories
            }
            found = [statistics.mann_whitney(finals[one], finals[other]) for one, other in pairs]
            corrected = statistics.holm(np.array([p for _, p, _ in found]))
            for pair, (u, p, effect), p_holm in zip(pairs, found, corrected, strict=True):
                rows.append((metric, *pair, u, p, p_holm, effect))
        return _table(("metric", "operator", "rival", "u", "p", "p_holm", "effect"), rows)

    @functools.cached_property
    def pareto_front(self) -> list[str]:
        """The operators that no other dominates in median archive size and median mean fitness."""
        medians = [
            [self._sign(metric) * self._final_quartiles(label, metric)[1] for metric in METRICS[:2]]
            for label in self.histories
        ]
        return list(itertools.compress(self.histories, statistics.undominated(np.array(medians))))

    @property
    def _metrics(self) -> tuple[str, ...]:
        return METRICS + HYPERVOLUME_METRICS * bool(self.settings["metrics_at"])

    def _sign(self, metric: str) -> int:
        return -1 if self.settings["minimize"] and metric.endswith("fitness") else 1

    def _judged(self, metric: str) -> str:
        return f"corrected_{metric}" if self.settings["repeats"] else metric

    def _finals(self, label: str, metric: str) -> Floats:
        return np.array(
            [history[self._judged(metric)][-1] for history in self.histories[label].values()], float
        )

    def _final_quartiles(self, label: str, metric: str) -> Floats:
        return statistics.quartiles(self._finals(label, metric)[:, None])[:, 0]

    def _samples(self, label: str, metric: str) -> tuple[np.ndarray, Floats]:
        """The evaluations (t,) that all replicates recorded, and their values (replicates, t)."""
        runs = self.histories[label].values()
        shared = functools.reduce(np.intersect1d, (run["evaluations"] for run in runs))
        if metric in HYPERVOLUME_METRICS:
            shared = np.intersect1d(shared, self.settings["metrics_at"])
        values = [run[metric][np.searchsorted(run["evaluations"], shared)] for run in runs]
        return shared, np.array(values, float)

    def _curve(self, label: str, metric: str) -> tuple[np.ndarray, Floats]:
        evaluations, values = self._samples(label, metric)
        return evaluations, statistics.quartiles(values)


def _table(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> Table:
    columns: list[Any] = list(zip(*rows, strict=True)) or [()] * len(names)
    return {
        name: np.array(column, object if column and isinstance(column[0], str) else None)
        for name, column in zip(names, columns, strict=True)
    }
