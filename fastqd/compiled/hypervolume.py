"""Hypervolume: the size of the region that some points dominate, down to a reference point.

Points are the columns of a matrix, and each of its rows is an objective that is maximised.
"""

from typing import Self

import numpy as np

from .arrays import Floats, Ints
from .jit import inline, kernel
from .structs import Struct, array

_LONGEST = 1e50  # side of a box, so that the product of five stays finite


class Boxes(Struct):
    """Room to work in: a stack of boxes that are yet to be measured."""

    lows: Floats = array("boxes", "objectives")
    highs: Floats = array("boxes", "objectives")
    lists: Ints = array("boxes", 2, dtype=np.int64)  # the range of `rivals` that may overlap
    rivals: Ints = array("rivals", dtype=np.int64)

    @classmethod
    def room_for(cls, points: int, objectives: int) -> Self:
        sizes = {"boxes": (points + 2) * objectives, "rivals": (points + 3) * (points + 1) // 2}
        return cls().allocate(sizes | {"objectives": objectives})


@inline
def side(high: float, low: float) -> float:
    return min(max(high - low, 0.0), _LONGEST)


@kernel
def contribution(
    own: Boxes, points: Floats, count: int, point: int, reference: Floats, enough: float
) -> float:
    """Return the volume that one point dominates, and none of the first `count` others does.

    Measuring stops once the volume is above `enough`. The rival that covers most of a box is cut
    out of it, which leaves a smaller box for each objective (as in Jaszkiewicz's QHV-II, 2018).
    """
    objectives, lows, highs, rivals = len(reference), own.lows, own.highs, own.rivals
    for j in range(objectives):
        lows[0, j], highs[0, j] = reference[j], points[j, point]
    listed = 0
    for rival in range(count):
        rivals[listed] = rival
        listed += rival != point
    own.lists[0, 0], own.lists[0, 1] = 0, listed
    top, total = 0, 0.0
    while top >= 0 and total <= enough:
        first = last = own.lists[top, 1]
        pivot, most = -1, 0.0
        for at in range(own.lists[top, 0], first):
            covered = 1.0
            for j in range(objectives):
                covered *= side(min(points[j, rivals[at]], highs[top, j]), lows[top, j])
            if covered > 0:
                rivals[last], last = rivals[at], last + 1
            if covered > most:
                pivot, most = last - 1, covered
        if pivot < 0:
            volume = 1.0
            for j in range(objectives):
                volume *= side(highs[top, j], lows[top, j])
            total, top = total + volume, top - 1
        else:
            cut, rivals[pivot] = rivals[pivot], rivals[last - 1]
            top = _cut_out(own, top, points, cut, first, last - 1)
    return total


@inline
def _cut_out(own: Boxes, top: int, points: Floats, cut: int, first: int, last: int) -> int:
    """Replace the top box by its parts that a point does not dominate. Return the new top."""
    lows, highs = own.lows, own.highs
    for j in range(len(points)):
        if points[j, cut] < highs[top, j]:
            for i in range(len(points)):
                lows[top + 1, i], highs[top + 1, i] = lows[top, i], highs[top, i]
            lows[top, j] = highs[top + 1, j] = points[j, cut]
            own.lists[top, 0], own.lists[top, 1] = first, last
            top += 1
    return top - 1


@kernel
def volume(own: Boxes, points: Floats, count: int, reference: Floats) -> float:
    """Return the hypervolume of the first `count` points."""
    total = 0.0
    for point in range(count):
        total += contribution(own, points, point, point, reference, np.inf)
    return total


@inline
def covers(points: Floats, one: int, other: int) -> bool:
    """Whether one point is at least as good as another in every objective."""
    is_as_good = True
    for j in range(len(points)):
        is_as_good &= points[j, one] >= points[j, other]
    return is_as_good


@kernel
def _keep_undominated(points: Floats, order: Ints) -> int:
    count = 0
    for point in order:
        at = count - 1
        while at >= 0 and not covers(points, order[at], point):
            at -= 1
        if at < 0 or covers(points, point, order[at]):  # equal points do not dominate each other
            order[count], count = point, count + 1
    return count


def undominated(points: Floats) -> Ints:
    """Return the columns that no other dominates, by falling first objective."""
    order = np.lexsort(-points[::-1])  # so only an earlier point can dominate
    return order[: _keep_undominated(np.ascontiguousarray(points), order)]
