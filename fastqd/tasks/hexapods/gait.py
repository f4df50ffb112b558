"""The record of one episode, from either simulator."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...checks import Floats


@dataclass(frozen=True)
class Gait:
    """What a robot did on each walking step, up to the one on which it failed.

    Attributes:
        legs: The legs that it has.
        poses: (steps, 6), the torso's rotation vector and position after each step.
        angles: (steps, 6, 2), the coxa and femur angles after each step.
        touching: (steps, 6), whether each tibia touched the floor.
        distance: The episode's fitness; NaN if it failed.
    """

    legs: tuple[int, ...]
    poses: Floats
    angles: Floats
    touching: NDArray[np.bool_]
    distance: float
