"""The record of one episode, from either simulator."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...checks import Floats
from . import robot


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

    def frames(self) -> Floats:
        """Where each body is after each step, as (steps, 1 + 3 legs, 4, 4) transforms.

        The torso comes first, then the coxa, femur and tibia of each leg.
        """
        torso = _transforms(self.poses[:, :3], self.poses[:, 3:])
        frames = [torso]
        for leg in self.legs:
            hip = robot.HIPS[leg]
            frame = torso @ _transforms(np.array([[0, 0, hip.yaw]]), (hip.x, hip.y, 0))
            for link, joint in zip(robot.LINKS, (0, 1, 1), strict=True):
                turn = self.angles[:, leg, joint, None] * link.axis * (hip.side, 1, 1)
                frame = frame @ _transforms(turn, robot.on_side(link.origin, hip.side))
                frames.append(frame)
        return np.stack(frames, axis=1)


def _transforms(rotation_vectors: Floats, origins: ArrayLike) -> Floats:
    from scipy.spatial.transform import Rotation

    transforms = np.tile(np.eye(4), (len(rotation_vectors), 1, 1))
    transforms[:, :3, :3] = Rotation.from_rotvec(rotation_vectors).as_matrix()
    transforms[:, :3, 3] = origins
    return transforms
