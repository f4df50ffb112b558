"""How a gene in the unit cube stands for a `Normal` one, which has no bounds.

Near the mean the scale is linear, and such that the default operator's step is one sigma. Farther
out it is exponential, so the steps grow with the distance, and the cube's faces are out of reach.
"""

import math

import numpy as np

from ..compiled.arrays import Floats
from ..compiled.jit import inline

SIGMA = 0.01  # one sigma, in the unit cube
LINEAR = 25.0  # the scale is linear up to this many sigmas from the mean
_GROWTH = 0.3  # the step's relative growth for each further sigma
FARTHEST = LINEAR + math.expm1(_GROWTH * (0.5 / SIGMA - LINEAR)) / _GROWTH  # about 6,000 sigmas


@inline
def sigmas_of(gene: float) -> float:
    """Return how many sigmas from the mean a gene in the unit cube stands for."""
    plain = (gene - 0.5) * (1 / SIGMA)
    if abs(plain) <= LINEAR:
        return plain
    return math.copysign(LINEAR + math.expm1(_GROWTH * (abs(plain) - LINEAR)) / _GROWTH, plain)


def genes_at(sigmas: Floats) -> Floats:
    """The inverse of `sigmas_of`."""
    beyond = np.maximum(np.abs(sigmas) - LINEAR, 0)
    plain = np.minimum(np.abs(sigmas), LINEAR) + np.log1p(_GROWTH * beyond) / _GROWTH
    return 0.5 + SIGMA * np.copysign(plain, sigmas)
