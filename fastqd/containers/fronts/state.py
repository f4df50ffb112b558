"""The front of each niche."""

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...compiled.hypervolume import Boxes
from ...compiled.jit import inline
from ...compiled.structs import Struct, array, saved, saved_number

EARLY = 256  # results from which the reference is taken
NONE = -1  # in place of a slot


class Fronts(Struct):
    """The state of all fronts. Objectives are maximised here, but are kept as given in the info.

    A slot stays with its niche. While no elite lies there it is *vacant*, and holds the best
    solution that is beyond a limit, or else one that has left the front.
    """

    objectives: int
    front_size: int
    width: int  # the last axis of `points`: room for a front plus one, in whole vectors
    first_word: int  # where the objectives start in the info
    signs: Floats = array("objectives")
    given: Floats = array("objectives")  # the reference where a limit sets it, and else NaN
    reference: Floats = saved("objectives")
    spans: Floats = saved("objectives", fill=1)  # from the reference to the best early result
    early: Floats = saved("objectives", EARLY)
    seen: int = saved_number()  # early results so far
    values: Floats = saved("niches")  # the same array as `Elites.bars`
    slots: Ints = saved("results", dtype=np.int64)  # the same array as `Batch.slots`
    # The fields below are derived from the slots.
    sizes: Ints = array("niches", dtype=np.int64)
    points: Floats = array("niches", "objectives", "width")  # in falling lexicographic order
    members: Ints = array("niches", "front_size", dtype=np.int64)  # the slots of the points
    vacant: Ints = array("niches", dtype=np.int64, fill=NONE)  # each niche's lowest vacant slot
    next_vacant: Ints = array("elites", dtype=np.int64)
    weakest: Ints = array("niches", dtype=np.int64)  # with two objectives, who adds least
    filled: Ints = array("niches", dtype=np.int64)  # the niches that have slots
    boxes: Boxes


@inline
def objective_in(own: Fronts, info: Floats, j: int) -> float:
    """Return objective j of a row of info, with the sign by which it is maximised."""
    return own.signs[j] * info[own.first_word + j]
