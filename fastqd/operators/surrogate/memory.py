"""All that the surrogate keeps between batches. Its size does not depend on the run's length."""

from ...compiled.arrays import Floats, Ints
from ...compiled.jit import kernel
from ...compiled.rows import copy_row
from ...compiled.structs import saved, saved_number
from ...state.records import BRED, REPEATED, Batch, Counters, Elites
from ..screening import returns
from ..screening.state import Screening

RECENT = 700  # evaluations
FITNESS, DESCRIPTORS, LIMITS = range(3)  # the models


class Memory(Screening):
    features: int
    values: int  # the objectives of all recent evaluations
    observed: int = saved_number()  # rows of the open batch that are already recorded
    waiting: Floats = saved(1)  # proposals in the queue
    # The latest evaluations, in a ring.
    count: Floats = saved(1)
    genotypes: Floats = saved(RECENT, "genes")
    descriptors: Floats = saved(RECENT, "descriptors")
    fitness: Floats = saved("values")  # row after row; NaN for a failure
    excess: Floats = saved(RECENT)
    # The models.
    metrics: Floats = saved(3, "features", "features")
    tuning: Floats = saved(3, 2)


@kernel
def learn(
    own: Memory, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    observe(own, counters, elites, batch, first, last)
    own.observed = 0


@kernel
def observe(
    own: Memory, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    first, own.observed = min(max(own.observed, 0), last), last
    for i in range(first, last):
        if batch.origins[i] == REPEATED:  # repeats reach the models through the elites' means
            continue
        at = int(max(own.count[0], 0)) % RECENT
        own.count[0] += 1
        copy_row(batch.genotypes, i, own.genotypes, at)
        copy_row(batch.descriptors, i, own.descriptors, at)
        point = own.fitness[at * own.objectives : (at + 1) * own.objectives]
        returns.read_result(own, batch, i, point)
        own.excess[at] = batch.excess[i]
        if batch.origins[i] == BRED:
            returns.credit(own, batch, i)


@kernel
def read_elites(own: Memory, elites: Elites, slots: Ints, points: Floats) -> None:
    for k, slot in enumerate(slots):
        returns.read_elite(own, elites, slot, points[k])
