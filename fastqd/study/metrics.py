"""The paper's two measures of the elite hypervolume."""

import warnings

from numpy.typing import ArrayLike

from .. import checks
from ..search.distances import spread_and_similarity

_ROUNDING = 1e-6


def spread(genotypes: ArrayLike) -> float:
    """Return the mean distance to the nearest other genotype, over the unit cube's diagonal.

    `genotypes` is (m, n), in the unit cube, as `Archive.genotypes`. NaN for fewer than two.
    """
    return measure(genotypes)[0]


def similarity(genotypes: ArrayLike) -> float:
    """One minus the mean of all m² distances between genotypes, over the unit cube's diagonal.

    `genotypes` is (m, n), in the unit cube, as `Archive.genotypes`. NaN if there are none.
    """
    return measure(genotypes)[1]


def measure(genotypes: ArrayLike) -> tuple[float, float]:
    """Spread and similarity, for the price of one."""
    points = checks.matrix(genotypes, "genotypes")
    checks.count(points.shape[1], "the number of genes in genotypes")
    if len(points) and not -_ROUNDING <= points.min() <= points.max() <= 1 + _ROUNDING:
        warnings.warn(
            f"genotypes range from {points.min():g} to {points.max():g}, but spread and similarity "
            "are scaled for the unit cube; pass archive.genotypes, not archive.solutions",
            stacklevel=3,
        )
    return spread_and_similarity(points)
