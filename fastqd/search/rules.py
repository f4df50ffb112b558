"""`minimize` and `constraints`: both become one fitness, which the other steps maximise.

An infeasible solution gets a fitness below `UNFIT`, in the order of its violation. So any feasible
one beats it, and it holds a slot and breeds, but is no elite.
"""

import math

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array
from ..problem.info import InfoFormat
from ..problem.problem import Problem
from ..state.records import EXCESS, FAILED, UNCONSTRAINED, UNFIT, Batch, Counters, Elites
from .insertion import mark_failures


class Rules(Struct):
    sign: float
    limit: float  # a fitness of this size or more fails, as an infinite one does
    words: Ints = array("constraints", dtype=np.int64)  # of the info
    ends: Floats = array("constraints", 2)

    def bind(self, problem: Problem, info_format: InfoFormat) -> None:
        """A constraint on an array holds for each of its elements."""
        words, ends = [], []
        for key, (low, high) in (problem.constraints or {}).items():
            if info_format.forms.get(key, ["text"])[0] == "text":
                raise ValueError(
                    f"constraints names {key!r}, but the info has no number under that key; "
                    f"its keys are {list(info_format.forms)}"
                )
            for word in range(info_format.width)[info_format.words[key]]:
                words.append(word)
                ends.append([-math.inf if low is None else low, math.inf if high is None else high])
        self.words, self.ends = np.array(words, np.int64), np.array(ends, float).reshape(-1, 2)


@kernel
def judge(
    own: Rules, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    mark_failures(own, counters, elites, batch, first, last)
    for i in range(first, last):
        fitness = batch.judged[i, UNCONSTRAINED] = own.sign * batch.fitness[i]
        batch.judged[i, EXCESS] = _excess(own, batch.info[i])
        batch.fitness[i] = standing(own, fitness, batch.info[i], batch.info[i], 0.0)
        if np.isnan(batch.fitness[i]) or abs(fitness) >= own.limit:
            batch.niches[i] = FAILED


@inline
def _excess(own: Rules, info: Floats) -> float:
    largest = -np.inf if len(own.words) else 0.0
    for c in range(len(own.words)):
        value, low, high = info[own.words[c]], own.ends[c, 0], own.ends[c, 1]
        largest = max(largest, (low - value) / _unit(low), (value - high) / _unit(high))
    return largest


@inline
def _unit(end: float) -> float:
    return abs(end) if 0 < abs(end) < np.inf else 1.0


@inline
def standing(own: Rules, fitness: float, info: Floats, variances: Floats, doubt: float) -> float:
    """Violations add up, each as a share of the end that it breaks, unless that is 0.

    With `doubt`, a value must keep the root of so many times its variance from each end.
    """
    violation = 0.0
    for c in range(len(own.words)):
        value, low, high = info[own.words[c]], own.ends[c, 0], own.ends[c, 1]
        if doubt:
            margin = min(np.sqrt(doubt * variances[own.words[c]]), (high - low) / 3)
            low, high = low + margin, high - margin
        if not low <= value <= high:
            end = low if value < low else high
            violation += abs(value - end) / _unit(end)
    if violation == 0:
        return fitness
    violation = 1e300 if violation > 1e300 else violation  # NaN stays
    for _ in range(6):  # the 64th root of any float64 lies between 2**-17 and 2**16
        violation = np.sqrt(violation)
    return UNFIT * 2.0**18 * violation


@kernel
def count(
    own: Rules, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        counters.infeasible += batch.niches[i] != FAILED and batch.fitness[i] <= UNFIT
