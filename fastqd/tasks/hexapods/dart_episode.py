"""An episode in DART, the reference simulator."""

import functools
import math
import threading
from collections.abc import Iterable
from typing import Any

import numpy as np

from ... import checks
from ...checks import Floats
from . import robot
from .controller import GENES, joint_speeds
from .dart_world import build_world
from .gait import Gait

# The centre of mass is within 0.1 m of the torso's centre, however the legs are held.
_SAFE_HEIGHT = robot.MAX_CENTRE_OF_MASS_HEIGHT - 0.1
# The tilt is at most the length of the rotation vector's horizontal part.
_SAFE_TILT = 1.5


class DartHexapod:
    """One world, put back to the same settled state before each episode."""

    def __init__(self, legs: tuple[int, ...]) -> None:
        self.legs = legs
        self.world = build_world(legs)
        self.skeleton = self.world.getSkeleton("robot")
        self._torso = self.skeleton.getBodyNode("torso")
        self._tibias = [self.skeleton.getBodyNode(f"tibia_{leg}") for leg in legs]
        self._signals = [2 * leg + joint for leg in legs for joint in (0, 1, 1)]
        self._lock = threading.Lock()

        self.skeleton.setPosition(5, robot.DROP_HEIGHT)
        self.world.setTimeStep(robot.DROP_DT)
        self._settle(np.zeros((robot.MAX_SETTLING_STEPS, self.skeleton.getNumDofs())))
        self.world.setTimeStep(robot.WALK_DT)
        self._start = self.skeleton.getPositions().copy(), self.skeleton.getVelocities().copy()

    def reset(self) -> None:
        self.world.reset()
        self.skeleton.setPositions(self._start[0])
        self.skeleton.setVelocities(self._start[1])

    def commands(self, genes: Floats) -> Floats:
        """The argument of `Skeleton.setCommands` for each step that an episode may take."""
        speeds = joint_speeds(genes, robot.WALK_STEPS + robot.MAX_SETTLING_STEPS, robot.WALK_DT)
        commands = np.zeros((len(speeds), 6 + len(self._signals)))
        commands[:, 6:] = speeds[:, self._signals]
        return commands

    def run(self, genes: Floats, positions: list[Floats] | None = None) -> tuple[float, Any]:
        """The distance walked, or NaN, and which tibias touched the floor on each step.

        The skeleton's positions after each walking step are appended to `positions`.
        """
        commands = self.commands(genes)
        touches: list[bool] = []
        with self._lock:
            self.reset()
            upright = self._walk(commands[: robot.WALK_STEPS], touches, positions)
            settled = upright and self._settle(commands[robot.WALK_STEPS :])
            distance = self.skeleton.getPosition(3) - self._start[0][3] if settled else math.nan
        touching = np.zeros((len(touches) // len(self.legs), robot.LEGS), dtype=bool)
        touching[:, self.legs] = np.frombuffer(bytes(touches), bool).reshape(len(touching), -1)
        return float(distance), touching

    def _walk(self, commands: Floats, touches: list[bool], positions: list[Floats] | None) -> bool:
        # A call into DART costs up to 3% of a step, so the rare failures get a cheap test first.
        skeleton, torso, tibias = self.skeleton, self._torso, self._tibias
        command, step, position = skeleton.setCommands, self.world.step, skeleton.getPosition
        collisions = self.world.getLastCollisionResult
        for speeds in commands:
            command(speeds)
            step()
            touched = collisions().inCollision
            touches.extend(map(touched, tibias))
            if positions is not None:
                positions.append(skeleton.getPositions().copy())
            if touched(torso):
                return False
            suspect = (
                position(5) > _SAFE_HEIGHT or math.hypot(position(0), position(1)) > _SAFE_TILT
            )
            if suspect and self._too_high_or_tilted():
                return False
        return True

    def _too_high_or_tilted(self) -> bool:
        too_high = self.skeleton.getCOM()[2] > robot.MAX_CENTRE_OF_MASS_HEIGHT
        return bool(too_high or self._torso.getTransform().rotation()[2, 2] <= 0)

    def _settle(self, commands: Iterable[Floats]) -> bool:
        skeleton, still_steps = self.skeleton, 0
        pose = skeleton.getPositions()[:6].tolist()
        for speeds in commands:
            skeleton.setCommands(speeds)
            self.world.step()
            before, pose = pose, skeleton.getPositions()[:6].tolist()
            still_steps = still_steps + 1 if math.dist(before, pose) < robot.STILL else 0
            if still_steps == robot.STILL_STEPS:
                return True
        return False


@functools.cache
def simulator(legs: tuple[int, ...]) -> DartHexapod:
    """This process's world for a robot with these legs."""
    return DartHexapod(legs)


def evaluate(legs: tuple[int, ...], solution: Floats) -> tuple[float, Floats]:
    """The distance walked and each leg's duty factor; all NaN if the episode fails."""
    genes = checks.matrix(np.asarray(solution)[None], "solution", GENES)[0]
    distance, touching = simulator(legs).run(genes)
    duty = touching.mean(axis=0)
    return distance, np.full(robot.LEGS, math.nan) if math.isnan(distance) else duty


def record(legs: tuple[int, ...], genes: Floats) -> Gait:
    positions: list[Floats] = []
    distance, touching = simulator(legs).run(genes, positions)
    coordinates = np.array(positions)
    angles = np.zeros((len(positions), robot.LEGS, 2))
    angles[:, legs] = coordinates[:, 6:].reshape(len(positions), -1, 3)[:, :, :2]
    return Gait(legs, coordinates[:, :6], angles, touching, distance)
