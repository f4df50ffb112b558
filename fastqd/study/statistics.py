"""The statistics of a study. NaN stands for the fitness of an empty archive."""

import itertools
import math

import numpy as np

from ..checks import Floats

METRICS = "archive_size", "mean_fitness", "max_fitness"
CORRECTED = tuple(f"corrected_{metric}" for metric in METRICS)  # after evaluating the elites again
HYPERVOLUME_METRICS = "spread", "similarity"

Table = dict[str, np.ndarray]


def quartiles(samples: Floats) -> Floats:
    """Return quartiles (3, t) of samples (replicates, t), over the replicates with a value."""
    ordered = np.sort(samples, axis=0)  # NaN goes last; `nanquantile` would loop in Python
    last = np.maximum((~np.isnan(samples)).sum(axis=0) - 1, 0)
    places = np.multiply.outer([0.25, 0.5, 0.75], last)
    below = np.take_along_axis(ordered, np.floor(places).astype(np.int64), axis=0)
    above = np.take_along_axis(ordered, np.ceil(places).astype(np.int64), axis=0)
    share = places % 1
    return np.where(below == above, below, below * (1 - share) + above * share)


def mann_whitney(one: Floats, other: Floats) -> tuple[float, float, float]:
    """U, the two-sided p, and Vargha and Delaney's A: how often `one` beats `other`."""
    from scipy.stats import mannwhitneyu

    one, other = _empty_last(one), _empty_last(other)
    u, p = mannwhitneyu(one, other)
    return float(u), 1.0 if np.isnan(p) else float(p), float(u) / (len(one) * len(other))


def fewest_for_significance(pairs: int, level: float) -> int:
    """Replicates of each operator, below which even a complete separation is not significant."""
    return next(n for n in itertools.count(1) if pairs * 2 / math.comb(2 * n, n) < level)


def holm(p: Floats) -> Floats:
    """The p-values of one family of tests, corrected by Holm's step-down method."""
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def undominated(points: Floats) -> np.ndarray:
    """Which rows no other row matches in every column and exceeds in one."""
    points = _empty_last(points)
    rivals = points[:, None]
    dominates = (rivals >= points).all(axis=2) & (rivals > points).any(axis=2)
    return dominates.sum(axis=0) == 0


def _empty_last(values: Floats) -> Floats:
    return np.where(np.isnan(values), -np.inf, values)
