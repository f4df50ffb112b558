"""Scores: one number that ranks the solutions of a niche, whether or not they may be elites.

The score of an ordinary solution is its fitness, as it is maximised. Some solutions may hold a slot
and breed, but are no elites. Their scores lie far below any fitness, so that selection and
insertion only ever compare numbers. This module alone knows where. From the top:

    an elite            its fitness
    unproven            an elite of a function that often fails, with too few successes as yet
    in doubt            not proven to keep a constraint; by the margin that it likely has
    infeasible          by the size of the violation
    VACANT              a slot whose solutions have all moved away
    minus infinity      an empty niche

An unproven score only ranks the candidates of one niche, and never stands in the archive.
"""

import numpy as np

from ..compiled.jit import inline
from .records import Batch, Elites

LARGEST_FITNESS = 2.0**988  # the largest size of a fitness, where a search has such scores
VACANT = -np.finfo(float).max
_HIGHEST_INFEASIBLE = -LARGEST_FITNESS


def lowest_elite(has_parents_only: bool) -> float:
    """For `Elites.lowest_elite`. A search with no such scores can take any finite fitness."""
    return _HIGHEST_INFEASIBLE if has_parents_only else -np.inf


@inline
def is_elite(elites: Elites, score: float) -> bool:
    return score > elites.lowest_elite


@inline
def fitness_of(elites: Elites, batch: Batch, row: int) -> float:
    """A result's fitness as it is maximised, whatever its score."""
    return batch.raw_fitness[row] if elites.lowest_elite > -np.inf else batch.fitness[row]


@inline
def is_fitness(score: float) -> bool:
    """Whether a score lies where fitness does, and not among the ranks below."""
    return score > _HIGHEST_INFEASIBLE


@inline
def floor_beside(best: float) -> float:
    """Return the floor above which scores are of the best's sort, and so can be subtracted."""
    return _HIGHEST_INFEASIBLE if is_fitness(best) else -np.inf


@inline
def of_violation(violation: float) -> float:
    """The score for a violation above zero. NaN stays."""
    violation = 1e300 if violation > 1e300 else violation
    for _ in range(6):  # the 64th root of any float64 lies between 2**-17 and 2**16
        violation = np.sqrt(violation)
    return _HIGHEST_INFEASIBLE * 2.0**18 * violation


@inline
def in_doubt(margin: float) -> float:
    """Return a score above all infeasible ones, which rises with a margin of either sign."""
    margin = min(max(margin, -1e9), 1e9)
    return _HIGHEST_INFEASIBLE * (1.5 - margin / (2 + 2 * abs(margin)))


@inline
def unproven(successes: float) -> float:
    return _HIGHEST_INFEASIBLE * 2.0**-40 / max(successes, 1)


@inline
def gain(score: float, before: float, reference: float) -> float:
    """How far a score beats another of the reference's sort, in a size that can be summed."""
    return min(score - before, 1e290) if is_fitness(reference) else (score - before) * 2.0**-1000
