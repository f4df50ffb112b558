"""Where the torso and the joints are, and how they move on in one step."""

import math
from typing import Any

import numpy as np

from ...compiled import simd
from ...compiled.elementary import sincos
from ...compiled.jit import inline, kernel
from ...compiled.simd import fma
from . import robot
from .controller import SIGNALS, wanted_speed
from .lanes import add_cross, add_scaled, clamp, dot, get, get3, put, put3, scale

HIPS = np.array(robot.HIPS)  # rows of x, y, yaw and side


@kernel
def drive_joints(state: Any, sample: int) -> None:
    """Set the speed that each joint will have at the end of this step."""
    for signal in range(SIGNALS):
        target = get(state.targets, sample * SIGNALS + signal)
        speed = wanted_speed(target, get(state.angles, signal), state.dt)
        put(state.next_speeds, signal, clamp(speed, -robot.MAX_JOINT_SPEED, robot.MAX_JOINT_SPEED))


@kernel
def place_links(state: Any) -> None:
    """Find the torso's axes, and the sine and cosine of every joint."""
    x, y, z = get3(state.quaternion, 0)
    w = get(state.quaternion, 3)
    x2, y2, z2 = x + x, y + y, z + z
    put3(state.axes, 0, (1.0 - fma(y, y2, z * z2), fma(x, y2, w * z2), fma(x, z2, -w * y2)))
    put3(state.axes, 3, (fma(x, y2, -w * z2), 1.0 - fma(x, x2, z * z2), fma(y, z2, w * x2)))
    put3(state.axes, 6, (fma(x, z2, w * y2), fma(y, z2, -w * x2), 1.0 - fma(x, x2, y * y2)))
    for signal in range(SIGNALS):
        yaw = 0.0 if signal % 2 else HIPS[signal // 2, 2]
        sine, cosine = sincos(get(state.angles, signal) + yaw)
        put(state.sines, signal, sine)
        put(state.cosines, signal, cosine)


@kernel
def advance(state: Any) -> None:
    """Move everything on with its new velocity."""
    dt = state.dt
    put3(state.position, 0, add_scaled(get3(state.position, 0), dt, get3(state.velocity, 0)))

    spin = get3(state.spin, 0)
    rate = simd.maximum(simd.sqrt(dot(spin, spin)), 1e-100)
    sine, cosine = sincos(0.5 * dt * rate)
    turn = scale(sine / rate, spin)
    axis, w = get3(state.quaternion, 0), get(state.quaternion, 3)
    put3(state.quaternion, 0, add_cross(add_scaled(scale(cosine, axis), w, turn), turn, axis))
    put(state.quaternion, 3, cosine * w - dot(turn, axis))

    for signal in range(SIGNALS):
        speed = get(state.next_speeds, signal)
        put(state.speeds, signal, speed)
        put(state.angles, signal, fma(dt, speed, get(state.angles, signal)))


@inline
def torso_pose(state: Any, lane: int) -> tuple[float, ...]:
    """One robot's rotation vector and position: the six coordinates of DART's free joint."""
    q, p = state.quaternion, state.position
    x, y, z, w = q[0, lane], q[1, lane], q[2, lane], q[3, lane]
    sine = max(math.sqrt(x * x + y * y + z * z), 1e-100)
    factor = math.copysign(2 * math.atan2(sine, abs(w)) / sine, w)
    return factor * x, factor * y, factor * z, p[0, lane], p[1, lane], p[2, lane]
