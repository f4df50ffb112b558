"""Niches around vectors that have no bounds, and are compared by cosine or Euclidean distance."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step, call
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, step
from ..state.records import LOCATE, UNPLACED
from .niches import Niches

_SHORTEST, _LONGEST = 1e-150, 1e150  # lengths whose squares are still ordinary floats


class VectorNiches(Niches):
    """Niches around example vectors, or room for `most` elites that compete with neighbours.

    With `most`, an archive's centroids are its elites. A search then has no centroids, as its
    container finds the niche.
    """

    def __init__(self, centroids: Floats, metric: str, most: int | None = None) -> None:
        super().__init__(centroids, np.tile([-np.inf, np.inf], (centroids.shape[1], 1)))
        self.is_cosine, self.are_fixed = metric == "cosine", most is None
        self._count = most or len(centroids)

    @classmethod
    def given(cls, niches: Any, size: int, metric: str) -> "VectorNiches":
        """Return niches from a user's argument: the largest number of elites, or examples."""
        if isinstance(niches, int):
            return cls(np.empty((0, size)), metric, niches)
        vectors = checks.matrix(niches, "niches", size).copy()
        checks.count(len(vectors), "the number of examples in niches", most=checks.MAX_NICHES)
        if not np.abs(vectors).max() < _LONGEST:
            raise ValueError("niches holds an example that is too long to measure")
        fixed = cls(vectors, metric)
        fixed.measured(vectors, "niches")
        return fixed

    def __len__(self) -> int:
        return self._count

    def measured(self, vectors: Floats, name: str = "descriptors") -> Floats:
        """Return the vectors as distances are measured on them: under cosine, of length 1."""
        if not self.is_cosine:
            return vectors
        with np.errstate(over="ignore"):
            lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
        for row in np.flatnonzero(~((lengths > _SHORTEST) & (lengths < _LONGEST)))[:1]:
            raise ValueError(
                f"{name}[{row}] has the length {lengths[row]:g}, and so no direction for the "
                "cosine distance"
            )
        return vectors / lengths[:, None]

    @functools.cached_property
    def ends(self) -> Floats:
        """A cube around the centroids, which scales all axes alike."""
        points = self.measured(self.centroids)
        if not len(points):
            return np.tile([0.0, 1.0], (len(self.bounds), 1))
        # The side is a power of two and the corner a round fraction of it, so scaling hardly
        # rounds.
        side = 2.0 ** math.frexp(max(np.ptp(points, axis=0).max(), np.abs(points).max() / 2**20))[1]
        low = np.floor(points.min(axis=0) / side * 16) * side / 16
        return np.column_stack([low, low + side])

    def to_unit(self, points: Floats) -> Floats:
        return (self.measured(points) - self.ends[:, 0]) / (self.ends[0, 1] - self.ends[0, 0])

    def _new_lookup(self) -> Step:
        if not len(self.centroids):
            return Step(locate_nowhere, Struct())
        among = super()._new_lookup()
        return Step(locate_directions, Directions(locate=among)) if self.is_cosine else among

    def find(self, descriptors: ArrayLike) -> Ints:
        self.measured(points := checks.matrix(descriptors, "descriptors", len(self.bounds)))
        return super().find(points)


class Directions(Struct):
    locate: Step = step(*LOCATE)


@inline
def unit_factor(vector: Floats) -> float:
    """The factor that gives a vector the length 1, or 0 if the vector has no direction."""
    a = b = c = d = 0.0  # four sums, so that none waits for the one before
    for j in range(0, len(vector) - 3, 4):
        a, b = a + vector[j] ** 2, b + vector[j + 1] ** 2
        c, d = c + vector[j + 2] ** 2, d + vector[j + 3] ** 2
    for j in range(len(vector) & ~3, len(vector)):
        a += vector[j] ** 2
    length = math.sqrt(a + b + c + d)
    return 1 / length if 2 * _SHORTEST < length < _LONGEST / 2 else 0.0


@kernel(allocates=True)
def locate_directions(index: Directions, descriptors: Floats, niches: Ints) -> None:
    directions = np.empty(descriptors.shape)
    for i in range(len(descriptors)):
        factor = unit_factor(descriptors[i])
        for j in range(descriptors.shape[1]):
            directions[i, j] = descriptors[i, j] * factor
    call(index.locate, directions, niches)


@kernel
def locate_nowhere(index: Struct, descriptors: Floats, niches: Ints) -> None:
    for i in range(len(niches)):
        niches[i] = 0 if niches[i] == UNPLACED else niches[i]
