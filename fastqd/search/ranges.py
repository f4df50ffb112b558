"""Descriptor ranges that are learned: from the first batch, and then as the search reaches out.

A range grows to any value that is no farther from it than it is wide. Farther values are wild, and
go to the nearest niche, unless they become common. Its ends are round numbers, so that it moves
seldom, except at an extreme that keeps recurring, which is taken for a hard limit.
"""

import math
from typing import Any

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array, saved
from ..state.records import FAILED, Batch, Counters, Elites
from . import insertion

_SLACK = 0.002  # of its width, by which a range may lag
_STEPS = 15  # at least so many rounding steps make a range: fewer would waste niches
_HARD = 3  # times that an extreme must recur
_RECENT = 128  # evaluations, of which a third must be wild to count
_POINT = 1e-9  # the relative width of a range in which one value has been seen


class Ranges(Struct):
    learned: Ints = array("learned descriptors", dtype=np.int64)
    bounds: Floats = array("descriptors", 2)  # of the niches
    # The centroids in the unit cube, so that stretching them again and again adds no rounding.
    unit: Floats = saved("niches", "descriptors")
    wanted: Floats = saved("descriptors", 2)
    recurrences: Floats = saved("descriptors", 2)  # of those extremes
    recent: Floats = saved(_RECENT, "descriptors", fill=np.nan)
    settled: Floats = saved(1)  # 1 once a whole batch has shown the ranges


@kernel
def watch(
    own: Ranges, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    own.settled[0] = counters.elites > 0
    for j in own.learned:
        low, high = own.bounds[j, 0], own.bounds[j, 1]
        width, wild = high - low, False
        reach = width if width > 4 * _POINT * max(abs(low), _POINT) else 1e150
        for i in range(first, last):
            if batch.niches[i] != FAILED:
                value = own.recent[(counters.evaluations - last + i) % _RECENT, j] = (
                    batch.descriptors[i, j]
                )
                if low - reach <= value <= high + reach:
                    counters.pause |= _note(own, j, 0, value, not counters.batch_aside)
                    counters.pause |= _note(own, j, 1, value, not counters.batch_aside)
                else:
                    wild = True
        if wild:
            seen = outside = 0
            for value in own.recent[:, j]:
                seen, outside = (
                    seen + (value == value),
                    outside + (value < low - reach or value > high + reach),
                )
            counters.pause |= 2 * (outside >= 3 and 3 * outside >= seen)
        counters.pause |= max(low - own.wanted[j, 0], own.wanted[j, 1] - high) > _SLACK * width


@inline
def _note(own: Ranges, j: int, end: int, value: float, bred: bool) -> bool:
    """Whether the value shows that an end of the range is a hard limit."""
    if value == own.wanted[j, end] and bred:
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
    return values[0], max(values[-1], values[0] + _POINT * max(abs(values[0]), _POINT))


def first_bounds(own: Ranges, descriptors: Floats) -> Floats:
    for j in own.learned:
        own.wanted[j] = fitted(descriptors[:, j])
    return _with_wanted(own)


def next_bounds(own: Ranges, pause: int) -> Floats:
    for j in own.learned if pause > 1 else ():
        low, high = fitted(own.recent[:, j])
        own.wanted[j] = min(own.wanted[j, 0], low), max(own.wanted[j, 1], high)
    return _with_wanted(own)


def _with_wanted(own: Ranges) -> Floats:
    bounds = own.bounds.copy()
    for j in own.learned:
        low, high = bounds[j] = own.wanted[j]
        if high - low > 2 * _POINT * max(abs(low), _POINT):
            power = math.floor(math.log10((high - low) / _STEPS))
            step = max(
                k * 10.0**power
                for k in (1, 2, 5)
                if k == 1 or k * 10.0**power * _STEPS <= high - low
            )
            ends = math.floor(low / step + _SLACK), math.ceil(high / step - _SLACK)
            bounds[j] = np.where(
                own.recurrences[j] < _HARD, [round(n * step, -power) for n in ends], bounds[j]
            )
    return bounds


def clear(counters: Counters, elites: Elites) -> None:
    elites.fitness[elites.niches[: counters.elites]], counters.elites = -np.inf, 0
    insertion.recount(counters, elites)


def place_again(counters: Counters, structs: Any, niches: Ints, merit: Floats) -> None:
    """Move each slot's elite to its new niche. Of those that meet, the one of most merit stays."""
    elites, count = structs[""], counters.elites
    fitness, order = elites.fitness[elites.niches[:count]], np.argsort(-merit, kind="stable")
    kept = np.sort(order[np.unique(niches[order], return_index=True)[1]])
    elites.fitness[elites.niches[:count]], elites.niches[:count] = -np.inf, niches
    for struct in structs.values():
        struct.keep_slots(kept, count)
    elites.fitness[niches[kept]], elites.slots[niches[kept]] = fitness[kept], np.arange(len(kept))
    counters.elites = len(kept)
    insertion.recount(counters, elites)
