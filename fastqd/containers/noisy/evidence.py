"""Whether a candidate's evaluations prove that it keeps its limits on average.

A value's *slack* is its distance from an end of its limit, and is negative beyond it. An end is
*contested* once one solution has been seen on both sides of it, and its *reach* is the furthest
beyond it that such a solution has gone. At any other end, the mean is believed.

A candidate's own spread cannot vouch for it: a run of successes has none. So it must refute the
most deceptive noise that the run knows to be possible, which is a rare fall by the whole reach.
"""

import math

import numpy as np

from ...compiled.arrays import Floats
from ...compiled.jit import inline
from ...state.limits import value_of, violation_of
from .pool import EVIDENCE, FLOOR, MARGIN, PROVEN, TRIALS, Pool

_LOWEST_BAR = 6.0
_TO_KEEP = 0.5  # the share of the bar that keeps a proof, which would otherwise come and go
_LEAST_REACH = 3.0  # in a candidate's own standard deviations, as first crossings may be short
# A count of collisions that must be 0 has no slack to prove. It must show instead that it leaves
# its end less often than this.
_RARELY = 0.02


@inline
def bar_for(effort: float) -> float:
    """Return the log odds that a proof needs to outweigh luck in `effort` evaluations."""
    return max(math.log(max(effort, 1.0)), _LOWEST_BAR)


@inline
def evidence_rate(slack: float, variance: float) -> float:
    """The logarithm of the odds that each evaluation gives against a mean slack of 0.

    The slack is in units of the reach, and must be above 0. Of all samples with this mean and
    variance, the least convincing has two values, one of which is -1 (as in Hoeffding 1963, theorem
    3). The rate is that sample's likelihood ratio. For a flag, that is the exact binomial one.
    """
    fall = slack + 1
    usual, falls = slack + variance / fall, variance / (variance + fall * fall)
    rate = (1 - falls) * math.log((1 - falls) * (1 + usual))
    return rate + falls * math.log(falls * (1 + 1 / usual)) if falls else rate


@inline
def slack_of(own: Pool, limit: int, end: int, value: float) -> float:
    return own.limits.ends[limit, 1] - value if end else value - own.limits.ends[limit, 0]


@inline
def reach_of(own: Pool, limit: int, end: int) -> float:
    return value_of(own.limits, limit, own.info_reach[end], own.descriptor_reach[end])


@inline
def _store(own: Pool, limit: int, info: Floats, place: Floats, value: float) -> None:
    """Store a limit's value in `info` or `place`, where `value_of` reads it."""
    source = own.limits.sources[limit]
    if source >= 0:
        info[source] = value
    else:
        place[-1 - source] = value


@inline
def note_crossing(own: Pool, limit: int, one: float, other: float) -> None:
    """Widen a limit's reach if two values of one solution (or one and the mean) straddle it."""
    for end in range(2):
        first, second = slack_of(own, limit, end, one), slack_of(own, limit, end, other)
        beyond, reach = -min(first, second), reach_of(own, limit, end)
        if max(first, second) >= 0 and reach < beyond < np.inf:
            own.contested = own.reach_grew = 1
            _store(own, limit, own.info_reach[end], own.descriptor_reach[end], beyond)


@inline
def note_repeat(
    own: Pool, slot: int, depth: int, count: float, info: Floats, place: Floats
) -> None:
    """Note the spread of a candidate's evaluation number `count`, before its means are updated."""
    own.cases[slot, depth, TRIALS] += 1
    mean_info, mean_place = own.info[slot, depth], own.descriptors[slot, depth]
    info_squares, squares = own.info_squares[slot, depth], own.descriptor_squares[slot, depth]
    for limit in range(len(own.limits.sources)):
        value = value_of(own.limits, limit, info, place)
        mean = value_of(own.limits, limit, mean_info, mean_place)
        if value != mean:
            note_crossing(own, limit, mean, value)
            before = value_of(own.limits, limit, info_squares, squares)
            square = (value - mean) ** 2 * (count - 1) / count
            _store(own, limit, info_squares, squares, before + square)


@inline
def weigh(
    own: Pool, case: Floats, info: Floats, place: Floats, info_squares: Floats, squares: Floats
) -> float:
    """Update a case from its weakest contested end. Return the violation of uncontested ends."""
    limits, trials, violation = own.limits, max(case[TRIALS], 1.0), 0.0
    evidence = margin = floor = np.inf
    for limit in range(len(limits.sources)):
        value = value_of(limits, limit, info, place)
        reaches = reach_of(own, limit, 0), reach_of(own, limit, 1)
        low = -np.inf if reaches[0] else limits.ends[limit, 0]
        violation += violation_of(value, low, np.inf if reaches[1] else limits.ends[limit, 1])
        for end in range(2):
            slack = slack_of(own, limit, end, value)
            if reaches[end] and slack < np.inf:
                spread = np.sqrt(value_of(limits, limit, info_squares, squares) / trials)
                reach = max(reaches[end], _LEAST_REACH * spread)
                slack, variance = slack / reach, (spread / reach) ** 2
                if not abs(slack) + variance < np.inf:
                    slack, variance = -np.inf, 0.0
                slack = _RARELY if slack == 0 and variance == 0 else slack
                rate = evidence_rate(slack, variance) if slack > 0 else 0.0
                evidence, margin = min(evidence, trials * rate), min(margin, slack)
                floor = min(floor, slack - np.sqrt(2 * variance / trials) - 1 / trials)
    was_tested = case[PROVEN] != 0 and case[EVIDENCE] < np.inf
    bar = bar_for(own.effort) * (_TO_KEEP if was_tested else 1.0)
    case[PROVEN] = violation == 0 and evidence >= bar
    case[EVIDENCE], case[MARGIN], case[FLOOR] = evidence, margin, floor
    if violation != 0:
        case[MARGIN] = -np.inf
    return violation


def note_spread(own: Pool, row: int, info: Floats, places: Floats) -> None:
    """Note the spread of the evaluations, one in each column, whose mean `row` will be."""
    for limit in range(len(own.limits.sources)):
        values = np.asarray(value_of(own.limits, limit, info, places))
        if np.isfinite(values).all():
            note_crossing(own, limit, values.min(), values.max())
            squares = (values - values[0]).var() * len(values)  # exactly 0 if all are equal
            _store(own, limit, own.new_info_squares[row], own.new_descriptor_squares[row], squares)
