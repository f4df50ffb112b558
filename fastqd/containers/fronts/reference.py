"""The reference point: the worst useful value of each objective.

Unless a limit sets it, the reference lies a little below the worst of the early results. It is
updated each time their number has doubled, and is fixed after `EARLY` results. Every rule is in
shares of their range, so none depends on the objectives' units.
"""

import numpy as np

from ...compiled import simd
from ...compiled.arrays import Floats
from ...compiled.hypervolume import volume
from ...compiled.jit import inline, kernel
from ...compiled.sorting import sort_falling
from ...state.records import Counters, Elites
from ...state.slots import SCALE
from .contest import find_weakest, shortfall
from .state import EARLY, Fronts, objective_in

_MARGIN = 0.25  # a share of the range, so that the ends of a front count too
_WILD = 3.0  # a value this many widths outside the middle three fifths is taken for a penalty
_NARROWEST, _WIDEST = 1e-50, 1e50


@kernel
def note_early(own: Fronts, counters: Counters, elites: Elites, info: Floats) -> None:
    for j in range(own.objectives):
        own.early[j, own.seen] = min(max(objective_in(own, info, j), -1e300), 1e300)
    own.seen += 1
    if own.seen & (own.seen - 1):
        return
    for j in range(own.objectives):
        worst, best = _range_of(own.early[j, : own.seen])
        width = best - worst or abs(best) or 1.0
        own.reference[j] = worst - _MARGIN * width if np.isnan(own.given[j]) else own.given[j]
        own.spans[j] = min(max(best - own.reference[j], width, _NARROWEST), _WIDEST)
    revalue(own, counters, elites)


@inline
def _range_of(values: Floats) -> tuple[float, float]:
    order = simd.stack_array(EARLY, np.int64)[: len(values)]
    for k in range(len(values)):
        order[k] = k
    sort_falling(order, values)
    trimmed = len(values) // 5
    high, low = values[order[trimmed]], values[order[len(values) - 1 - trimmed]]
    reach, worst, best = _WILD * (high - low) or np.inf, low, high
    for value in values:
        if low - reach <= value <= high + reach:
            worst, best = min(worst, value), max(best, value)
    return worst, best


@kernel
def revalue(own: Fronts, counters: Counters, elites: Elites) -> None:
    """Find each niche's value afresh, and with it the totals."""
    elites.scaled_total, elites.best = 0.0, -np.inf
    for niche in own.filled[: counters.niches]:
        points, count = own.points[niche], own.sizes[niche]
        value = volume(own.boxes, points, count, own.reference)
        elites.scaled_total += value * SCALE
        if not count:
            value = elites.scores[own.vacant[niche]]
        elif not value:
            value = -np.inf
            for member in range(count):
                value = max(value, -shortfall(own, points, member))
        find_weakest(own, niche)
        own.values[niche], elites.best = value, max(elites.best, value)
        for member in range(count):
            elites.scores[own.members[niche, member]] = value
