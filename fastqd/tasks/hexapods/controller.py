"""The open-loop controller: 36 genes become periodic targets, and targets become joint speeds.

Leg l reads genes 6l to 6l+5: amplitude, phase and duty cycle of the coxa, then of the femur. The
tibia copies the femur about the opposite axis, so it stays parallel to the coxa.
"""

import math
from typing import Any

import numpy as np

from ...checks import Floats
from ...compiled.jit import inline, kernel
from .robot import LEGS, MAX_JOINT_SPEED, WALK_STEPS

GENES = 6 * LEGS
SIGNALS = 2 * LEGS  # coxa and femur of leg 0, then of leg 1, ...
SAMPLES = 100
_SWING = (-math.pi / 8, math.pi / 4)


def _smoothed_square_waves() -> Floats:
    """Row n is high on its first n samples, and smoothed by a Gaussian of sigma 3."""
    square = np.where(np.arange(SAMPLES) < np.arange(SAMPLES + 1)[:, None], 1.0, -1.0)
    weights = {shift: math.exp(-(shift**2) / 18) for shift in range(-10, 11)}
    total = math.fsum(weights.values())
    return np.sum([w / total * np.roll(square, shift, 1) for shift, w in weights.items()], axis=0)


_WAVES = _smoothed_square_waves()


@inline
def _unit(gene: float) -> float:
    """A gene held to [0, 1], so that no value can index outside the waves."""
    return min(gene, 1.0) if gene > 0.0 else 0.0


@kernel
def fill_targets(genes: Floats, targets: Floats, robot: int) -> None:
    """Write one period of a robot's joint targets into `targets[sample, signal, robot]`."""
    for signal in range(SIGNALS):
        amplitude = _SWING[signal % 2] * _unit(genes[3 * signal])
        phase = int(SAMPLES * _unit(genes[3 * signal + 1]))
        wave = _WAVES[int(SAMPLES * _unit(genes[3 * signal + 2]))]
        for sample in range(SAMPLES):
            shifted = sample + phase
            shifted -= SAMPLES if shifted >= SAMPLES else 0
            targets[sample, signal, robot] = amplitude * wave[shifted]


@inline
def sample_of(step: int) -> int:
    """The sample that a step aims for. The last one is held while the robot settles."""
    return 3 * min(step, WALK_STEPS - 1) // 2 % SAMPLES


@inline
def wanted_speed(target: Any, angle: Any, dt: float) -> Any:
    """A joint's command, before the actuator's limit."""
    return (target - angle) * (1 / (math.pi * dt))


@kernel(allocates=True)
def joint_speeds(genes: Floats, steps: int, dt: float) -> Floats:
    """Every command of an episode, (steps, SIGNALS): the actuators track them exactly."""
    targets = np.empty((SAMPLES, SIGNALS, 1))
    fill_targets(genes, targets, 0)
    angles = np.zeros(SIGNALS)
    speeds = np.empty((steps, SIGNALS))
    for step in range(steps):
        sample = sample_of(step)
        for signal in range(SIGNALS):
            speed = wanted_speed(targets[sample, signal, 0], angles[signal], dt)
            speeds[step, signal] = min(max(speed, -MAX_JOINT_SPEED), MAX_JOINT_SPEED)
            angles[signal] += dt * speeds[step, signal]
    return speeds
