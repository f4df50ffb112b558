"""What the search shows to the kernels of operators, tasks and lookups, and their signatures."""

from typing import NamedTuple

import numpy as np
from numba import types

from .arrays import INTS, MATRIX, VECTOR, Floats, Ints
from .structs import Axes, Struct, array, saved

FAILED, UNPLACED = -1, -2  # in place of a niche
REJECTED, ADDED, REPLACED = range(3)


class Tally(Struct):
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


class Sizes(NamedTuple):
    """With "elites", "bred" and "told", these name the axes of a struct's arrays.

    Those three have room for every niche or offspring, but only their filled rows are saved.
    """

    genes: int
    descriptors: int
    niches: int
    batch: int

    def room(self) -> Axes:
        return self._asdict() | {"elites": self.niches, "bred": self.batch, "told": self.batch}

    def filled(self, tally: Tally) -> Axes:
        rows = {"elites": tally.elites, "bred": tally.batch_rows, "told": tally.batch_told}
        return self._asdict() | rows


class Elites(Struct):
    """Elites fill slots 0, 1, 2, ... and stay there, so that selection is one random index."""

    genotypes: Floats = saved("elites", "genes", fill=None)  # in the unit cube
    descriptors: Floats = saved("elites", "descriptors")
    niches: Ints = saved("elites", dtype=np.int64)
    slots: Ints = array("niches", dtype=np.int64)  # where one is filled
    fitness: Floats = array("niches", fill=-np.inf)
    descriptor_range: Floats = saved("descriptors", 2)  # of all evaluations that did not fail


class Batch(Struct):
    parents: Ints = saved("bred", dtype=np.int64)  # slots
    mates: Ints = array("batch", dtype=np.int64)
    genotypes: Floats = saved("bred", "genes")
    fitness: Floats = saved("told")
    descriptors: Floats = array("batch", "descriptors")
    niches: Ints = saved("told", dtype=np.int64)  # or FAILED
    outcomes: Ints = saved("told", dtype=np.int64)  # REJECTED, ADDED or REPLACED


# What each kind of step takes after its own struct.
STAGE = Tally, Elites, Batch, types.int64, types.int64  # the batch's rows from `first` to `last`
EVALUATE = MATRIX, VECTOR, MATRIX  # solutions, fitness, descriptors
LOCATE = MATRIX, INTS  # descriptors, niches; only rows whose niche is UNPLACED are looked up
