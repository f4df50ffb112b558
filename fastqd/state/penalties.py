"""Telling penalties, such as -1e6 for a design that is not allowed, from fitness that is poor.

Sort the values by their distance from the best. Penalties begin at the first gap where that
distance grows over 256-fold, provided that at least a quarter of the values lie before the gap.
"""

import numpy as np

from ..compiled import simd
from ..compiled.arrays import Floats
from ..compiled.jit import inline, kernel
from ..compiled.simd import LANES
from . import scores

_GAP = 8  # doublings of the distance
_OCTAVES = 2048  # of a float64
_WIDE = 4 * LANES  # numbers at once, so that no comparison waits for the one before


@kernel
def worst_but_penalties(fitness: Floats, best: float) -> float:
    """Return the worst value that is no penalty.

    Empty niches (minus infinity) never count. Scores of non-elites count only if no score is a
    fitness.
    """
    cutoff = scores.floor_beside(best)
    worst, filled = _lowest_above(fitness, cutoff)
    far = filled - _lowest_above(fitness, best - (best - worst) * 2.0**-_GAP)[1]
    if 4 * far >= 3 * filled:  # the usual case, found without a histogram
        return worst
    counts, below = simd.stack_array(_OCTAVES, np.int64), 0
    counts[:] = 0
    for value in fitness:
        if cutoff < value < best:
            counts[np.float64(best - value).view(np.int64) >> 52] += 1
            below += 1
    passed = empty = 0
    for octave in range(_OCTAVES):
        if counts[octave] and empty >= _GAP and 4 * passed >= below:
            reach = np.int64((octave - 1) << 52).view(np.float64)
            return _lowest_above(fitness, max(best - reach, cutoff))[0]
        passed, empty = passed + counts[octave], 0 if counts[octave] else empty + 1
    return worst


@inline
def _lowest_above(values: Floats, cutoff: float) -> tuple[float, float]:
    """The lowest of the values above `cutoff`, and their number."""
    lowest, count = simd.splat(np.inf, _WIDE), simd.splat(0, _WIDE)
    whole = len(values) // _WIDE * _WIDE
    for i in range(0, whole, _WIDE):
        some = simd.load(values, i, _WIDE)
        lowest = simd.minimum(lowest, simd.select(some > cutoff, some, np.inf))
        count += simd.select(some > cutoff, 1, 0)
    least, total = simd.lowest(lowest), simd.total(simd.convert(count, np.float64))
    for value in values[whole:]:
        if value > cutoff:
            least, total = min(least, value), total + 1
    return least, total
