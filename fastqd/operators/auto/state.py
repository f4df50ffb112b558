"""What the operator keeps."""

import math

from ...compiled.arrays import Floats
from ...compiled.structs import saved
from ..cma_mae.emitters import Emitters

KINDS = "line", "neighbour", "transfer", "steer", "emitters"
LINE, NEIGHBOUR, TRANSFER, STEER, EMITTERS = range(5)
TRIED, GAINED = range(2)
RECORD = 128  # rows
MOST_STEERED = 50  # descriptors


class Mixture(Emitters):
    """For rows that no emitter made, `steps` is the offspring less its parent."""

    brood: int  # offspring of an emitter
    steered: int  # the number of descriptors, or 0 if they are too many to steer by
    epoch: Floats = saved(1)  # how often the emitters' thresholds have started afresh
    active: Floats = saved(1)  # emitters that take part in the next batch, and the part of one owed
    shares: Floats = saved(len(KINDS), fill=1 / len(KINDS))
    returns: Floats = saved(len(KINDS), 2)  # fading sums
    log_steps: Floats = saved(len(KINDS), fill=math.log(0.01))  # of each kind's isotropic step
    before: Floats = saved("niches", fill=-math.inf)  # each niche's fitness, ahead of the batch
    empty: Floats = saved(1, fill=math.nan)  # the fitness that an empty niche counts as
    # The regression of a change of genes on the change of descriptors that it made.
    moments: Floats = saved("steered", "steered")
    cross: Floats = saved("steered", "genes")
    steering: Floats = saved("steered", "genes")
    # Of the open batch.
    kinds: Floats = saved("bred")
    deviations: Floats = saved("bred")  # from the logarithm of the kind's step
    origins: Floats = saved("bred", "descriptors")  # the parents' descriptors
    # The evaluations so far, and the offspring of each kind since the row before.
    record: Floats = saved(RECORD, 1 + len(KINDS))
    recorded: Floats = saved(2)  # batches, and the logarithm of the batches in a row
