"""The division of descriptor space into niches."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.precompile import Signature
from ..state.records import LOCATE, UNPLACED
from . import lookup, nearest_2d, scan, tree

_FARTHEST_CENTROID = 1e100  # in the unit cube's units; squares must stay finite


@dataclass(frozen=True)
class Grid:
    """A regular grid over `descriptor_bounds`, with `shape[j]` cells along descriptor j.

    Niches are numbered as by `numpy.ravel_multi_index`. An edge belongs to the cell above it.
    """

    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        cells = checks.listed(self.shape)
        if not cells:
            raise TypeError(f"shape must hold one count per descriptor, got {self.shape!r}")
        shape = tuple(checks.count(size, f"shape[{j}]") for j, size in enumerate(cells))
        object.__setattr__(self, "shape", shape)

    def _size(self, dimensions: int) -> int:
        if len(self.shape) != dimensions:
            raise ValueError(
                f"niches is a grid of shape {self.shape}, but there are {dimensions} descriptors"
            )
        return math.prod(self.shape)


class Niches:
    """Centroids (k, d) in descriptor units, and the fastest exact way to find the nearest."""

    are_fixed = True

    def __init__(
        self, centroids: Floats, bounds: Floats, grid: Grid | None = None, logs: Any = None
    ) -> None:
        self.centroids, self.bounds, self.grid = centroids, bounds, grid
        self.logs = np.zeros(len(bounds), bool) if logs is None else logs  # the logarithmic axes

    @classmethod
    def around(cls, centroids: ArrayLike, bounds: Floats, logs: Any = None) -> "Niches":
        points = checks.matrix(centroids, "niches", len(bounds)).copy()
        checks.count(len(points), "the number of centroids in niches", most=checks.MAX_NICHES)
        niches = cls(points, bounds, None, logs)
        if not np.abs(niches.unit).max() < _FARTHEST_CENTROID:
            raise ValueError("niches holds a centroid impossibly far outside descriptor_bounds")
        return niches

    @classmethod
    def regular(cls, grid: Grid, bounds: Floats, logs: Any = None) -> "Niches":
        niches = cls(np.empty((grid._size(len(bounds)), len(bounds))), bounds, grid, logs)
        for j, ((low, high), cells) in enumerate(zip(niches.ends, grid.shape, strict=True)):
            middles = low + (np.arange(cells) + 0.5) * ((high - low) / cells)
            block = niches.centroids.reshape(math.prod(grid.shape[:j]), cells, -1, len(bounds))
            block[..., j] = (np.exp(middles) if niches.logs[j] else middles)[:, None]
        return niches

    @classmethod
    def stretched(cls, unit: Floats, bounds: Floats, logs: Any = None) -> "Niches":
        """Return niches from centroids in the unit cube, scaled to `bounds`."""
        niches = cls(unit, bounds, None, logs)
        niches.centroids = niches.from_unit(unit)
        return niches

    def within(self, bounds: Floats, unit: Floats) -> "Niches":
        """The same grid, or the centroids `unit`, over other bounds."""
        if self.grid:
            return self.regular(self.grid, bounds, self.logs)
        return self.stretched(unit, bounds, self.logs)

    def __len__(self) -> int:
        return len(self.centroids)

    def holding(self, elites: int) -> str:
        """Return a phrase such as "12 elites in 100 niches"."""
        if self.are_fixed:
            return f"{elites:,} elites in {len(self):,} niches"
        return f"{elites:,} elites of at most {len(self):,}"

    @functools.cached_property
    def ends(self) -> Floats:
        return np.ascontiguousarray(self._warped(self.bounds.T).T)

    def _warped(self, points: Floats) -> Floats:
        if not self.logs.any():
            return points
        return np.log(np.maximum(points, lookup.TINY), out=points.copy(), where=self.logs)

    def to_unit(self, points: Floats) -> Floats:
        """Points (m, d) scaled so that the bounds are the unit cube."""
        points, unit = self._warped(points), np.empty(points.shape)
        with np.errstate(over="ignore"):
            for j, (low, high) in enumerate(self.ends):  # by column: NumPy is slow on short rows
                unit[:, j] = (points[:, j] - low) / (high - low)
        return unit

    def from_unit(self, unit: Floats) -> Floats:
        low, high = self.ends.T
        points = np.minimum(low + unit * (high - low), high)
        return np.exp(points, out=points, where=self.logs)

    @functools.cached_property
    def unit(self) -> Floats:
        return self.to_unit(self.centroids)

    @functools.cached_property
    def lookup(self) -> Step:
        """The step that takes `records.LOCATE`."""
        return self._new_lookup()

    def _new_lookup(self) -> Step:
        if self.grid:
            cells = lookup.Cells(bounds=self.ends, shape=np.array(self.grid.shape, np.int64))
            step = Step(lookup.locate_in_grid, cells)
        else:
            method = _method_for(*self.centroids.shape)
            step = Step(method.locate, method.build(self.unit, self.ends))
        if not self.logs.any():
            return step
        return Step(
            lookup.locate_logarithms, lookup.Warped(logs=np.flatnonzero(self.logs), locate=step)
        )

    def find(self, descriptors: ArrayLike) -> Ints:
        """The niche of each of the descriptors (m, d)."""
        points = checks.matrix(descriptors, "descriptors", len(self.bounds))
        found = np.full(len(points), UNPLACED, np.int64)
        locate, index = self.lookup
        locate(index, points, found)
        return found


def _method_for(count: int, dimensions: int) -> Any:
    if dimensions <= 2:
        return nearest_2d
    # A tree prunes only while its leaves outnumber the corners of the space.
    return tree if count >= 16 * 2**dimensions else scan


def lookup_kernels(count: int, dimensions: int, is_grid: bool) -> list[Signature]:
    """Return the kernels that `Niches.lookup` will have to compile."""
    if is_grid:
        return [(lookup.locate_in_grid, (lookup.Cells._numba_type_, *LOCATE))]
    method = _method_for(count, dimensions)
    index = method.locate.py_func.__annotations__["index"]
    return [(method.locate, (index._numba_type_, *LOCATE)), *getattr(method, "BUILDING", ())]
