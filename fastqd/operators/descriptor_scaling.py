"""Places: descriptors in the unit cube of their bounds, where the niches are equally wide.

A struct that uses them has an array `scales`, with a row of three for each descriptor.
"""

import math
from typing import Any

import numpy as np

from ..compiled.arrays import Floats
from ..compiled.jit import inline
from .base import Surroundings

_LOW, _FACTOR, _LOG = range(3)


def scales_of(around: Surroundings) -> Floats:
    low, high = around.ends.T
    return np.column_stack([low, 1 / (high - low), around.logs])


@inline
def placed(own: Any, value: float, j: int) -> float:
    """Return the place in the unit cube of `value`, a value of descriptor `j`."""
    if own.scales[j, _LOG]:
        value = math.log(max(value, 1e-300))
    return _tamed((value - own.scales[j, _LOW]) * own.scales[j, _FACTOR])


@inline
def descriptor_at(own: Any, place: float, j: int) -> float:
    value = own.scales[j, _LOW] + _tamed(place) / own.scales[j, _FACTOR]
    return math.exp(value) if own.scales[j, _LOG] else value


@inline
def put_place(own: Any, descriptors: Floats, place: Floats) -> None:
    for j in range(len(place)):
        place[j] = placed(own, descriptors[j], j)


@inline
def _tamed(place: float) -> float:
    """Clamp a place to at most one whole range outside the unit cube."""
    return min(place, 2.0) if place > -1.0 else -1.0
