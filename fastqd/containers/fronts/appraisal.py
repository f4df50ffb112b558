"""What the fronts tell an operator that has a model of the objectives."""

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...compiled.hypervolume import contribution, covers
from ...compiled.jit import inline, kernel
from .contest import assess
from .state import Fronts, objective_in


@kernel
def read(own: Fronts, info: Floats, point: Floats) -> None:
    for j in range(own.objectives):
        point[j] = objective_in(own, info, j)


@kernel
def appraise(own: Fronts, points: Floats, niches: Ints, scores: Floats, regions: Ints) -> None:
    """Give the score that each point would get, and its region, numbered across all niches."""
    for k, niche in enumerate(niches):
        is_finite = True
        for j in range(own.objectives):
            own.points[niche, j, own.sizes[niche]] = points[k, j]
            is_finite &= abs(points[k, j]) < np.inf
        scores[k] = _score(own, niche) if is_finite else -np.inf
        regions[k] = niche * own.front_size * own.objectives
        if scores[k] > own.values[niche]:
            regions[k] += _region(own, own.points[niche], own.sizes[niche])


@inline
def _score(own: Fronts, niche: int) -> float:
    """Score a niche's newcomer. Beyond two objectives, finding what is dropped costs too much."""
    if own.objectives == 2:
        return assess(own, niche)[0]
    points, count, value = own.points[niche], own.sizes[niche], own.values[niche]
    for member in range(count):
        if covers(points, member, count):
            return value
    return max(value, 0.0) + contribution(own.boxes, points, count, count, own.reference, np.inf)


@inline
def _region(own: Fronts, points: Floats, count: int) -> int:
    """Return the newcomer's region: its nearest member, and the objective where it leads most."""
    region, least = 0, np.inf
    for member in range(count):
        distance, lead, side = 0.0, -np.inf, 0
        for j in range(own.objectives):
            gap = (points[j, count] - points[j, member]) / own.spans[j]
            distance, lead, side = distance + gap * gap, max(lead, gap), j if gap > lead else side
        if distance < least:
            region, least = member * own.objectives + side, distance
    return region
