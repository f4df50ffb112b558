"""Niches over descriptors of which some are categories.

Each combination of categories has a layer of its own, with the same centroids over the other
descriptors. A descriptor is only ever compared with the centroids of its layer.
"""

import math

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step, call
from ..compiled.jit import kernel
from ..compiled.structs import Struct, array, step
from ..state.records import LOCATE, UNPLACED
from .lookup import held
from .niches import Niches


def count_for(wanted: int, categories: Ints) -> int:
    """The most niches, up to those wanted, that all layers can share equally.

    `categories` has the number of values of each descriptor that is a category, and 0 for the
    others.
    """
    layers = count_of(categories)
    if wanted < layers:
        raise ValueError(
            f"niches must be at least {layers:,}, one for each combination of the descriptors' "
            f"categories; got {wanted:,}"
        )
    return layers if categories.all() else wanted - wanted % layers


def count_of(categories: Ints) -> int:
    """Return the number of layers."""
    return math.prod(categories[categories > 0].tolist())


def stacked(layer: Floats, categories: Ints) -> Floats:
    """All centroids in the unit cube, from those of one layer over the other descriptors."""
    counts = categories[categories > 0]
    places = (np.indices(tuple(counts)).reshape(len(counts), -1).T + 0.5) / counts
    unit = np.empty((len(places), len(layer), len(categories)))
    unit[:, :, categories == 0], unit[:, :, categories > 0] = layer, places[:, None]
    return unit.reshape(-1, len(categories))


def separated(niches: Niches, categories: Ints) -> Niches:
    """Return the niches with a lookup that keeps categories apart, or raise if none can."""
    if not categories.any():
        return niches
    if niches.grid:
        needed = tuple(np.where(categories, categories, niches.grid.shape).tolist())
        if needed != niches.grid.shape:
            raise ValueError(
                f"a grid needs exactly one cell for each category, so its shape must be {needed}, "
                f"not {niches.grid.shape}"
            )
        return niches
    size, rest = divmod(len(niches), count_of(categories))
    unit = niches.unit
    if rest or not np.allclose(unit, stacked(unit[:size, categories == 0], categories), 0, 1e-9):
        raise ValueError(
            "with a category among the descriptors, every category must have the same centroids. "
            "Give centroids from fastqd.cvt(), a number of niches, or a Grid."
        )
    return Layered(niches, categories)


class Layered(Niches):
    def __init__(self, niches: Niches, categories: Ints) -> None:
        centroids = np.where(categories > 0, np.rint(niches.centroids) + 0.0, niches.centroids)
        super().__init__(centroids, niches.bounds, None, niches.logs)
        self._categories = categories

    def within(self, bounds: Floats, unit: Floats) -> Niches:
        return Layered(Niches.stretched(unit, bounds, self.logs), self._categories)

    def _new_lookup(self) -> Step:
        numeric, size = (
            np.flatnonzero(self._categories == 0),
            len(self) // count_of(self._categories),
        )
        centroids = np.ascontiguousarray(self.centroids[:size, numeric])
        layer = Niches(centroids, self.bounds[numeric], None, self.logs[numeric])
        own = Layers(
            size=size,
            numeric=numeric,
            categories=self._categories.astype(np.int64),
            locate=layer.lookup if len(numeric) else None,
        )
        return Step(locate_in_layers, own)


class Layers(Struct):
    size: int  # niches in each layer
    numeric: Ints = array("numeric descriptors", dtype=np.int64)
    categories: Ints = array("descriptors", dtype=np.int64)
    locate: Step | None = step(*LOCATE)


@kernel(allocates=True)
def locate_in_layers(index: Layers, descriptors: Floats, niches: Ints) -> None:
    points, within = np.empty((len(niches), len(index.numeric))), niches.copy()
    for i in range(len(niches)):
        for k in range(len(index.numeric)):
            points[i, k] = descriptors[i, index.numeric[k]]
    call(index.locate, points, within)
    for i in range(len(niches)):
        if niches[i] == UNPLACED:
            layer = 0
            for j, count in enumerate(index.categories):
                if count:
                    layer = layer * count + int(held(descriptors[i, j] + 0.5, 0.0, count - 1.0))
            niches[i] = layer * index.size + max(within[i], 0)
