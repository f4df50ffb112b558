"""A study as text to read."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from .statistics import METRICS, Table, fewest_for_significance

_LEVEL = 0.05


def describe(settings: dict[str, Any], runs: Table, summary: Table, tests: Table) -> str:
    counts = sorted(set(summary["replicates"].tolist()))
    replicates = f"{counts[0]:,} to {counts[-1]:,}" if len(counts) > 1 else f"{counts[0]:,}"
    headings = [metric.replace("_", " ") for metric in METRICS]
    headings[2] = "min fitness" if settings["minimize"] else headings[2]
    heading = "{task}: {0} replicates of {evaluations:,} evaluations, seed {seed}"
    lines = [heading.format(replicates, **settings), "", *_medians(runs, summary, headings)]
    if repeats := settings["repeats"]:
        lines.append(f"These are corrected: each elite was evaluated {repeats:,} more times.")
    if len(tests["rival"]):
        lines += ["", *_against_first(tests, headings)]
        fewest = fewest_for_significance(len(tests["rival"]) // len(METRICS), _LEVEL)
        if counts[-1] < fewest:
            lines.append(
                f"So few replicates cannot be significant: these operators need {fewest} each."
            )
    return "\n".join(map(checks.printable, lines))


def number(value: float) -> str:
    """Four significant digits, and no exponent for everyday sizes."""
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def with_quartiles(quartiles: Sequence[float]) -> str:
    low, median, high = map(number, quartiles)
    return f"{median} [{low}, {high}]"


def _medians(runs: Table, summary: Table, headings: list[str]) -> list[str]:
    rows, notes = [["median [quartiles]", *headings, "Pareto front"]], []
    quartiles = np.column_stack([summary[name] for name in ("q25", "median", "q75")])
    for label in dict.fromkeys(summary["operator"]):
        own, sizes = summary["operator"] == label, runs["archive_size"][runs["operator"] == label]
        cells = map(with_quartiles, quartiles[own].tolist())
        rows.append([label, *cells, "yes" if summary["pareto"][own][0] else ""])
        if empty := (sizes == 0).sum():
            notes.append(f"{label}: {empty} of {len(sizes)} archives are empty, with no fitness.")
    return _aligned(rows) + notes


def _against_first(tests: Table, headings: list[str]) -> list[str]:
    first, rivals = tests["operator"][0], dict.fromkeys(tests["rival"])
    rows = [[f"{first} against", *headings]]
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
