"""The front of each niche."""

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...compiled.hypervolume import Boxes
from ...compiled.jit import inline
from ...compiled.structs import Struct, array, saved, saved_number

EARLY = 256  # results from which the reference is taken
NONE = -1  # in place of a slot


class Fronts(Struct):
    """All objectives are maximised here. The info has them as the function gave them.

    A slot stays with its niche. While no elite lies there it is *vacant*, and holds the best
    solution that is beyond a limit, or else one that has left the front.
    """

    objectives: int
    front_size: int
    width: int  # of `points`: room for one more than a front, in whole vectors
    first_word: int  # of the objectives in the info
    signs: Floats = array("objectives")
    given: Floats = array("objectives")  # the reference where a limit sets it, and else NaN
    reference: Floats = saved("objectives")
    spans: Floats = saved("objectives", fill=1)  # from there to the best early result
    early: Floats = saved("objectives", EARLY)
    seen: int = saved_number()  # early results so far
    values: Floats = saved("niches")  # the very array of `Elites.bars`
    slots: Ints = saved("results", dtype=np.int64)  # the very array of `Batch.slots`
    # These follow from the slots.
    sizes: Ints = array("niches", dtype=np.int64)
    points: Floats = array("niches", "objectives", "width")  # the greatest first, row by row
    members: Ints = array("niches", "front_size", dtype=np.int64)  # the slots of those
    vacant: Ints = array("niches", dtype=np.int64, fill=NONE)  # the lowest such slot
    next_vacant: Ints = array("elites", dtype=np.int64)
    weakest: Ints = array("niches", dtype=np.int64)  # of two objectives, the member that adds least
    filled: Ints = array("niches", dtype=np.int64)  # the niches that have slots
    boxes: Boxes


@inline
def objective_in(own: Fronts, info: Floats, j: int) -> float:
    """Return objective j of a row of info, with the sign by which it is maximised."""
    return own.signs[j] * info[own.first_word + j]
