"""Places: descriptors in the unit cube of their bounds, where the niches are equally wide."""

import math

import numpy as np

from ...compiled.arrays import Floats
from ...compiled.jit import inline
from .state import Mixture

_LOW, _FACTOR, _LOG = range(3)


def divide(own: Mixture, centres: Floats, ends: Floats, logs: np.ndarray) -> None:
    own.centres[:] = centres
    own.scales[:] = np.column_stack([ends[:, 0], 1 / (ends[:, 1] - ends[:, 0]), logs])


@inline
def placed(own: Mixture, value: float, j: int) -> float:
    """Of descriptor j. A wild value counts as one that is a whole range outside."""
    if own.scales[j, _LOG]:
        value = math.log(max(value, 1e-300))
    value = (value - own.scales[j, _LOW]) * own.scales[j, _FACTOR]
    return min(value, 2.0) if value > -1.0 else -1.0


@inline
def put_place(own: Mixture, descriptors: Floats, place: Floats) -> None:
    for j in range(len(place)):
        place[j] = placed(own, descriptors[j], j)


@inline
def offset(own: Mixture, place: Floats, niche: int) -> float:
    """The squared distance to a niche's centre."""
    total = 0.0
    for j in range(len(place)):
        total += (place[j] - own.centres[niche, j]) ** 2
    return total
