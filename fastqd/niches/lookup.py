"""What the lookup methods share, and the grid's arithmetic.

Each centroid method returns what this brute force would: scale to the unit cube, sum the squared
differences in float64 in the order of the descriptors, and take the first minimum.
"""

import numpy as np

from ..compiled import simd
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step, call
from ..compiled.jit import inline, kernel
from ..compiled.simd import LANES
from ..compiled.structs import Struct, array, step
from ..state.records import LOCATE, UNPLACED

TINY = 1e-300  # stands in for a logarithmic descriptor that is not above zero
_FAR = 1e200  # beyond this, every squared distance is infinite anyway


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
    """Find grid cells, in C order. An edge, as from `np.linspace`, belongs to the cell above."""
    for i in range(0, len(niches), LANES):
        niche = simd.splat(0.0, LANES)
        for j in range(len(index.shape)):
            value, cells = simd.load_column(descriptors, i, j, LANES), index.shape[j]
            low, last = index.bounds[j, 0], cells - 1.0
            step = (index.bounds[j, 1] - low) / cells
            cell = simd.minimum(simd.maximum((value - low) / step, 0.0), last)
            cell = simd.convert(simd.convert(cell, np.int32), np.float64)
            # The division may round across an edge.
            cell += simd.select((cell < last) & (value >= (cell + 1) * step + low), 1.0, 0.0)
            cell -= simd.select((cell > 0) & (value < cell * step + low), 1.0, 0.0)
            niche = niche * cells + cell
        found = simd.convert(simd.convert(niche, np.int32), np.int64)
        given = simd.load_first(niches, i, LANES, len(niches) - i)
        simd.store_first(niches, i, simd.select(given == UNPLACED, found, given), len(niches) - i)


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
