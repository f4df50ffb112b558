"""Each claim of the paper about its results, checked on a study's medians."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastqd.study.report import number
from fastqd.study.results import METRICS, Study
from fastqd.study.statistics import mann_whitney

from .experiments import Experiment
from .published import scale

SIZE, MEAN, MAX = METRICS
MAIN = "Iso+LineDD"
DIRECTIONAL = {MAIN, "LineDD"}
ISOTROPIC = {"Iso", "IsoDD", "IsoSA"}
LEVEL = 0.05
_WORDS = {SIZE: "size", MEAN: "mean", MAX: "max"}


class Claim(NamedTuple):
    text: str
    holds: bool | None  # None if there are too few replicates to tell
    evidence: str


class Medians:
    """A study's median curves, in the units of Figure 7."""

    def __init__(self, name: str, study: Study) -> None:
        self.name, self.study, self.labels = name, study, list(study.histories)
        self.end = study.settings["evaluations"]
        self.evaluations = study._curve(MAIN, SIZE)[0]
        self.curves = {
            (label, metric): study._curve(label, metric)[1][1] * scale(name, metric)
            for label, metric in itertools.product(self.labels, METRICS)
        }
        replicates = study.settings["replicates"]
        self.can_be_significant = 2 / math.comb(2 * replicates, replicates) < LEVEL

    def at(self, label: str, metric: str, share: float = 1) -> float:
        return self.curves[label, metric][np.searchsorted(self.evaluations, share * self.end)]

    def ranking(self, metric: str, share: float = 1) -> list[str]:
        return sorted(self.labels, key=lambda label: -self.at(label, metric, share))

    def by_progress(self, metric: str) -> list[str]:
        """The fastest first: by the operator's rank, averaged over the run."""
        ranks = np.argsort(np.argsort([self.curves[each, metric] for each in self.labels], 0), 0)
        return [self.labels[i] for i in np.argsort(-ranks.mean(axis=1))]

    def p(self, one: str, other: str, metric: str) -> float:
        """Uncorrected, as in the paper."""
        return mann_whitney(self.study._finals(one, metric), self.study._finals(other, metric))[1]

    def versus(self, one: str, other: str, *metrics: str) -> str:
        return "; ".join(
            f"{_WORDS[m]} {number(self.at(one, m))} against {number(self.at(other, m))} "
            f"(p = {self.p(one, other, m):.1g})"
            for m in metrics
        )

    def beats(self, text: str, one: str, other: str, *metrics: str) -> Claim:
        holds = all(self.at(one, metric) > self.at(other, metric) for metric in metrics)
        return Claim(text, holds, self.versus(one, other, *metrics))

    def ties(self, text: str, one: str, other: str, *metrics: str) -> Claim:
        holds = all(self.p(one, other, metric) >= LEVEL for metric in metrics)
        evidence = self.versus(one, other, *metrics)
        return Claim(text, holds if self.can_be_significant else None, evidence)

    def placed(self, text: str, who: set[str], places: slice, *metrics: str) -> Claim:
        found = {metric: self.ranking(metric)[places] for metric in metrics}
        return Claim(text, all(set(each) == who for each in found.values()), _listing(found))


def check(experiment: Experiment) -> list[Claim]:
    medians = Medians(experiment.name, experiment.study)
    specific = {"schwefel": _schwefel, "arm": _arm, "hexapod": _hexapod}[experiment.name]
    front = experiment.study.pareto_front
    return [
        *specific(medians),
        Claim(f"{MAIN} is not Pareto dominated", MAIN in front, f"front: {', '.join(front)}"),
        _trend(experiment, "spread", "Spread falls", -1),
        _trend(experiment, "similarity", "Similarity rises", 1)
        if experiment.name != "hexapod"
        else _no_rise(experiment),
    ]


def _schwefel(medians: Medians) -> Iterator[Claim]:
    text = f"{MAIN} and LineDD lead in mean and max fitness"
    yield medians.placed(text, DIRECTIONAL, slice(2), MEAN, MAX)

    level = min(medians.at(label, MAX, 0.1) for label in DIRECTIONAL)
    reached = medians.evaluations[medians.curves["Line", MAX] >= level]
    yield Claim(
        "Line needs 60k evaluations (±25%) for the max fitness that those two have at 10k",
        bool(len(reached)) and 45_000 <= reached[0] <= 75_000,
        f"Line reaches {number(level)} " + (f"at {reached[0]:,}" if len(reached) else "never"),
    )
    best = next(label for label in medians.ranking(MAX) if label not in {*DIRECTIONAL, "Line"})
    yield Claim(
        "No other operator reaches it in 100k, ten times as many",
        medians.at(best, MAX) < level,
        f"the closest is {best}, with {number(medians.at(best, MAX))}",
    )
    yield medians.placed("IsoDD has the worst fitness", {"IsoDD"}, slice(-1, None), MEAN, MAX)

    gaps = {}
    for share in 0.1, 0.5, 1:
        fastest, *_, slowest = medians.ranking(SIZE, share)
        gap = 1 - medians.at(slowest, SIZE, share) / medians.at(fastest, SIZE, share)
        gaps[f"{slowest} trails by {gap:.0%} at {share * medians.end:,.0f}"] = gap
    text = "Archive size grows at the same rate (±10%) with all operators"
    yield Claim(text, max(gaps.values()) <= 0.1, "; ".join(gaps))


def _arm(medians: Medians) -> Iterator[Claim]:
    orders = {metric: medians.by_progress(metric) for metric in METRICS}
    yield Claim(
        "The three line operators progress fastest in all metrics, followed by SBX",
        all(set(o[:3]) == {*DIRECTIONAL, "Line"} and o[3] == "SBX" for o in orders.values()),
        _listing({metric: order[:4] for metric, order in orders.items()}),
    )
    yield medians.beats("IsoSA beats Iso in size and mean fitness", "IsoSA", "Iso", SIZE, MEAN)
    yield medians.beats("IsoDD beats IsoSA in both", "IsoDD", "IsoSA", SIZE, MEAN)
    ahead = medians.curves["GC", MEAN] > medians.curves["Iso", MEAN]
    behind_until = medians.evaluations[~ahead].max(initial=0)
    yield Claim(
        "GC's mean fitness is always above Iso's (after the first 5% of the run)",
        behind_until <= 0.05 * medians.end,
        f"ahead after {behind_until:,} evaluations" if ahead[-1] else "behind at the end",
    )
    yield medians.beats("Iso has a better max fitness than GC", "Iso", "GC", MAX)
    close = medians.at("Iso", SIZE) >= 0.98 * medians.at("GC", SIZE)
    yield Claim("Iso reaches GC's archive size (±2%)", close, medians.versus("Iso", "GC", SIZE))


def _hexapod(medians: Medians) -> Iterator[Claim]:
    yield medians.placed(f"{MAIN} and LineDD lead in size", DIRECTIONAL, slice(2), SIZE)
    p = max(medians.p(one, other, SIZE) for one in DIRECTIONAL for other in ISOTROPIC)
    leads = min(medians.at(x, SIZE) for x in DIRECTIONAL) > max(
        medians.at(x, SIZE) for x in ISOTROPIC
    )
    holds = leads and p < LEVEL if medians.can_be_significant else None
    yield Claim("Their lead over the Iso operators is significant", holds, f"p ≤ {p:.1g}")
    yield medians.placed("The Iso operators come second", ISOTROPIC, slice(2, 5), SIZE)
    low, _, high = medians.study._final_quartiles("Line", SIZE)
    widest = max(medians.labels, key=lambda x: np.ptp(medians.study._final_quartiles(x, SIZE)))
    evidence = f"Line's quartiles are {number(low)} and {number(high)}; the widest are {widest}'s"
    yield Claim("Line's archive size varies most", widest == "Line", evidence)
    yield medians.placed("SBX and GC come last in size", {"SBX", "GC"}, slice(-2, None), SIZE)
    first = medians.ranking(MEAN, 0.1)[0]
    evidence = f"{first} leads after a tenth of the run"
    yield Claim("Line's mean fitness starts fastest", first == "Line", evidence)
    yield medians.ties(f"{MAIN} ends level with Line in mean fitness", MAIN, "Line", MEAN)
    late, early = medians.at("Line", SIZE), medians.at(MAIN, SIZE, 0.3)
    text = f"Line's last archive is smaller than {MAIN}'s after 30% of the run"
    yield Claim(text, late < early, f"{number(late)} against {number(early)}")
    yield medians.ties("IsoSA does not differ from Iso", "IsoSA", "Iso", *METRICS)
    yield medians.beats("Iso beats IsoDD in mean and max fitness", "Iso", "IsoDD", MEAN, MAX)
    yield medians.placed("GC is worst in all metrics", {"GC"}, slice(-1, None), *METRICS)


def _trend(experiment: Experiment, metric: str, text: str, direction: int) -> Claim:
    samples = experiment.hypervolume._samples(MAIN, metric)[1]
    medians = np.median(samples, axis=0)
    p = max(mann_whitney(*pair)[1] for pair in itertools.combinations(samples.T, 2))
    evidence = f"{', '.join(f'{value:.3f}' for value in medians)} (p ≤ {p:.1g})"
    return Claim(f"{text} during a run", (direction * np.diff(medians) > 0).all(), evidence)


def _no_rise(experiment: Experiment) -> Claim:
    start, *later = medians = np.median(experiment.hypervolume._samples(MAIN, "similarity")[1], 0)
    evidence = ", ".join(f"{value:.3f}" for value in medians)
    return Claim("Similarity does not rise above its start", max(later) <= start, evidence)


def _listing(labels: dict[str, list[str]]) -> str:
    return "; ".join(f"{_WORDS[metric]}: {', '.join(found)}" for metric, found in labels.items())
