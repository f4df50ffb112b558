"""What the operator keeps."""

import math

from ...compiled.arrays import Floats
from ...compiled.jit import inline
from ...compiled.structs import array, saved
from ..base import Surroundings
from ..cma_mae.emitters import Emitters
from ..descriptor_scaling import scales_of

# "transfer" is never bred. Its place is for the records of saved runs that have some.
KINDS = "line", "neighbour", "transfer", "steer", "blend", "splice", "scouts", "emitters", "chaser"
LINE, NEIGHBOUR, TRANSFER, STEER, BLEND, SPLICE, SCOUTS, EMITTERS, CHASER = range(len(KINDS))
RECORD = 128  # rows
MOST_STEERED = 50  # descriptors


class Mixture(Emitters):
    """The state of `auto`.

    The last emitter is the chaser. In rows that no emitter made, `steps` is the offspring minus its
    parent.
    """

    barred: int  # a bit for each kind that these sizes rule out
    has_fronts: int  # if set, a score is a whole niche's, with all that entered it earlier
    brood: int  # offspring of an emitter
    steered: int  # the number of descriptors, or 0 if they are too many to steer by
    scouts: int
    # The niches. A place is a descriptor, scaled so that its bounds are the unit cube.
    centres: Floats = array("niches", "descriptors")  # the centroids' places
    scales: Floats = array("descriptors", 3)
    # What each kind has lately added to the archive, and what follows from that.
    before: Floats = saved("niches", fill=-math.inf)  # each niche's fitness, ahead of the batch
    worst: Floats = saved(1, fill=math.nan)  # the elites' worst score
    yields: Floats = saved(len(KINDS))  # each kind's gain per offspring
    judged: Floats = saved(len(KINDS))  # the evaluation count when each yield was updated
    shares: Floats = saved(len(KINDS))
    log_steps: Floats = saved(len(KINDS), fill=math.log(0.01))  # of the isotropic noise
    step_gains: Floats = saved(len(KINDS))  # fading sums
    # The regression of a change of genes on the change of place that it made.
    moments: Floats = saved("steered", "steered")
    cross: Floats = saved("steered", "genes")
    steering: Floats = saved("steered", "genes")
    # Scouts, with a column each where a kernel goes through them all.
    scout_genes: Floats = saved("scouts", "genes")
    scout_places: Floats = saved("descriptors", "scouts")
    scout_offsets: Floats = saved("scouts", fill=math.nan)  # squared, from their own niche's centre
    aims: Floats = saved("scouts")  # niches
    # Emitters.
    epoch: Floats = saved(1)  # how often their thresholds have started afresh
    due: Floats = saved(2)  # broods of emitters and of the chaser; the whole ones are bred next
    chased: Floats = saved(1)  # a niche
    # What an offspring carries.
    kinds: Floats = saved("offspring")
    deviations: Floats = saved("offspring")  # of log(step) from the kind's own
    sent: Floats = saved("offspring")  # the scout that is the parent
    origins: Floats = saved("offspring", "descriptors")  # the parents' places
    # The evaluations so far, and the offspring of each kind since the row before.
    record: Floats = saved(RECORD, 1 + len(KINDS))
    recorded: Floats = saved(2)  # batches so far, and log2 of the batches in each row


def connect(own: Mixture, around: Surroundings) -> None:
    own.centres[:], own.scales[:] = around.centres, scales_of(around)


@inline
def is_emitted(own: Mixture, row: int) -> bool:
    return own.kinds[row] == EMITTERS or own.kinds[row] == CHASER


@inline
def index(value: float, length: int) -> int:
    """Return a saved number as an index, or 0 if it is out of range, as a file's may be."""
    return int(value) if 0 <= value < length else 0


@inline
def offset(own: Mixture, place: Floats, niche: int) -> float:
    """The squared distance from a place to a niche's centre."""
    if len(place) == 2:  # the usual case, where a loop would cost more than its body
        return (place[0] - own.centres[niche, 0]) ** 2 + (place[1] - own.centres[niche, 1]) ** 2
    total = 0.0
    for j in range(len(place)):
        total += (place[j] - own.centres[niche, j]) ** 2
    return total
