"""Limits on a result's info and descriptors, as kernels read them."""

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..compiled.jit import inline
from ..compiled.structs import Struct, array, saved


class Limits(Struct):
    """Limits, each on one number. A constraint on an array has a limit for each element."""

    declared: int  # constraints
    # For each limit, a word of the info, or -1 - j for descriptor j.
    sources: Ints = array("limits", dtype=np.int64)
    ends: Floats = array("limits", 2)
    owners: Ints = array("limits", dtype=np.int64)  # the constraint of each, in rising order
    infeasible: Ints = array("the history's count", dtype=np.int64)
    # To say why nothing is feasible, and kept up to date only until something is.
    broken: Ints = saved("declared", dtype=np.int64)  # evaluations that broke each constraint
    nearest_score: Floats = saved(1, fill=-np.inf)
    nearest_genotype: Floats = saved(1, "genes")
    nearest_values: Floats = saved("declared")  # NaN where it kept the constraint


def unplaced(declared: int) -> Limits:
    """Return limits that stay empty until it is known where the info has each value."""
    return Limits(declared=declared, sources=np.empty(0, np.int64), ends=np.empty((0, 2)))


@inline
def value_of(own: Limits, limit: int, info: Floats, descriptor: Floats) -> float:
    source = own.sources[limit]
    return info[source] if source >= 0 else descriptor[-1 - source]


@inline
def violation_of(value: float, low: float, high: float) -> float:
    """Return a violation as a share of the broken end, or as it is if that is 0. NaN stays NaN."""
    if low <= value <= high:
        return 0.0
    end = low if value < low else high
    return abs(value - end) / unit_of(end)


@inline
def unit_of(end: float) -> float:
    return abs(end) if 0 < abs(end) < np.inf else 1.0
