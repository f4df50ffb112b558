"""Telling an archive of pymap_elites from other tables of numbers."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..checks import Floats
from .headers import Header
from .table import Table

_PROBES = 50  # rows that are tested
_CONVINCING = 8  # this many rows cannot pass the test by chance
_MOST_SCALES = 4  # up to this many descriptors, every mix of linear and log scales is tried
_STRETCHES = 2, 4, 8, 16, 64


def with_header(table: Table, descriptors: float) -> Table | None:
    """The table under a header, if its columns are fitness, centroid, descriptor and solution.

    The format has no header, and a table for another task can be just as wide. But only in an
    archive does a row's descriptor lie nearest to that row's centroid.
    """
    d, width = int(descriptors), len(table.columns)
    if (
        table.header.names
        or table.separator != " "
        or d != descriptors
        or not 0 < 2 * d < width - 1
    ):
        return None
    if len(table.lines) < _CONVINCING and not table.source.lower().endswith(".dat"):
        return None
    if not _is_archive(table.numbers(range(1 + 2 * d)), d):
        return None
    counts = {"centroid": d, "descriptor": d, "solution": width - 1 - 2 * d}
    names = ["fitness", *(f"{stem}_{j}" for stem, count in counts.items() for j in range(count))]
    table.header, table.holds_indices = Header(names, table.source), True
    return table


def _is_archive(values: Floats, d: int) -> bool:
    rows = range(0, len(values), max(1, len(values) // _PROBES))
    enough = 1 if len(values) < _CONVINCING else 0.7
    with np.errstate(all="ignore"):
        for both in _scaled(np.vstack([values[:, 1 : 1 + d], values[:, 1 + d : 1 + 2 * d]])):
            centroids, points = np.split(both, 2)
            nearest = [((centroids - points[i]) ** 2).sum(axis=1).argmin() for i in rows]
            if np.mean(np.equal(nearest, rows)) >= enough:
                return True
    return False


def _scaled(points: Floats) -> Iterator[Floats]:
    """Yield the points as pymap_elites measures them, then in guesses at fastqd's unit cube."""
    yield points
    positive = points.min(axis=0) > 0
    mixes = itertools.product(*([False, True] if may else [False] for may in positive))
    for logs in mixes if positive.sum() <= _MOST_SCALES else (np.zeros_like(positive), positive):
        warped = np.where(logs, np.log(points), points)
        centroids, descriptors = np.split(warped, 2)
        # The file lacks the bounds. Its ranges hint at them, and so do the sizes of its niches.
        for spans in np.ptp(warped, axis=0), np.abs(descriptors - centroids).max(axis=0):
            yield warped / np.where(spans > 0, spans, 1)
        if positive.size <= _MOST_SCALES:  # elites may fill only a strip of the cube
            spans = np.ptp(warped, axis=0)
            for stretched, factor in itertools.product(np.eye(positive.size), _STRETCHES):
                yield warped / np.where(spans > 0, spans, 1) / factor**stretched
