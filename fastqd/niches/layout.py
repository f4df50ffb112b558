"""The division of descriptor space into niches."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..compiled.ahead import Job
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.records import (
    LOCATE,
    UNPLACED,
)
from . import lookup, scan, strips, tree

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

    def __init__(self, centroids: Floats, bounds: Floats, grid: Grid | None = None) -> None:
        self.centroids, self.bounds, self.grid = centroids, bounds, grid

    @classmethod
    def around(cls, centroids: ArrayLike, bounds: Floats) -> "Niches":
        points = checks.matrix(centroids, "niches", len(bounds)).copy()
        checks.count(len(points), "the number of centroids in niches", most=checks.MAX_NICHES)
        niches = cls(points, bounds)
        if not np.abs(niches._unit).max() < _FARTHEST_CENTROID:
            raise ValueError("niches holds a centroid impossibly far outside descriptor_bounds")
        return niches

    @classmethod
    def regular(cls, grid: Grid, bounds: Floats) -> "Niches":
        centroids = np.empty((grid._size(len(bounds)), len(bounds)))
        for j, ((low, high), cells) in enumerate(zip(bounds, grid.shape, strict=True)):
            middles = low + (np.arange(cells) + 0.5) * ((high - low) / cells)
            block = centroids.reshape(math.prod(grid.shape[:j]), cells, -1, len(bounds))
            block[..., j] = middles[:, None]
        return cls(centroids, bounds, grid)

    def __len__(self) -> int:
        return len(self.centroids)

    @functools.cached_property
    def _unit(self) -> Floats:
        return to_unit(self.centroids, self.bounds)

    @functools.cached_property
    def lookup(self) -> Step:
        """The step that takes `records.LOCATE`."""
        if self.grid:
            cells = lookup.Cells(bounds=self.bounds, shape=np.array(self.grid.shape, np.int64))
            return Step(lookup.locate_in_grid, cells)
        method = _method_for(*self.centroids.shape)
        return Step(method.locate, method.build(self._unit, self.bounds))

    def find(self, descriptors: ArrayLike) -> Ints:
        """The niche of each of the descriptors (m, d)."""
        points = checks.matrix(descriptors, "descriptors", len(self.bounds))
        found = np.full(len(points), UNPLACED, np.int64)
        locate, index = self.lookup
        locate(index, points, found)
        return found


def _method_for(count: int, dimensions: int) -> Any:
    if dimensions <= 2:
        return strips
    # A tree prunes only while its leaves outnumber the corners of the space.
    return tree if count >= 16 * 2**dimensions else scan


def lookup_kernels(count: int, dimensions: int, is_grid: bool) -> list[Job]:
    """What `Niches.lookup` will have to compile."""
    if is_grid:
        return [(lookup.locate_in_grid, (lookup.Cells._numba_type_, *LOCATE))]
    method = _method_for(count, dimensions)
    index = method.locate.py_func.__annotations__["index"]
    return [(method.locate, (index._numba_type_, *LOCATE)), *getattr(method, "BUILDING", ())]


def to_unit(points: Floats, bounds: Floats) -> Floats:
    """Points (m, d) scaled so that `bounds` is the unit cube."""
    unit = np.empty_like(points)
    with np.errstate(over="ignore"):
        for j, (low, high) in enumerate(bounds):  # by column: NumPy is slow on short rows
            unit[:, j] = (points[:, j] - low) / (high - low)
    return unit
