"""Descriptor ranges that are learned: from the first batch, and then as the search reaches out.

A range grows to any value that is no farther from it than it is wide. Farther values are wild, and
go to the nearest niche, unless they become common.
"""

from typing import Any

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..compiled.jit import kernel
from ..compiled.records import FAILED, Batch, Elites, Tally
from ..compiled.structs import Struct, array, saved
from . import insertion

_SLACK = 0.01  # of its width, by which a range may lag: a looser one would waste niches
_RECENT = 128  # evaluations, of which a third must be wild to count
_POINT = 1e-9  # the relative width of a range in which one value has been seen


class Ranges(Struct):
    learned: Ints = array("learned descriptors", dtype=np.int64)
    bounds: Floats = array("descriptors", 2)  # of the niches
    # The centroids in the unit cube, so that stretching them again and again adds no rounding.
    unit: Floats = saved("niches", "descriptors")
    wanted: Floats = saved("descriptors", 2)
    recent: Floats = saved(_RECENT, "descriptors", fill=np.nan)
    settled: Floats = saved(1)  # 1 once a whole batch has shown the ranges


@kernel
def watch(own: Ranges, tally: Tally, elites: Elites, batch: Batch, first: int, last: int) -> None:
    own.settled[0] = tally.elites > 0
    for j in own.learned:
        low, high = own.bounds[j, 0], own.bounds[j, 1]
        width, wild = high - low, False
        reach = width if width > 4 * _POINT * max(abs(low), _POINT) else 1e150
        for i in range(first, last):
            if batch.niches[i] != FAILED:
                value = own.recent[(tally.evaluations - last + i) % _RECENT, j] = batch.descriptors[
                    i, j
                ]
                if low - reach <= value <= high + reach:
                    own.wanted[j, 0], own.wanted[j, 1] = (
                        min(own.wanted[j, 0], value),
                        max(own.wanted[j, 1], value),
                    )
                else:
                    wild = True
        if wild:
            seen = outside = 0
            for value in own.recent[:, j]:
                seen, outside = (
                    seen + (value == value),
                    outside + (value < low - reach or value > high + reach),
                )
            tally.pause |= 2 * (outside >= 3 and 3 * outside >= seen)
        tally.pause |= max(low - own.wanted[j, 0], own.wanted[j, 1] - high) > _SLACK * width


def fitted(values: Floats) -> tuple[float, float]:
    """The range of the values, but for those far from the bulk."""
    values = np.sort(values[np.isfinite(values)].clip(-1e150, 1e150))
    trimmed = max(len(values) // 10, len(values) > 4)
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
    bounds[own.learned] = own.wanted[own.learned]
    return bounds


def clear(tally: Tally, elites: Elites) -> None:
    elites.fitness[elites.niches[: tally.elites]], tally.elites = -np.inf, 0
    insertion.recount(tally, elites)


def place_again(tally: Tally, structs: Any, niches: Ints, merit: Floats) -> None:
    """Move each slot's elite to its new niche. Of those that meet, the one of most merit stays."""
    elites, count = structs[""], tally.elites
    fitness, order = elites.fitness[elites.niches[:count]], np.argsort(-merit, kind="stable")
    kept = np.sort(order[np.unique(niches[order], return_index=True)[1]])
    elites.fitness[elites.niches[:count]], elites.niches[:count] = -np.inf, niches
    for struct in structs.values():
        struct.keep_slots(kept, count)
    elites.fitness[niches[kept]], elites.slots[niches[kept]] = fitness[kept], np.arange(len(kept))
    tally.elites = len(kept)
    insertion.recount(tally, elites)
