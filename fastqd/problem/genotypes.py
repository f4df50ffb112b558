"""Converting between solutions, in a task's units, and genotypes, in the unit cube."""

from collections.abc import Callable

import numpy as np

from ..checks import Floats
from . import decoding, unbounded
from .indices import note_indices
from .space import Space
from .variables import Permutation

# These two tolerances are shares of a range, or of its logarithm, so that neither depends on a unit
# or an offset.
_ROUNDING = 1e-6  # a value may always lie this far outside its bounds
_PRINTED = 2e-3  # or this far, if it equals a bound that was rounded to fewer digits
_LOG_STEPS = 4
_OFF_STEP = 1e-3  # the share of a step by which a value may miss its step


def to_solutions(genotypes: Floats, genes: Space) -> Floats:
    if not decoding.is_mixed(genes):
        low, high = genes.bounds.T
        return np.minimum(low + genotypes * (high - low), high)
    solutions = np.empty(genotypes.shape)  # NumPy's `exp` may round apart from the kernel's
    decoding.decode(decoding.scales_of(genes), np.array(genotypes, order="C"), solutions)
    if genes.choices:
        note_indices(solutions)
    return solutions


def to_genotypes(solutions: Floats, genes: Space, place: Callable[[int, int], str]) -> Floats:
    """The inverse of `to_solutions`, to the last bit where a float64 allows it.

    `place` names a row and a gene, for the message if that value is invalid.
    """
    low, high = genes.bounds.T
    for row, j in np.argwhere(outside(solutions, genes))[:1]:
        hint = ". Here a choice is given by its index" if j in genes.choices else ""
        raise ValueError(
            f"{place(row, j)} is {solutions[row, j]}, "
            f"outside bounds[{genes.label(j)}] = {tuple(genes.bounds[j].tolist())}{hint}"
        )
    check_whole(solutions, genes, place)
    for row, j in np.argwhere(between_steps(solutions, genes))[:1]:
        raise ValueError(
            f"{place(row, j)} is {solutions[row, j]}; it must be {low[j]:g} plus a whole number "
            f"of steps of {genes.steps[j]:g}"
        )
    solutions, scales = solutions.clip(low, high), decoding.scales_of(genes)
    warped = np.log(solutions, out=solutions.copy(), where=genes.logs)
    stepped, normal = decoding.by_steps(genes), genes.normal
    warped[:, stepped] = np.rint(_in_steps(solutions, genes, stepped))
    genotypes = (warped - scales.start) / np.where(scales.span > 0, scales.span, 1)
    genotypes[:, normal] = unbounded.genes_at(genotypes[:, normal])
    genotypes = genotypes.clip(0, 1)
    # Rounding may leave a genotype a step from the right one, or a few through a logarithm.
    below = above = genotypes
    wrong = (to_solutions(genotypes, genes) != solutions) & ~stepped
    for _ in range(_LOG_STEPS if genes.logs.any() else 1):
        if not wrong.any():
            break
        below, above = np.nextafter(below, 0), np.nextafter(above, 1)
        for nudged in below, above:
            mended = wrong & (to_solutions(nudged, genes) == solutions)
            genotypes, wrong = np.where(mended, nudged, genotypes), wrong & ~mended
    return genotypes


def check_whole(solutions: Floats, genes: Space, place: Callable[[int, int], str]) -> None:
    """Refuse a fraction in a whole-number gene, and an invalid permutation."""
    for row, j in np.argwhere(_disorders(solutions, genes))[:1]:
        raise ValueError(
            f"{place(row, j)} starts a permutation, which must hold each whole number from 0 to "
            f"{genes.bounds[j, 1]:.0f} once"
        )
    for row, j in np.argwhere(_fractions(solutions, genes))[:1]:
        raise ValueError(f"{place(row, j)} is {solutions[row, j]}; it must be a whole number")


def faults(solutions: Floats, genes: Space) -> dict[str, np.ndarray]:
    """Return a mask of the faulty entries for each reason that `to_genotypes` refuses values."""
    return {
        "outside the bounds": outside(solutions, genes),
        "not a whole number": _fractions(solutions, genes),
        "between two steps": between_steps(solutions, genes),
        "not a permutation": _disorders(solutions, genes),
    }


def _fractions(solutions: Floats, genes: Space) -> np.ndarray:
    return genes.discrete & (solutions != np.floor(solutions))


def _disorders(solutions: Floats, genes: Space) -> np.ndarray:
    """Mark the first gene of each invalid permutation."""
    found = np.zeros(solutions.shape, bool)
    for _, variable, places, _ in genes.fields_of(Permutation) if genes.arrays else ():
        in_order = np.sort(solutions[:, places]) == np.arange(variable.n)
        found[:, places.start] = ~in_order.all(axis=1)
    return found


def between_steps(solutions: Floats, genes: Space) -> np.ndarray:
    """Mark the entries that lie between the values that their gene's `step` allows."""
    found, stepped = np.zeros(solutions.shape, bool), decoding.by_steps(genes)
    counted = _in_steps(solutions, genes, stepped)
    nearest = np.rint(counted).clip(0, genes.counts[stepped] - 1)
    found[:, stepped] = np.abs(counted - nearest) > _OFF_STEP * ~genes.discrete[stepped]
    return found


def _in_steps(solutions: Floats, genes: Space, which: np.ndarray) -> Floats:
    return (solutions[:, which] - genes.bounds[which, 0]) / genes.steps[which]


def element_of(name: str, genes: Space) -> Callable[[int, int], str]:
    return lambda row, j: f"{name}[{row}, {genes.label(j)}]"


def outside(solutions: Floats, genes: Space) -> np.ndarray:
    """As `beyond`, but -3.1416 counts as the bound -pi, and a whole number must be exact."""
    low, high = genes.bounds.T
    found = beyond(solutions, genes.bounds, genes.logs)
    near = found & (_excess(solutions, genes.bounds, genes.logs) <= _PRINTED)
    for row, j in np.argwhere(near):
        value = solutions[row, j]
        bound = low[j] if value < low[j] else high[j]
        found[row, j] = all(value != float(f"{bound:.{digits}g}") for digits in range(1, 16))
    return np.where(genes.discrete, (solutions < low) | (solutions > high), found)


def beyond(points: Floats, bounds: Floats, logs: np.ndarray | None = None) -> np.ndarray:
    """Which entries of `points` (m, n) lie outside `bounds` by more than rounding explains.

    `logs` marks the columns whose scale is logarithmic.
    """
    low, high = bounds.T
    found = (points < low) | (points > high)
    if not found.any():
        return found
    excess, nearest = _excess(points, bounds, logs), points.clip(low, high)
    with np.errstate(all="ignore"):
        # Far from zero, the last digit of a float may be more than the share that is forgiven.
        last_digit = np.where(points.astype(np.float32) == points, 2.0**-22, 2.0**-50)
        rounded = np.abs(points - nearest) <= last_digit * np.abs(nearest)
        rounded &= excess <= _PRINTED
        # A fixed gene has no range to take a share of.
        rounded |= (low == high) & (np.abs(points - low) <= _ROUNDING * np.abs(low))
    return found & ~rounded & ~(excess <= _ROUNDING)


def _excess(points: Floats, bounds: Floats, logs: np.ndarray | None) -> Floats:
    """Return how far each entry lies out of bounds, as a share of its range, or else NaN."""
    with np.errstate(all="ignore"):
        if logs is not None and logs.any():
            points = np.where(logs, np.log(points), points)
            bounds = np.where(logs[:, None], np.log(bounds), bounds)
        low, high = bounds.T
        return np.maximum(low - points, points - high) / (high - low)
