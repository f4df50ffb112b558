"""Descriptor ranges that are learned: from the first batch, and then as the search reaches out.

A range grows to any value that is no farther from it than it is wide. Farther values are wild, and
go to the nearest niche, unless they become common. Its ends are round numbers, so that it moves
seldom, except at an extreme that keeps recurring, which is taken for a hard limit. Every rule is in
shares of its width, so none depends on the size of the values.
"""

import math

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array, saved
from ..niches.niches import Niches
from ..problem.genotypes import beyond
from ..problem.problem import Problem
from ..search import moving
from ..search.core import Core
from ..search.extension import Arrays, Notice, Stage, ranges_text
from ..search.feature import Feature
from ..state.records import BRED, FAILED, SAMPLED, Batch, Counters, Elites

_SLACK = 0.002  # the share of its width by which a range may lag
_STEPS = 15  # a range spans at least this many rounding steps: fewer would waste niches
_HARD = 3  # an extreme that recurs this often is a hard limit
_RECENT = 128  # wild values count once they are a third of this many recent evaluations
_RESOLUTION = 2.0**-40  # in a range narrower than this share of its ends, values differ by rounding
_NARROWEST = 1e-200


class Ranges(Struct):
    due: int  # whether a range has to grow
    common_outliers: int  # whether wild values have become common, so that they count
    learned: Ints = array("learned descriptors", dtype=np.int64)
    bounds: Floats = array("descriptors", 2)  # of the niches
    # The centroids in the unit cube, so that stretching them again and again adds no rounding.
    unit: Floats = saved("niches", "descriptors")
    wanted: Floats = saved("descriptors", 2)
    recurrences: Floats = saved("descriptors", 2)  # how often each extreme has recurred
    recent: Floats = saved(_RECENT, "descriptors", fill=np.nan)
    settled: Floats = saved(1)  # 1 once a whole batch has shown the ranges


class LearnedRanges(Feature):
    name = "ranges"
    pauses = True
    own: Ranges

    def __init__(self, problem: Problem) -> None:
        self._space = problem.descriptors
        self.own = Ranges(learned=np.flatnonzero(self._space.learned))

    def steps(self) -> dict[Stage, Step]:
        return {"review": Step(observe, self.own)}

    def start(self, search: Core, counts: Ints) -> None:
        if not (search.niches.grid or self.own.unit.any()):
            self.own.unit[:] = search.niches.unit
        self.own.bounds = search.niches.bounds

    def watches(self, search: Core) -> bool:
        return not self.own.settled[0]

    def before_adding(self, search: Core, rows: slice) -> None:
        """Fit the ranges to the batch so far, so that telling it in pieces changes nothing."""
        batch = search.batch
        descriptors = batch.descriptors[: rows.stop][batch.niches[: rows.stop] != FAILED]
        if len(descriptors):
            moving.start_again(search, self._within(search, first_bounds(self.own, descriptors)))

    def on_pause(self, search: Core) -> None:
        """Widen the learned ranges, and move the elites to their new niches."""
        if self.own.due:
            self.own.due = False
            moving.move_elites(search, self._within(search, next_bounds(self.own)))

    def settle_at(self, search: Core, bounds: Floats) -> None:
        """Before any result, take these bounds in place of those of the first batch."""
        search.set_niches(self._within(search, bounds))
        self.own.wanted[:], self.own.settled[0] = bounds, 1

    def _within(self, search: Core, bounds: Floats) -> Niches:
        niches = search.niches.within(bounds, self.own.unit)
        self.own.bounds = niches.bounds
        return niches

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        seen, bounds = arrays["descriptor_range"], arrays["descriptor_bounds"]
        wild = beyond(seen.T, bounds + np.diff(bounds) * [-1, 1]).any(axis=0) & self._space.learned
        if not (wild.any() and arrays["counters_elites"]):
            return {}
        text = "a few descriptors lay far from all others and went to the nearest niche"
        return {"wild": Notice(f"{text}: {ranges_text(self._space, wild, arrays)}", False)}


@kernel
def observe(
    own: Ranges, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Note the batch's extremes, and pause the search if a range has to grow."""
    own.settled[0] = counters.elites > 0
    for j in own.learned:
        low, high = own.bounds[j, 0], own.bounds[j, 1]
        width, wild = high - low, False
        reach = width if width > 2 * _least_width(low) else 1e150
        for i in range(first, last):
            if batch.niches[i] == FAILED:
                continue
            value, is_new = batch.descriptors[i, j], batch.origins[i] in (SAMPLED, BRED)
            own.recent[(counters.evaluations - last + i) % _RECENT, j] = value
            if low - reach <= value <= high + reach:
                own.due |= _note(own, j, 0, value, is_new)
                own.due |= _note(own, j, 1, value, is_new)
            else:
                wild = True
        if wild:
            seen = outside = 0
            for value in own.recent[:, j]:
                seen += not np.isnan(value)
                outside += value < low - reach or value > high + reach
            own.common_outliers |= outside >= 3 and 3 * outside >= seen
        lag = max(low - own.wanted[j, 0], own.wanted[j, 1] - high)
        own.due |= own.common_outliers or lag > _SLACK * width
    batch.pause |= own.due


@inline
def _note(own: Ranges, j: int, end: int, value: float, is_new: bool) -> bool:
    """Whether the value shows that an end of the range is a hard limit."""
    if value == own.wanted[j, end] and is_new:
        own.recurrences[j, end] += 1
        return own.recurrences[j, end] == _HARD and value != own.bounds[j, end]
    if value > own.wanted[j, 1] if end else value < own.wanted[j, 0]:
        own.wanted[j, end], own.recurrences[j, end] = value, 0
    return False


def fitted(values: Floats) -> tuple[float, float]:
    """The range of the values, but for those far from the bulk."""
    values = np.sort(values[np.isfinite(values)].clip(-1e150, 1e150))
    trimmed = max(len(values) // 10, int(len(values) > 4))
    low, high = values[trimmed], values[-1 - trimmed]
    values = values[(low - 3 * (high - low) <= values) & (values <= high + 3 * (high - low))]
    return values[0], max(values[-1], values[0] + _least_width(values[0]))


def first_bounds(own: Ranges, descriptors: Floats) -> Floats:
    for j in own.learned:
        own.wanted[j] = fitted(descriptors[:, j])
    return _with_wanted(own)


def next_bounds(own: Ranges) -> Floats:
    for j in own.learned if own.common_outliers else ():
        low, high = fitted(own.recent[:, j])
        own.wanted[j] = min(own.wanted[j, 0], low), max(own.wanted[j, 1], high)
    own.common_outliers = False
    return _with_wanted(own)


def _with_wanted(own: Ranges) -> Floats:
    bounds = own.bounds.copy()
    for j in own.learned:
        low, high = bounds[j] = own.wanted[j]
        if high - low > 2 * _least_width(low):
            bounds[j] = np.where(
                own.recurrences[j] < _HARD, _rounded_outwards(low, high), bounds[j]
            )
    return bounds


def _rounded_outwards(low: float, high: float) -> list[float]:
    """Round a range outwards to multiples of 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10((high - low) / _STEPS))
    step = max(
        k * 10.0**power for k in (1, 2, 5) if k == 1 or k * 10.0**power * _STEPS <= high - low
    )
    ends = math.floor(low / step + _SLACK), math.ceil(high / step - _SLACK)
    return [round(count * step, -power) for count in ends]


@inline
def _least_width(end: float) -> float:
    return max(_RESOLUTION * abs(end), _NARROWEST)
