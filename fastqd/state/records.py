"""What the search shows to the kernels of operators, tasks and lookups, and their signatures."""

from typing import NamedTuple

import numpy as np
from numba import types

from ..compiled.arrays import INTS, MATRIX, Floats, Ints
from ..compiled.structs import Axes, Struct, array, saved

FAILED, UNPLACED = -1, -2  # in place of a niche
REJECTED, ADDED, REPLACED = range(3)
REVISITED, OUTSIDE = 1, 2  # batches that are set aside from breeding: known or a user's solutions
# The columns of `Batch.judged`: fitness as it is maximised, feasible or not; and the largest share
# by which a constraint is broken, which is negative if all have room.
UNCONSTRAINED, EXCESS = range(2)
# A solution that is not feasible has a fitness below this, the lower the larger its violation.
UNFIT = -(2.0**988)


class Counters(Struct):
    seed_key: int
    initial: int  # evaluations before breeding starts
    evaluations: int
    failures: int
    batches: int  # completed
    elites: int
    scaled_total: float  # of the elites' fitness
    total_drift: float  # bounds the rounding error in that total
    max_fitness: float
    history_rows: int
    history_stride: int  # batches per row
    batch_rows: int  # of the open batch, or 0 between batches
    batch_told: int  # rows of it already inserted
    batch_bred: int  # 0 if it is sampled or given
    batch_aside: int  # 0, REVISITED or OUTSIDE
    outside: int  # evaluations that do not count towards `initial`
    infeasible: int  # evaluations
    unfit: int  # slots that hold a parent but no elite, as their fitness is not above `bar`
    bar: float  # UNFIT, or minus infinity in a search where all is feasible
    pause: int  # set by a step that needs Python before the next batch


class Sizes(NamedTuple):
    """With "elites", "bred" and "told", these name the axes of a struct's arrays.

    Those three have room for every niche or offspring, but only their filled rows are saved.
    """

    genes: int
    descriptors: int
    niches: int
    batch: int
    info: int = 0  # words, once the first evaluation has shown them
    choice_values: int = 0  # of all choices together
    constrained: bool = False

    def room(self) -> Axes:
        return self._asdict() | {"elites": self.niches, "bred": self.batch, "told": self.batch}

    def filled(self, counters: Counters) -> Axes:
        rows = {"elites": counters.elites, "bred": counters.batch_rows, "told": counters.batch_told}
        return self._asdict() | rows


class Elites(Struct):
    """Elites fill slots 0, 1, 2, ... and stay there, so that selection is one random index."""

    genotypes: Floats = saved("elites", "genes", fill=None)  # in the unit cube
    descriptors: Floats = saved("elites", "descriptors")
    niches: Ints = saved("elites", dtype=np.int64)
    slots: Ints = array("niches", dtype=np.int64)  # where one is filled
    fitness: Floats = array("niches", fill=-np.inf)
    descriptor_range: Floats = saved("descriptors", 2)  # of all evaluations that did not fail
    info: Floats = saved("elites", "info")
    last_failure: Floats = saved(1, "genes")


class Batch(Struct):
    parents: Ints = saved("bred", dtype=np.int64)  # slots
    mates: Ints = array("batch", dtype=np.int64)
    genotypes: Floats = saved("bred", "genes")
    fitness: Floats = saved("told")
    descriptors: Floats = saved("told", "descriptors")
    niches: Ints = saved("told", dtype=np.int64)  # or FAILED
    outcomes: Ints = saved("told", dtype=np.int64)  # REJECTED, ADDED or REPLACED
    info: Floats = saved("told", "info")
    judged: Floats = saved("told", 2)  # set only for a task with constraints, `minimize` or noise
    seeds: Ints = saved("bred", dtype=np.int64)  # of a noisy task
    choices: Ints = array("choice genes", dtype=np.int64)  # the genes whose values have no order


# What each kind of step takes after its own struct.
STAGE = Counters, Elites, Batch, types.int64, types.int64  # the batch's rows from `first` to `last`
EVALUATE = MATRIX, Batch, types.int64  # solutions, and the batch's row for the first result
LOCATE = MATRIX, INTS  # descriptors, niches; only rows whose niche is UNPLACED are looked up
