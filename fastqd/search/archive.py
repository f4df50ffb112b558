"""The elites of a run."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..compiled.arrays import Floats, Ints
from ..niches.layout import Grid, Niches
from ..tasks.genotypes import to_solutions


class Elite(NamedTuple):
    solution: Floats
    fitness: float
    descriptor: Floats
    niche: int


class Archive:
    """The fittest solution found in each niche: m elites, in the order their niches were reached.

    Attributes:
        solutions: (m, n), in the units of `bounds`.
        genotypes: (m, n), the same in the unit cube.
        fitness: (m,).
        descriptors: (m, d).
        niches: (m,), each a row of `centroids`.
        centroids: (k, d), of all niches, filled or not.
        bounds: (n, 2).
        descriptor_bounds: (d, 2).
        grid: The `Grid`, or None if the niches are the centroids' Voronoi cells.
    """

    def __init__(
        self,
        genotypes: Floats,
        fitness: Floats,
        descriptors: Floats,
        niches: Ints,
        bounds: Floats,
        layout: Niches,
    ) -> None:
        self.genotypes = _read_only(genotypes)
        self.fitness = _read_only(fitness)
        self.descriptors = _read_only(descriptors)
        self.niches = _read_only(niches)
        self.bounds = _read_only(bounds)
        self.centroids = _read_only(layout.centroids)
        self.descriptor_bounds = _read_only(layout.bounds)
        self.grid: Grid | None = layout.grid
        self._layout = layout

    def __len__(self) -> int:
        return len(self.fitness)

    def __repr__(self) -> str:
        return f"<Archive: {len(self):,} elites in {len(self.centroids):,} niches>"

    @functools.cached_property
    def solutions(self) -> Floats:
        return _read_only(to_solutions(self.genotypes, self.bounds))

    @property
    def coverage(self) -> float:
        """The share of niches that hold an elite."""
        return len(self) / len(self.centroids)

    def qd_score(self, offset: float = 0.0) -> float:
        """The sum of `fitness - offset`. Choose an offset below any fitness of interest."""
        return float((self.fitness - checks.number(offset, "offset")).sum())

    def best(self) -> Elite:
        """The fittest elite."""
        return self._lowest(-self.fitness)

    def nearest(self, descriptor: ArrayLike) -> Elite:
        """The elite whose own descriptor is closest, with the bounds scaled to the unit cube."""
        low, high = self.descriptor_bounds.T
        point = np.atleast_1d(checks.floats(descriptor, "descriptor"))
        if point.shape != low.shape or not np.isfinite(point).all():
            raise ValueError(f"descriptor must be {len(low)} finite numbers, got {descriptor!r}")
        return self._lowest((((self.descriptors - point) / (high - low)) ** 2).sum(axis=1))

    def _lowest(self, cost: Floats) -> Elite:
        if not len(self):
            raise ValueError("the archive is empty: no evaluation succeeded")
        row = cost.argmin()
        solution = to_solutions(self.genotypes[row], self.bounds)
        return Elite(
            solution, float(self.fitness[row]), self.descriptors[row].copy(), int(self.niches[row])
        )


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
