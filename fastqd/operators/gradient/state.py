"""All that the gradient operator keeps.

A *result* is a score and then the descriptors, each as its logarithm if it is logarithmic. Unlike
places in the unit cube, these keep their meaning when a learned range moves.
"""

import math

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...compiled.indirect import Step
from ...compiled.jit import inline
from ...compiled.structs import Struct, array, saved, saved_number, step
from ...state.records import LOCATE, Sizes
from ..base import Surroundings

ROUND = 36  # evaluations for each Jacobian, at least
MEMORY = 8  # strides from which a walker knows the curvature
NOWHERE = -1  # in place of a niche
_MOST_WALKERS = 16

# Kinds of offspring. The first two also name the two models of a walker.
CURVED = 0  # uphill and to another descriptor, by the model that knows curvature and bounds
PLAIN = 1  # as CURVED, but by the Jacobian alone
LEVEL = 2  # as CURVED, but not uphill
LINE = 3  # from the anchor, along the line to another elite
BLIND = 4  # Iso+LineDD from any two elites, which leaves saddles and plateaus
SEARCH = 5  # only uphill, to find how far to go
PROBE = 6  # a tiny step, to check the Jacobian
KINDS, LENGTHS = 5, 8  # the first 5 kinds compete, each with steps of 8 lengths
PROBES = 16


class Walkers(Struct):
    count: int
    width: int  # the numbers in a result
    ends: Floats = array("descriptors", 2)  # the niches' bounds, in the units of results
    logs: Ints = array("descriptors", dtype=np.int64)
    locate: Step = step(*LOCATE)
    first_probe: int = saved_number()  # the trial number of the first probe
    probed: Floats = saved(2, PROBES, "width", fill=np.nan)  # changes: measured, and predicted

    # Each walker's present round.
    rounds: Ints = saved("count", dtype=np.int64)  # begun so far
    told: Ints = saved("count", dtype=np.int64)  # results of its offspring
    slots: Ints = saved("count", dtype=np.int64)  # where its anchor was
    anchors: Floats = saved("count", "genes")
    results: Floats = saved("count", "width")  # of the anchor
    jacobians: Floats = saved("count", "width", "genes")
    goals: Ints = saved("count", dtype=np.int64, fill=NOWHERE)  # the niche that gained most
    gains: Floats = saved("count")  # the gain in that niche
    factors: Floats = saved("count", fill=1)  # the factor on its step uphill
    best_factors: Floats = saved("count")  # the best SEARCH offspring's factor; 0 if none rose
    best_rises: Floats = saved("count")

    # Its latest strides from anchor to anchor, and how the Jacobian changed along them.
    strides: Floats = saved("count", MEMORY, "genes")
    changes: Floats = saved("count", MEMORY, "width", "genes")
    # For each model: a step uphill, and then one that raises each descriptor by 1.
    steps: Floats = saved("count", 2, "width", "genes")
    effects: Floats = saved("count", 2, "width", "width")  # each step's effect on the result

    # What the walkers share.
    bars: Floats = saved("niches", fill=-np.inf)  # as they were when the last batch ended
    misses: Floats = saved("niches")  # offspring aimed at a niche in vain since its last gain
    worst: float = saved_number()  # the elites' worst score, penalties apart
    bonus: float = saved_number()  # the extra gain for filling a new niche
    rewards: Floats = saved(KINDS * LENGTHS)
    tries: Floats = saved(KINDS * LENGTHS)

    # What an offspring carries.
    walkers: Ints = saved("offspring", dtype=np.int64)
    ages: Ints = saved("offspring", dtype=np.int64)  # its walker's `rounds`
    arms: Ints = saved("offspring", dtype=np.int64)  # its kind * LENGTHS + its length
    targets: Ints = saved("offspring", dtype=np.int64)  # the niche that it was aimed at
    tried_factors: Floats = saved("offspring")

    # The walkers that are about to begin a round, and the slots of their new anchors.
    moving: Ints = array("count", dtype=np.int64)
    moving_to: Ints = array("count", dtype=np.int64)


def walkers_for(sizes: Sizes) -> Walkers:
    count = min(max(sizes.batch // ROUND, 1), _MOST_WALKERS)
    return Walkers(count=count, width=1 + sizes.descriptors)


def connect(own: Walkers, around: Surroundings) -> None:
    own.ends, own.logs, own.locate = around.ends, around.logs.astype(np.int64), around.locate


@inline
def entry_of(own: Walkers, score: float, descriptors: Floats, r: int) -> float:
    """Return entry r of a result."""
    if r == 0:
        return score
    return math.log(max(descriptors[r - 1], 1e-300)) if own.logs[r - 1] else descriptors[r - 1]


@inline
def gain_of(own: Walkers, score: float, niche: int) -> float:
    """Return a score's gain. An empty or penalised niche counts as just below the worst elite."""
    if own.bars[niche] >= own.worst:
        return min(score - own.bars[niche], 1e290)
    return min(max(score - own.worst, 0.0) + own.bonus, 1e290)
