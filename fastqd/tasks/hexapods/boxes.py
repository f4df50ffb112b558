"""The contacts of one box with the floor, by the rules of DART's own collision detector.

The face that looks down most is cut at the floor. Each vertex of the sunken part is a contact,
halfway between the vertex and the floor, and a part with five vertices loses one. Few boxes touch,
so this works on one robot at a time.
"""

from typing import Any

from ...compiled.jit import inline

_GRAZING = 1e-10  # a vertex this far above the floor still counts
_SAME_POINT = 1e-14  # as a squared distance
_CORNERS = ((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5))


@inline
def column(array: Any, row: int, lane: int) -> tuple[float, float, float]:
    return array[row, lane], array[row + 1, lane], array[row + 2, lane]


@inline
def _along(point: Any, factor: float, direction: Any) -> Any:
    x, y, z = point
    return x + factor * direction[0], y + factor * direction[1], z + factor * direction[2]


@inline
def _squared_distance(points: Any, i: int, j: int) -> float:
    x, y, z = _along(column(points, 0, i), -1.0, column(points, 0, j))
    return x * x + y * y + z * z


@inline
def _append(points: Any, count: int, vertex: Any) -> int:
    points[0, count], points[1, count], points[2, count] = vertex[0], vertex[1], 0.5 * vertex[2]
    for other in range(count):
        if _squared_distance(points, count, other) <= _SAME_POINT:
            return count
    return count + 1


@inline
def _least_useful(points: Any, count: int) -> int:
    """Return the point left after taking the deepest, then thrice the farthest from those."""
    newest = 0
    for i in range(count):
        newest = i if points[2, i] < points[2, newest] else newest
        points[3, i] = 1.0  # the squared distance to the points taken: no box is this large
    for _ in range(4):
        taken = newest
        for i in range(count):
            points[3, i] = min(points[3, i], _squared_distance(points, i, taken))
        for i in range(count):
            newest = i if points[3, i] > points[3, newest] else newest
    return newest


@inline
def sunken_points(centre: Any, axes: Any, size: Any, points: Any) -> int:
    """Write up to four contact points into the columns of `points`, and return their number."""
    down = 0
    for axis in range(1, 3):
        down = axis if abs(axes[axis][2]) > abs(axes[down][2]) else down
    face = _along(centre, (-0.5 if axes[down][2] > 0 else 0.5) * size[down], axes[down])
    u, v = (down + 1) % 3, (down + 2) % 3

    count = 0
    previous = _along(_along(face, -0.5 * size[u], axes[u]), 0.5 * size[v], axes[v])
    for along_u, along_v in _CORNERS:
        corner = _along(_along(face, along_u * size[u], axes[u]), along_v * size[v], axes[v])
        sunken = corner[2] <= _GRAZING
        drop = previous[2] - corner[2]
        if sunken != (previous[2] <= _GRAZING) and abs(drop) > _GRAZING:
            edge = _along(corner, -1.0, previous)
            count = _append(points, count, _along(previous, previous[2] / drop, edge))
        if sunken:
            count = _append(points, count, corner)
        previous = corner

    if count > 4:
        spare = _least_useful(points, count)
        points[0, spare], points[1, spare], points[2, spare] = column(points, 0, 4)
    return min(count, 4)
