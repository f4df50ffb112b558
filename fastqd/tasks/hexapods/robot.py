"""The ResiBots hexapod of Cully et al. (2015), and the rules of an episode.

Both simulators read this one description. Units are SI; x is forward and z is up.
"""

import math
from typing import NamedTuple

Triple = tuple[float, float, float]


class Hip(NamedTuple):
    """Where a leg joins the torso."""

    x: float
    y: float
    yaw: float
    side: float  # +1 on the left, -1 on the right


class Link(NamedTuple):
    """A solid box on a hinge, in a left leg. A right leg is its mirror image."""

    name: str
    origin: Triple  # of the joint, in the parent's frame
    axis: Triple  # a right leg has the opposite x
    limit: float
    mass: float
    size: Triple
    centre: Triple


TORSO_MASS = 1.031
TORSO_SIZE = (0.24, 0.20, 0.04)

HIPS = (
    Hip(-0.13, 0.04, 0.3, 1.0),
    Hip(-0.01, 0.08, 0.0, 1.0),
    Hip(0.11, 0.04, -0.3, 1.0),
    Hip(0.11, -0.04, 0.3, -1.0),
    Hip(-0.01, -0.08, 0.0, -1.0),
    Hip(-0.13, -0.04, -0.3, -1.0),
)
LEGS = len(HIPS)

COXA = Link(
    "coxa",
    origin=(0.0, 0.0, 0.0),
    axis=(0.0, 0.0, 1.0),
    limit=math.pi / 2,
    mass=0.02,
    size=(0.02, 0.06, 0.02),
    centre=(0.01, 0.03, 0.0),
)
FEMUR = Link(
    "femur",
    origin=(0.0, 0.06, 0.0),
    axis=(1.0, 0.0, 0.0),
    limit=math.pi / 4,
    mass=0.184,
    size=(0.02, 0.085, 0.02),
    centre=(0.01, 0.0425, 0.0),
)
TIBIA = Link(
    "tibia",
    origin=(0.0, 0.085, 0.0),
    axis=(-1.0, 0.0, 0.0),
    limit=math.pi / 4,
    mass=0.04,
    size=(0.025, 0.025, 0.14),
    centre=(0.0125, 0.0, -0.07),
)
LINKS = (COXA, FEMUR, TIBIA)

# The foot is a massless sphere on the tibia.
FOOT_RADIUS = 0.025
FOOT_CENTRE = (0.0125, 0.0, -0.1275)

MAX_JOINT_SPEED = 7.0
GRAVITY = 9.81
FRICTION = 1.0
FLOOR_SIZE = (10.0, 10.0, 0.1)

# An episode: drop the robot and let it settle, walk, and let it settle on the last targets.
DROP_HEIGHT = 0.2
DROP_DT = 0.001
WALK_DT = 0.015
WALK_STEPS = 333
MAX_CENTRE_OF_MASS_HEIGHT = 0.3

# Settled: the torso's six coordinates moved less than STILL on STILL_STEPS steps in a row.
STILL = 1e-4
STILL_STEPS = 31
MAX_SETTLING_STEPS = 1000


def box_moments(mass: float, size: Triple) -> Triple:
    """The principal moments of inertia of a solid box about its centre."""
    x, y, z = (edge * edge for edge in size)
    return mass * (y + z) / 12, mass * (x + z) / 12, mass * (x + y) / 12


def on_side(point: Triple, side: float) -> Triple:
    """A point of a left leg, as it lies in a leg of the given side."""
    return point[0], side * point[1], point[2]
