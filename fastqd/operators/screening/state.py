"""What screening keeps. Its size does not depend on the run's length."""

from typing import Any

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...compiled.indirect import Step
from ...compiled.structs import Struct, array, saved, step
from ...state.records import APPRAISE, BRED, LOCATE, READ, STAGE, Batch, Elites, Sizes
from ..base import Surroundings
from ..descriptor_scaling import scales_of
from ..gaussian import Gaussian

FEWEST = 8  # evaluations that did not fail, before a model is of use
# An empty niche counts as a fitness this many spreads below the median. At the median itself, no
# niche would ever be filled whose best is poor, such as that of the smallest models.
FLOOR = 2.0
SPREADS = 2.5  # spreads between the quantiles at 0.1 and 0.9
# The columns of `notes`, for a proposal.
SOURCE, REGION, GAIN = range(3)
PLAIN, SOURCES = 0, 5  # plain variation, and then each generation on the model


class Screening(Struct):
    has_excess: int
    objectives: int
    per_niche: int  # regions in each niche
    all_regions: int
    planned: int  # the most proposals of one plan
    # The most real elites in a plan, candidates in a generation, and rows of the pool.
    most_real: int
    widest: int
    room: int
    # What came of the proposals.
    floor: Floats = saved(1, fill=np.nan)  # the fitness that an empty niche counts as
    before: Floats = saved("niches", fill=-np.inf)  # each niche's fitness, ahead of the batch
    misses: Floats = saved("niches")
    returns: Floats = saved(SOURCES, 3)
    errors: Floats = saved(2, 3)  # fading moments of predicted and real fitness and descriptors
    # Proposals that wait, and those of the open batch.
    queue: Floats = saved("planned", "genes")
    queue_notes: Floats = saved("planned", 3)
    notes: Floats = saved("offspring", 3)
    # The plan under way. Its pool holds real elites, and then one generation after another.
    real: int  # the number of real elites
    first: int  # the rows of the newest generation, which start with its climbers
    last: int
    climbers: int
    wanted: int  # proposals from the model
    spread: float  # the typical difference between two elites in a gene
    listed: int  # the length of the shortlist
    pool: Floats = array("room", "genes")
    roots: Ints = array("room", dtype=np.int64)  # the slot of the elite that a row descends from
    directions: Floats = array("widest", "genes")  # of length 1
    strides: Floats = array("widest")  # the climbers' steps along their directions
    mixtures: Floats = array("widest", "objectives", fill=1)  # each climber's objective weights
    # What the model expects, and what follows from that.
    points: Floats = array("room", "objectives")
    excesses: Floats = array("room")  # above 0 beyond a limit
    failures: Floats = array("room")  # chances
    places: Floats = array("widest", "descriptors")
    niches: Ints = array("room", dtype=np.int64)
    regions: Ints = array("room", dtype=np.int64)
    scores: Floats = array("room")
    pool_notes: Floats = array("room", 3)
    worth: Floats = array("room")
    leaders: Ints = array("all_regions", dtype=np.int64)  # each region's best candidate, or 0
    shortlist: Ints = array("room", dtype=np.int64)  # the leaders, best first
    # The search's own steps, and the pool in the forms that they take.
    scales: Floats = array("descriptors", 3)
    locate: Step = step(*LOCATE)
    rounding: Step | None = step(*STAGE)
    read: Step | None = step(*READ)
    appraise: Step | None = step(*APPRAISE)
    as_parents: Elites
    as_offspring: Batch
    factors: Gaussian


def dimensions(sizes: Sizes, planned: int, real: int, generations: int, size: int) -> Any:
    """Return the sizes of a `Screening` whose plans stay within these limits."""
    return {
        "has_excess": sizes.has_excess,
        "objectives": sizes.objectives,
        "per_niche": sizes.regions,
        "all_regions": sizes.niches * sizes.regions,
        "planned": planned,
        "most_real": real,
        "widest": size,
        "room": real + generations * size + planned,
    }


def connect(own: Any, around: Surroundings) -> None:
    own.scales, own.locate, own.rounding = scales_of(around), around.locate, around.rounding
    own.read, own.appraise = around.read, around.appraise
    if around.appraise:
        own.floor[0] = 0  # the hypervolume of no front
    else:
        own.regions = own.niches
    own.as_parents = Elites(genotypes=own.pool)
    own.as_offspring = Batch(
        genotypes=own.pool,
        origins=np.full(own.room, BRED),
        parents=np.zeros(own.room, np.int64),
        mates=np.zeros(own.room, np.int64),
    )
    own.factors = Gaussian(iso_sigma=1).allocate({"batch": own.room})
