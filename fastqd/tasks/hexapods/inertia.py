"""The robot's inertia, and the torso's motion in free flight.

The joints follow their commands, so only the torso is dynamic. Newton's and Euler's equations give
the force and torque that the legs' known motion takes; the robot, as one rigid body, reacts.

A leg is worked out as a left leg in its coxa's frame. There the coxa is fixed, and every particle
of the femur and tibia is at `base + reach * u`, where u is the femur's direction. So a few sums
over the particles, taken once, stand for the three links.
"""

from typing import Any

import numpy as np

from ...compiled.jit import inline, kernel
from ...compiled.simd import fma
from . import robot
from .kinematics import HIPS
from .lanes import (
    add,
    add_cross,
    add_scaled,
    constant,
    cross,
    from_frame,
    get,
    get3,
    get_axes,
    inverse,
    put3,
    put_symmetric,
    scale,
    symmetric_from_frame,
    times,
    to_frame,
)
from .robot import COXA, FEMUR, TIBIA


def _spread(mass: float, size: robot.Triple) -> Any:
    """A box's second moments of mass along its own axes."""
    return mass * np.square(size) / 12


def _leg_sums() -> tuple[Any, ...]:
    masses = np.array([link.mass for link in robot.LINKS])
    reach = np.array([0.0, FEMUR.centre[1], TIBIA.origin[1]])
    femur_base = np.add(FEMUR.origin, (FEMUR.centre[0], 0, 0))
    base = np.array([COXA.centre, femur_base, np.add(FEMUR.origin, TIBIA.centre)])
    # The femur is a rod along u, plus a disc that looks the same at every angle.
    width, length, height = _spread(FEMUR.mass, FEMUR.size)
    own = _spread(COXA.mass, COXA.size) + _spread(TIBIA.mass, TIBIA.size) + (width, height, height)
    second = (masses * base.T) @ base + np.diag(own)
    return (
        float(masses.sum()),
        tuple((masses @ base).tolist()),
        float(masses @ reach),
        tuple(second[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)].tolist()),
        tuple(((masses * reach) @ base).tolist()),
        float(masses @ reach**2 + length - height),
        float(2 * height),
    )


# The sums of mass times: 1, base, reach, base base', reach base and reach^2; the disc's inertia.
LEG_MASS, _BASE, _REACH, _BASE_BASE, _REACH_BASE, _REACH_REACH, _DISC = _leg_sums()
_TORSO_SPREAD = tuple(_spread(robot.TORSO_MASS, robot.TORSO_SIZE).tolist())
_TORSO_MOMENTS = robot.box_moments(robot.TORSO_MASS, robot.TORSO_SIZE)


@inline
def _inertia_of(second: Any) -> Any:
    """The inertia matrix that goes with a second moment of mass."""
    xx, yy, zz, xy, xz, yz = second
    return yy + zz, xx + zz, xx + yy, -xy, -xz, -yz


@inline
def _leg_shape(sine: Any, cosine: Any) -> Any:
    """A leg's first and second moments about its hip, and its sum of mass * reach * position."""
    first = constant(_BASE[0]), fma(cosine, _REACH, _BASE[1]), fma(sine, _REACH, _BASE[2])
    x, y, z = _REACH_BASE
    lever = constant(x), fma(cosine, _REACH_REACH, y), fma(sine, _REACH_REACH, z)
    second = (
        constant(_BASE_BASE[0]),
        fma(cosine, lever[1] + y, _BASE_BASE[1]),
        fma(sine, lever[2] + z, _BASE_BASE[2]),
        fma(cosine, x, _BASE_BASE[3]),
        fma(sine, x, _BASE_BASE[4]),
        fma(cosine, lever[2], fma(sine, y, _BASE_BASE[5])),
    )
    return first, second, lever


@inline
def _leg_wrench(shape: Any, hip_acceleration: Any, spin: Any, spin_rate: Any, femur: Any) -> Any:
    """The force, and the torque about the hip, that move a leg whose coxa has this spin."""
    first, second, lever = shape
    sine, cosine, speed, acceleration = femur
    # The acceleration of u: Coriolis, tangential and centripetal.
    inward = fma(2.0, spin[0], speed) * speed
    swing = (
        (speed + speed) * fma(spin[1], cosine, spin[2] * sine),
        -fma(inward, cosine, acceleration * sine),
        fma(-inward, sine, acceleration * cosine),
    )
    force = add_scaled(scale(LEG_MASS, hip_acceleration), _REACH, swing)
    force = add_cross(add_cross(force, spin_rate, first), spin, cross(spin, first))

    inertia = _inertia_of(second)
    momentum = times(inertia, spin)
    momentum = fma(_DISC, speed, momentum[0]), momentum[1], momentum[2]
    torque = add_cross(times(inertia, spin_rate), spin, momentum)
    torque = add_cross(add_cross(torque, first, hip_acceleration), lever, swing)
    return force, (fma(_DISC, acceleration, torque[0]), torque[1], torque[2])


@inline
def _to_leg(frame: Any, a: Any) -> Any:
    """Rotate a vector from the torso's axes to a coxa's, which are mirrored for a right leg."""
    xx, xy, yx, yy = frame
    return fma(xx, a[0], xy * a[1]), fma(yx, a[0], yy * a[1]), a[2]


@inline
def _from_leg(frame: Any, a: Any) -> Any:
    xx, xy, yx, yy = frame
    return fma(xx, a[0], yx * a[1]), fma(xy, a[0], yy * a[1]), a[2]


@inline
def _second_from_leg(frame: Any, second: Any) -> Any:
    xx, yy, zz, xy, xz, yz = second
    x, y = _from_leg(frame, (xx, xy, xz)), _from_leg(frame, (xy, yy, yz))
    xx, xy, _ = _from_leg(frame, (x[0], y[0], xz))
    _, yy, _ = _from_leg(frame, (x[1], y[1], yz))
    xz, yz, _ = _from_leg(frame, (xz, yz, zz))
    return xx, yy, zz, xy, xz, yz


@inline
def _joint_motion(state: Any, signal: int) -> Any:
    speed = get(state.speeds, signal)
    acceleration = (get(state.next_speeds, signal) - speed) * (1 / state.dt)
    return get(state.sines, signal), get(state.cosines, signal), speed, acceleration


@inline
def _leg(state: Any, leg: int, torso_spin: Any) -> Any:
    """A leg's force, torque, first and second moment, in the torso's frame and about its centre."""
    x, y, side = HIPS[leg, 0], HIPS[leg, 1], HIPS[leg, 3]
    sine, cosine, speed, acceleration = _joint_motion(state, 2 * leg)
    femur = _joint_motion(state, 2 * leg + 1)
    frame = cosine, sine, -side * sine, side * cosine

    # Spins and torques change sign in a mirror.
    wx, wy, wz = torso_spin
    spin = scale(side, _to_leg(frame, (wx, wy, wz + speed)))
    spin_rate = spin[1] * (side * speed), -spin[0] * (side * speed), side * acceleration
    hip_velocity = -y * wz, x * wz, fma(wx, y, -x * wy)
    hip_acceleration = _to_leg(frame, cross(torso_spin, hip_velocity))

    shape = _leg_shape(femur[0], femur[1])
    force, torque = _leg_wrench(shape, hip_acceleration, spin, spin_rate, femur)
    fx, fy, fz = force = _from_leg(frame, force)
    torque = add_scaled((y * fz, -x * fz, fma(x, fy, -y * fx)), side, _from_leg(frame, torque))

    hx, hy, hz = _from_leg(frame, shape[0])
    first = hx + LEG_MASS * x, hy + LEG_MASS * y, hz
    xx, yy, zz, xy, xz, yz = _second_from_leg(frame, shape[1])
    diagonal = fma(x, hx + first[0], xx), fma(y, hy + first[1], yy), zz
    products = fma(x, first[1], fma(y, hx, xy)), fma(x, hz, xz), fma(y, hz, yz)
    return force, torque, first, diagonal, products


@kernel
def fly(state: Any) -> None:
    """Find the centre of mass and inertia, and give the torso its velocity if nothing touched."""
    axes = get_axes(state.axes)
    spin = to_frame(axes, get3(state.spin, 0))
    force = first = products = constant(0.0), constant(0.0), constant(0.0)
    diagonal = add(force, _TORSO_SPREAD)
    momentum = spin[0] * _TORSO_MOMENTS[0], spin[1] * _TORSO_MOMENTS[1], spin[2] * _TORSO_MOMENTS[2]
    torque = cross(spin, momentum)
    for index in range(state.leg_count):
        leg = _leg(state, state.legs[index], spin)
        force, torque, first = add(force, leg[0]), add(torque, leg[1]), add(first, leg[2])
        diagonal, products = add(diagonal, leg[3]), add(products, leg[4])

    # About the centre of mass, rotation and translation are independent.
    x, y, z = centre = scale(1 / state.mass, first)
    diagonal = add_scaled(diagonal, -state.mass, (x * x, y * y, z * z))
    products = add_scaled(products, -state.mass, (x * y, x * z, y * z))
    torque = from_frame(axes, add_cross(torque, force, centre))
    inertia = symmetric_from_frame(axes, _inertia_of(diagonal + products))
    inverse_inertia = inverse(inertia)
    centre = from_frame(axes, centre)

    spin_change = scale(-state.dt, times(inverse_inertia, torque))
    velocity = add_scaled(get3(state.velocity, 0), -state.dt / state.mass, from_frame(axes, force))
    vx, vy, vz = add_cross(velocity, centre, spin_change)
    put3(state.velocity, 0, (vx, vy, vz - robot.GRAVITY * state.dt))
    put3(state.spin, 0, add(get3(state.spin, 0), spin_change))
    put3(state.centre, 0, centre)
    put_symmetric(state.inertia, inertia)
    put_symmetric(state.inverse_inertia, inverse_inertia)
