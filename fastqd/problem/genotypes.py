"""Between solutions, in a task's units, and genotypes, in the unit cube."""

from collections.abc import Callable

import numpy as np

from ..checks import Floats
from . import scaling
from .space import Space

_ROUNDING = 1e-6  # of a bound: solutions may have passed through float32
_PRINTED = 2e-3  # of a range: the most that rounding to a few decimals is forgiven


def to_solutions(genotypes: Floats, genes: Space) -> Floats:
    if not scaling.is_mixed(genes):
        low, high = genes.bounds.T
        return np.minimum(low + genotypes * (high - low), high)
    solutions = np.empty(genotypes.shape)  # NumPy's `exp` may round apart from the kernel's
    scaling.decode(scaling.scales_of(genes), np.array(genotypes, order="C"), solutions)
    return solutions


def to_genotypes(solutions: Floats, genes: Space, place: Callable[[int, int], str]) -> Floats:
    """The inverse of `to_solutions`, to the last bit where a float64 allows it.

    `place` names a row and a gene, for the message if that value cannot be.
    """
    low, high = genes.bounds.T
    for row, j in np.argwhere(beyond(solutions, genes.bounds)):
        if genes.discrete[j] or not _is_rounded(solutions[row, j], low[j], high[j]):
            raise ValueError(
                f"{place(row, j)} is {solutions[row, j]}, "
                f"outside bounds[{genes.label(j)}] = {tuple(genes.bounds[j].tolist())}"
            )
    for row, j in np.argwhere(genes.discrete & (solutions % 1 != 0))[:1]:
        raise ValueError(f"{place(row, j)} is {solutions[row, j]}; it must be a whole number")
    solutions, scales = solutions.clip(low, high), scaling.scales_of(genes)
    warped = np.log(solutions, out=solutions.copy(), where=genes.logs)
    genotypes = np.clip((warped - scales.start) / np.where(scales.span > 0, scales.span, 1), 0, 1)
    for direction in 0, 1:
        nudged = np.nextafter(genotypes, direction)
        wrong = to_solutions(genotypes, genes) != solutions
        genotypes = np.where(wrong & (to_solutions(nudged, genes) == solutions), nudged, genotypes)
    return genotypes


def element_of(name: str, genes: Space) -> Callable[[int, int], str]:
    return lambda row, j: f"{name}[{row}, {genes.label(j)}]"


def _is_rounded(value: float, low: float, high: float) -> bool:
    """Whether it is a bound written with fewer digits, as -3.1416 is."""
    bound = low if value < low else high
    written = (float(f"{bound:.{digits}g}") for digits in range(1, 8))
    return abs(value - bound) <= _PRINTED * (high - low) and value in written


def beyond(points: Floats, bounds: Floats) -> np.ndarray:
    """Which entries of `points` (m, n) lie outside `bounds` by more than rounding explains."""
    tolerance = _ROUNDING * np.abs(bounds).max(axis=1)
    return (points < bounds[:, 0] - tolerance) | (points > bounds[:, 1] + tolerance)
