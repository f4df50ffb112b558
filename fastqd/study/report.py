"""A study as text to read."""

import math
from collections.abc import Sequence

from .results import METRICS, Study

_LEVEL = 0.05
_HEADINGS = [metric.replace("_", " ") for metric in METRICS]


def describe(study: Study) -> str:
    counts = sorted({len(runs) for runs in study.histories.values()})
    replicates = f"{counts[0]:,}" + f" to {counts[-1]:,}" * (len(counts) > 1)
    heading = "{task}: {0} replicates of {evaluations:,} evaluations, seed {seed}"
    lines = [heading.format(replicates, **study.settings), "", *_medians(study)]
    if len(study.histories) > 1:
        lines += ["", *_against_first(study)]
    return "\n".join(map(_printable, lines))


def number(value: float) -> str:
    """Four significant digits, and no exponent for everyday sizes."""
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def with_quartiles(quartiles: Sequence[float]) -> str:
    low, median, high = map(number, quartiles)
    return f"{median} [{low}, {high}]"


def _medians(study: Study) -> list[str]:
    rows = [["median [quartiles]", *_HEADINGS, "Pareto front"]]
    notes = []
    for label, runs in study.histories.items():
        cells = [with_quartiles(list(study._final_quartiles(label, name))) for name in METRICS]
        rows.append([label, *cells, "yes" * (label in study.pareto_front)])
        if empty := int((study._finals(label, "archive_size") == 0).sum()):
            notes.append(f"{label}: {empty} of {len(runs)} archives are empty, with no fitness.")
    return _aligned(rows) + notes


def _against_first(study: Study) -> list[str]:
    first, *rivals = study.histories
    tests = study.tests
    rows = [[f"{first} against", *_HEADINGS]]
    for rival in rivals:
        pair = (tests["operator"] == first) & (tests["rival"] == rival)
        cells = map(_verdict, tests["effect"][pair], tests["p_holm"][pair])
        rows.append([rival, *cells])
    return [
        *_aligned(rows),
        "",
        f"A: the chance that a run of {first} beats a run of the other.",
        f"p: Mann-Whitney U with Holm's correction over all pairs; unclear means p >= {_LEVEL}.",
    ]


def _verdict(effect: float, p: float) -> str:
    word = "unclear" if p >= _LEVEL else "better" if effect > 0.5 else "worse"
    return f"{word:<7} A={effect:.2f} p={p:.2g}"


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
