"""What the container keeps. Only the ranks are saved: all else follows from the elites."""

from typing import Any

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...compiled.structs import Struct, array, saved
from ...niches.scan import BLOCK

RIVALS = 3  # the fitter elites whose mean distance counts, as in the paper
LISTED = 8  # so that an elite can lose a few rivals before all others must be measured again
GROUP = 32  # results that share one pass over the elites' vectors
STRIDE = 16  # slots that a vector instruction takes
NOBODY, UNRANKED = -1, 2**30


class Competition(Struct):
    """The container's state. A slot's *rivals* are the nearest fitter elites; older wins a tie.

    Every rival whose squared distance is below the slot's `reach` is listed. The slot after the
    last is the `spare` one, where a newcomer stands until it has entered or lost.
    """

    is_cosine: int
    spare: int
    room: int  # slots, in whole blocks
    blocks: int
    terms: int  # the numbers for each vector in `rounded`
    ranks: Any = saved("elites", dtype=np.int32)  # the number of fitter slots
    rivals: Any = array("room", LISTED, dtype=np.int32, fill=NOBODY)  # nearest first
    squares: Floats = array("room", LISTED)  # the rivals' squared Euclidean distances
    counts: Ints = array("room", dtype=np.int64)
    reaches: Floats = array("room")
    standings: Floats = array("room", fill=np.inf)  # the slot with the lowest leaves
    factors: Floats = array("room")  # under cosine, these scale each slot's vector to length 1
    figures: Floats = array(1)  # for the history: the spacing
    # The vectors in float32, about a centre, as `niches.scan` lays them out.
    centre: Floats = array("descriptors")
    rounded: Any = array("blocks", "terms", BLOCK, dtype=np.float32)
    # Scratch arrays, with a row for each result of a group and one for an elite that lost rivals.
    queries: Any = array(GROUP + 1, "descriptors", dtype=np.float32)
    lengths: Any = array(GROUP + 1, dtype=np.float32)
    bounds: Any = array(GROUP + 1, "room", dtype=np.float32)  # lower bounds on squared distances
    beaten: Ints = array("room", dtype=np.int64)  # slots that gain the newcomer as a rival
    beaten_squares: Floats = array("room")
    bereft: Ints = array("room", dtype=np.int64)  # slots that have lost a rival
