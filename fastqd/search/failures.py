"""Finding the evaluations that failed."""

import numpy as np

from ..compiled import simd
from ..compiled.arrays import Floats
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct
from ..state.records import FAILED, UNPLACED, Batch, Counters, Elites


@kernel
def mark_failures(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Set `niches` to FAILED where an evaluation holds NaN or infinity, and UNPLACED elsewhere."""
    fitness, descriptors = batch.fitness[first:last], batch.descriptors[first:last]
    niches = batch.niches[first:last]
    for i in range(len(niches)):
        niches[i] = UNPLACED
    if _all_finite(fitness) and _all_finite(simd.flat(descriptors)):
        return
    for i in range(len(niches)):
        if not (abs(fitness[i]) < np.inf and _all_finite(descriptors[i])):
            niches[i] = FAILED


@inline
def _all_finite(values: Floats) -> bool:
    finite = True
    for i in range(len(values)):
        finite &= abs(values[i]) < np.inf
    return finite
