"""What a point would add to a front, and which point a full front would drop for it.

The *value* of a niche is its front's hypervolume. A point that is dominated or lies beyond the
reference adds none, so it counts as minus its distance from adding some. An operator can then
tell a near miss from a far one. Distances are in spans, times the volume of a box of spans.
"""

import numpy as np

from ...compiled import simd
from ...compiled.arrays import Floats
from ...compiled.hypervolume import contribution, covers, side
from ...compiled.jit import inline, kernel
from ...compiled.simd import LANES
from .state import Fronts

NOBODY, NEWCOMER = -1, -2  # in place of the member that is dropped
_FARTHEST = 1e6  # the cap on a distance, in spans


@inline
def assess(own: Fronts, niche: int) -> tuple[float, int]:
    """Return the newcomer's score, and who is dropped for lack of room or merit.

    The newcomer is the column of `points` after the front's last. Its score is the value that the
    niche would have with it.
    """
    points, count, value = own.points[niche], own.sizes[niche], own.values[niche]
    lag = _lag(own, points, count)
    if lag >= 0:
        return value - _as_volume(own, lag), NEWCOMER
    if own.objectives == 2:
        worth, lost, dropped = _contest_of_two(own, niche, points, count)
    else:
        worth, lost, dropped = _contest(own, points, count)
    return max(value, 0.0) + (worth - max(lost, 0.0)), dropped


@inline
def _lag(own: Fronts, points: Floats, count: int) -> float:
    """Return how far the newcomer lies behind the front. It is negative unless it is dominated."""
    lead = simd.splat(np.inf, LANES)
    for at in range(0, count, LANES):
        ahead = simd.select(
            simd.lane_numbers(LANES) < count - at, simd.splat(-np.inf, LANES), np.inf
        )
        for j in range(own.objectives):
            gaps = points[j, count] - simd.load(points, j * own.width + at, LANES)
            ahead = simd.maximum(ahead, gaps * (1 / own.spans[j]))
        lead = simd.minimum(lead, ahead)
    return -simd.lowest(lead)


@inline
def _as_volume(own: Fronts, distance: float) -> float:
    volume = min(distance, _FARTHEST)
    for j in range(own.objectives):
        volume *= own.spans[j]
    return volume


@inline
def shortfall(own: Fronts, points: Floats, point: int) -> float:
    """Return how far a point lies beyond the reference, or 0."""
    distance = 0.0
    for j in range(own.objectives):
        distance = max(distance, (own.reference[j] - points[j, point]) / own.spans[j])
    return _as_volume(own, distance)


@inline
def _contest_of_two(
    own: Fronts, niche: int, points: Floats, count: int
) -> tuple[float, float, int]:
    """`_contest` for two objectives. Only the newcomer's neighbours can fall below the weakest."""
    gain, place, beaten = _on_the_staircase(own, points, count)
    worth = least = gain or -shortfall(own, points, count)
    if count < own.front_size or beaten:
        return worth, 0.0, NOBODY
    dropped = NEWCOMER
    for member in own.weakest[niche], max(place - 1, 0), min(place, count - 1):
        rest = _between_neighbours(own, points, count, member, place)
        dropped, least = member if rest < least else dropped, min(rest, least)
    return worth, least, dropped


@kernel
def _contest(own: Fronts, points: Floats, count: int) -> tuple[float, float, int]:
    """Return the worth of an undominated newcomer, the worth of the loser, and the loser."""
    gain = contribution(own.boxes, points, count, count, own.reference, np.inf)
    worth = least = gain or -shortfall(own, points, count)
    beaten = 0
    for member in range(count):
        beaten += covers(points, count, member)
    if count < own.front_size or beaten:
        return worth, 0.0, NOBODY
    dropped = NEWCOMER
    for member in range(count):
        rest = contribution(own.boxes, points, count + 1, member, own.reference, least)
        rest = rest or -shortfall(own, points, member)
        dropped, least = member if rest < least else dropped, min(rest, least)
    return worth, least, dropped


@inline
def find_weakest(own: Fronts, niche: int) -> None:
    """Note a full front's weakest member. Call this when a front or the reference has changed."""
    points, count, weakest, least = own.points[niche], own.sizes[niche], 0, np.inf
    for member in range(count if own.objectives == 2 and count == own.front_size else 0):
        worth = _between_neighbours(own, points, count, member, -1)
        weakest, least = member if worth < least else weakest, min(worth, least)
    own.weakest[niche] = weakest


@inline
def _on_the_staircase(own: Fronts, points: Floats, count: int) -> tuple[float, int, int]:
    """For two objectives, return the newcomer's contribution, its place and how many it beats."""
    x, y, left, bottom = points[0, count], points[1, count], own.reference[0], own.reference[1]
    place = 0
    for member in range(count):
        place += points[0, member] > x
    low, area, member = max(points[1, place - 1], bottom) if place else bottom, 0.0, place
    while member < count and points[1, member] <= y:
        area += side(x, max(points[0, member], left)) * side(points[1, member], low)
        low, member = max(points[1, member], low), member + 1
    edge = max(points[0, member], left) if member < count else left
    return area + side(x, edge) * side(y, low), place, member - place


@inline
def _between_neighbours(own: Fronts, points: Floats, count: int, member: int, place: int) -> float:
    """For two objectives, return a member's worth with the newcomer at `place` (-1: absent)."""
    left, bottom = own.reference[0], own.reference[1]
    if member + 1 == place or member + 1 < count:
        left = max(left, points[0, count if member + 1 == place else member + 1])
    if member == place or member > 0:
        bottom = max(bottom, points[1, count if member == place else member - 1])
    area = side(points[0, member], left) * side(points[1, member], bottom)
    return area or -shortfall(own, points, member)
