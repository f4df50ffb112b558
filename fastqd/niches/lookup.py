"""What the lookup methods share, and the grid's arithmetic.

Each centroid method returns what this brute force would: scale to the unit cube, sum the squared
differences in float64 in the order of the descriptors, and take the first minimum.
"""

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step, call
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array, step
from ..state.records import LOCATE, UNPLACED

TINY = 1e-300  # stands in for a logarithmic descriptor that is not above zero
_FAR = 1e200  # from here on every squared distance is infinite anyway


@inline
def to_unit(value: float, bounds: Floats, j: int) -> float:
    unit = (value - bounds[j, 0]) / (bounds[j, 1] - bounds[j, 0])
    return held(unit, -_FAR, _FAR)


@inline
def held(value: float, low: float, high: float) -> float:
    value = value if value > low else low
    return value if value < high else high


class Cells(Struct):
    bounds: Floats = array("descriptors", 2)
    shape: Ints = array("descriptors", dtype=np.int64)


@kernel
def locate_in_grid(index: Cells, descriptors: Floats, niches: Ints) -> None:
    """Cells are numbered in C order. Their edges are `np.linspace`'s, and belong to the upper."""
    for i in range(len(niches)):
        if niches[i] != UNPLACED:
            continue
        niche = 0
        for j in range(len(index.shape)):
            value, cells, low = descriptors[i, j], index.shape[j], index.bounds[j, 0]
            step = (index.bounds[j, 1] - low) / cells
            cell = int(held((value - low) / step, 0.0, cells - 1.0))
            # The division may round across an edge.
            cell += cell < cells - 1 and value >= (cell + 1) * step + low
            cell -= cell > 0 and value < cell * step + low
            niche = niche * cells + cell
        niches[i] = niche


class Warped(Struct):
    logs: Ints = array("logarithmic descriptors", dtype=np.int64)
    locate: Step = step(*LOCATE)


@kernel(allocates=True)
def locate_logarithms(index: Warped, descriptors: Floats, niches: Ints) -> None:
    warped = descriptors.copy()
    for j in index.logs:
        for i in range(len(warped)):
            warped[i, j] = np.log(max(warped[i, j], TINY))
    call(index.locate, warped, niches)
