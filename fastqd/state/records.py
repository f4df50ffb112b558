"""What the search shows to the kernels of operators, features, tasks and lookups."""

from typing import NamedTuple

import numpy as np
from numba import types

from ..compiled.arrays import INTS, MATRIX, VECTOR, Floats, Ints
from ..compiled.structs import Axes, Struct, array, saved, saved_number

FAILED, UNPLACED = -1, -2  # in place of a niche
NO_PARENT = -1  # in place of a slot
UNNUMBERED = -1  # in place of the number of a trial, for a result that the run was given
REJECTED, ADDED, REPLACED = range(3)  # outcomes; with REPLACED, the slot's earlier elite has left
# Origins: a start, an operator's offspring, a solution evaluated again, one that the user brought.
SAMPLED, BRED, REPEATED, OUTSIDE = range(4)


class Counters(Struct):
    """The counts of a search. Only the search changes them."""

    seed_key: int = saved_number()
    salt: int  # varies the random numbers of an offspring that is bred by itself; else 0
    initial: int  # the number of starts that come before breeding
    given: int  # of those, the ones that the user gave, which stay as they are
    starts: int = saved_number()  # handed out so far
    trials: int = saved_number()  # solutions that have been given a number
    evaluations: int = saved_number()
    known: int = saved_number()  # results that the run was given, and did not pay for
    failures: int = saved_number()
    batches: int = saved_number()  # finished
    taught: int = saved_number()  # whether a batch has ended with elites, to start the operator
    elites: int = saved_number()  # filled slots, also those that hold only a parent
    niches: int  # niches that have a filled slot


class Sizes(NamedTuple):
    """With "elites", "offspring" and "results", these name the axes of a struct's arrays.

    Those three have room for every slot or row of a batch, but only their filled rows are saved.
    """

    genes: int
    descriptors: int
    niches: int
    batch: int
    slots: int = 0  # the most elites that the container can hold
    info: int = 0  # words, once the first evaluation has shown them
    choice_values: int = 0  # of all choices together
    has_excess: bool = False  # whether `Batch.excess` is set
    objectives: int = 1
    regions: int = 1  # parts of a niche whose newcomers hardly compete with each other's

    def room(self) -> Axes:
        return self.filled(self.slots, self.batch, self.batch)

    def filled(self, elites: int, offspring: int, results: int) -> Axes:
        return self._asdict() | {"elites": elites, "offspring": offspring, "results": results}


class Elites(Struct):
    """What a container shows of its elites. Only the container changes it.

    Elites fill slots 0, 1, 2, ... without gaps, so that selection is one random index. A newcomer
    must beat the bar of its niche, and it gains as much as its score lies above that bar.
    `scores.py` explains scores.
    """

    genotypes: Floats = saved("elites", "genes", fill=None)  # in the unit cube
    descriptors: Floats = saved("elites", "descriptors")
    niches: Ints = saved("elites", dtype=np.int64)
    scores: Floats = array("elites")
    bars: Floats = array("niches", fill=-np.inf)  # minus infinity while a niche is empty
    descriptor_range: Floats = saved("descriptors", 2)  # of all evaluations that did not fail
    info: Floats = saved("elites", "info")
    last_failure: Floats = saved(1, "genes")
    lowest_elite: float  # a slot whose score is not above this holds a parent but no elite
    parents_only: int = saved_number()  # such slots
    best: float = saved_number()  # the highest score
    scaled_total: float = saved_number()  # of the elites' scores
    total_drift: float = saved_number()  # bounds the rounding error in that total


class Batch(Struct):
    """The open batch. Rows up to `told` have their results, and the others up to `rows` wait.

    An offspring is its row of every array, in any struct, whose first axis is "offspring". That is
    all that its operator needs in order to learn from it, so it can be moved or put aside.
    """

    rows: int = saved_number()  # 0 between batches
    told: int = saved_number()
    gathers: int = saved_number()  # whether rows join it one by one, so that it ends only when full
    first_start: int  # which of the starts belongs in row 0
    pause: int  # set by a step that needs Python before the next batch
    cause: int  # of the failures that are being added, as an index into `CAUSES`; 0 is NaN
    numbers: Ints = saved("offspring", dtype=np.int64)  # of the trials; UNNUMBERED if known
    origins: Ints = saved("offspring", dtype=np.int64)
    parents: Ints = saved("offspring", dtype=np.int64)  # slots, of rows that are BRED or REPEATED
    genotypes: Floats = saved("offspring", "genes")
    seeds: Ints = saved("offspring", dtype=np.int64)  # for a function that takes one
    mates: Ints = array("batch", dtype=np.int64)
    unwanted: Ints = array("batch", dtype=np.int64)  # whether a user's operator should try again
    fitness: Floats = saved("results")  # scores
    descriptors: Floats = saved("results", "descriptors")
    niches: Ints = saved("results", dtype=np.int64)  # or FAILED
    outcomes: Ints = saved("results", dtype=np.int64)
    slots: Ints = array("batch", dtype=np.int64)  # that a row took, unless it was REJECTED
    info: Floats = saved("results", "info")
    seconds: Floats = array("batch")  # each evaluation's time, if the problem is `timed`
    # Set only where a score may be other than the fitness: that fitness, as it is maximised, and
    # its excess, which is how far it lies beyond its limits, and negative if it has room to spare.
    raw_fitness: Floats = saved("results")
    excess: Floats = saved("results")
    choices: Ints = array("choice genes", dtype=np.int64)  # the genes whose values have no order


# What each kind of step takes after its own struct.
STAGE = Counters, Elites, Batch, types.int64, types.int64  # the batch's rows from `first` to `last`
EVALUATE = MATRIX, Batch, types.int64  # solutions, and the batch's row for the first result
LOCATE = MATRIX, INTS  # descriptors, niches; only rows whose niche is UNPLACED are looked up
READ = VECTOR, VECTOR  # the info of a result, and room for its objectives as they are maximised
APPRAISE = MATRIX, INTS, VECTOR, INTS  # such objectives, niches, and room for scores and regions
