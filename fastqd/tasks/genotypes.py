"""Between solutions, in a task's units, and genotypes, in the unit cube."""

import numpy as np

from ..checks import Floats

_ROUNDING = 1e-6  # of a bound: solutions may have passed through float32


def to_solutions(genotypes: Floats, bounds: Floats) -> Floats:
    low, high = bounds.T
    return np.minimum(low + genotypes * (high - low), high)


def to_genotypes(solutions: Floats, bounds: Floats, name: str) -> Floats:
    """The inverse of `to_solutions`, to the last bit where a float64 allows it."""
    low, high = bounds.T
    outside = beyond(solutions, bounds)
    if outside.any():
        row, gene = np.argwhere(outside)[0]
        raise ValueError(
            f"{name}[{row}, {gene}] is {solutions[row, gene]}, "
            f"outside bounds[{gene}] = {tuple(bounds[gene].tolist())}"
        )
    genotypes = np.clip((solutions - low) / np.where(high > low, high - low, 1), 0, 1)
    for direction in 0, 1:
        nudged = np.nextafter(genotypes, direction)
        wrong = to_solutions(genotypes, bounds) != solutions
        genotypes = np.where(wrong & (to_solutions(nudged, bounds) == solutions), nudged, genotypes)
    return genotypes


def beyond(points: Floats, bounds: Floats) -> np.ndarray:
    """Which entries of `points` (m, n) lie outside `bounds` by more than rounding explains."""
    tolerance = _ROUNDING * np.abs(bounds).max(axis=1)
    return (points < bounds[:, 0] - tolerance) | (points > bounds[:, 1] + tolerance)
