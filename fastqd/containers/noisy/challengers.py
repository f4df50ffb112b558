"""Which candidates are worth a proof, once a limit is contested. Proofs cost evaluations."""

import numpy as np

from ...compiled.arrays import Floats
from ...compiled.jit import inline
from ...state import scores
from .evidence import bar_for
from .pool import (
    CAUTIOUS_SCORE,
    COUNT,
    DEPTH,
    EVIDENCE,
    FLOOR,
    MARGIN,
    MEAN,
    PROVEN,
    SCORE,
    TRIALS,
    WEIGHT,
    Pool,
    trust_in,
)

_PATIENCE = 0.5  # the share of a niche's evaluations so far that one proof may take
_GRACE = 0.5  # the evidence by which a proof may fall behind that pace
_MISSES = 20  # infeasible results that are repeated before a limit is taken to have no noise


@inline
def worth(own: Pool, candidate: Floats, case: Floats, leader: Floats, to_beat: Floats) -> float:
    """Return a runner-up's rank in its niche, which is above 0 if it may replace the leader.

    `to_beat` is the leader's case.
    """
    if candidate[CAUTIOUS_SCORE] > leader[CAUTIOUS_SCORE]:
        return np.inf
    if not to_beat[PROVEN]:  # fitness can wait: the safest solution is the soonest proven
        is_safer = case[MARGIN] > to_beat[MARGIN]
        return 1 / (1 + max(1 - case[FLOOR], 0.0)) if is_safer else candidate[CAUTIOUS_SCORE]
    gain = trust_in(candidate) * (candidate[MEAN] - leader[MEAN])
    if case[PROVEN]:
        return np.inf if gain > 0 else -1 / candidate[COUNT]
    # A solution on the very limit could take evaluations for ever, so a proof must keep pace.
    due = bar_for(own.effort) * case[TRIALS] / (_PATIENCE * own.effort) - _GRACE
    if not (gain > 0 and case[MARGIN] > 0 and case[EVIDENCE] >= due):
        return candidate[CAUTIOUS_SCORE]
    # The greatest gains are the likeliest to break a limit, so they count by their root.
    return np.sqrt(gain) / (1 + np.exp(-case[EVIDENCE]))


@inline
def best_challenger(own: Pool, slot: int, leading: int) -> int:
    """The unproven runner-up that is worth most, or the leader if none is worth anything."""
    candidates, cases = own.statistics[slot], own.cases[slot]
    best, most = leading, 0.0
    for depth in range(DEPTH):
        if depth != leading and candidates[depth, COUNT] and not cases[depth, PROVEN]:
            value = worth(own, candidates[depth], cases[depth], candidates[leading], cases[leading])
            if value > most:
                best, most = depth, value
    return best


@inline
def is_reserve(own: Pool, slot: int, depth: int, leading: int) -> bool:
    """Whether this is the best proven runner-up, which stays in case the leader's proof fails."""
    candidates, is_best = own.statistics[slot], own.cases[slot, depth, PROVEN] != 0
    for other in range(DEPTH):
        if other != leading and candidates[other, COUNT]:
            mine, theirs = candidates[depth, CAUTIOUS_SCORE], candidates[other, CAUTIOUS_SCORE]
            is_best &= theirs < mine or (theirs == mine and depth <= other)
    return is_best


@inline
def is_suspect(own: Pool, candidate: Floats) -> bool:
    """Whether to repeat a candidate that missed a limit once, while no limit is contested.

    If failures are rare, a second try of a failure shows the noise far sooner than repeated
    successes.
    """
    looking = own.case_depth != 0 and not own.contested and own.totals[WEIGHT] > 0
    is_miss = candidate[COUNT] == 1 and not scores.is_fitness(candidate[SCORE])
    return looking and is_miss and own.misses_repeated < _MISSES
