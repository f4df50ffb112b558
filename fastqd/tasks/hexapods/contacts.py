"""Where the robots touch the floor, and the velocity that each contact asks of the torso.

Each robot has its own list of contacts. Entry i of all lists is one slot of vectors, and a
list that is shorter than the longest is padded with zeros.
"""

from typing import Any

from ...compiled import simd
from ...compiled.jit import inline, kernel
from ...compiled.simd import fma
from . import robot
from .boxes import column, sunken_points
from .kinematics import HIPS
from .lanes import (
    add,
    add_cross,
    add_scaled,
    constant,
    cross,
    get,
    get_axes,
    put,
    put3,
    put_where,
    scale,
    some,
)
from .robot import COXA, FEMUR, LEGS, TIBIA
from .state import CONTACT_FIELDS, POINT, SOURCE, WANTED

# A contact pushes back 1% of its depth in a step, at no more than 1 mm/s.
_RECOVERY = 0.01
_MAX_RECOVERY_SPEED = 0.001

_COXA_LENGTH, _FEMUR_LENGTH = FEMUR.origin[1], TIBIA.origin[1]
_COXA_BOX, _FEMUR_BOX, _TIBIA_BOX = ((link.size, link.centre) for link in (COXA, FEMUR, TIBIA))
_TORSO_BOX = robot.TORSO_SIZE, (0.0, 0.0, 0.0)


@inline
def _open_slot(state: Any) -> None:
    for field in range(CONTACT_FIELDS):
        put(state.contacts, state.slots * CONTACT_FIELDS + field, constant(0.0))
    state.slots += 1


@inline
def _add_foot(state: Any, leg: int, centre: Any, motion: Any, running: Any) -> Any:
    """Add a contact under the centre of each foot that touches, and return which do."""
    height = get(state.position, 2)
    depth = robot.FOOT_RADIUS - (height + centre[2])
    touches = running & (depth >= 0.0)
    if not some(touches):
        return touches
    point = centre[0], centre[1], -height
    vx, vy, vz = add_cross(motion[1], motion[0], point)
    recovery = simd.minimum(depth * (_RECOVERY / state.dt), _MAX_RECOVERY_SPEED)
    contact = (point[0], point[1], point[2], -vx, -vy, recovery - vz, constant(float(leg)))

    count = get(state.contact_count, 0)
    if some(touches & (count == state.slots)):
        _open_slot(state)
    for slot in range(state.slots):
        here = touches & (count == slot)
        for field in range(CONTACT_FIELDS):
            put_where(state.contacts, slot * CONTACT_FIELDS + field, contact[field], here)
    put_where(state.contact_count, 0, count + 1.0, touches)
    return touches


@kernel
def _add_box_contacts(state: Any, lanes: int, size: robot.Triple, source: int) -> None:
    """Add the contacts of `state.box` for the robots whose bit is set in `lanes`."""
    box, points = state.box, state.polygon
    while lanes:
        lane = simd.first_bit(lanes)
        lanes &= lanes - 1
        height = state.position[2, lane]
        x, y, z = column(box, 0, lane)
        axes = column(box, 3, lane), column(box, 6, lane), column(box, 9, lane)
        (wx, wy, wz), (vx, vy, vz) = column(box, 12, lane), column(box, 15, lane)
        for i in range(sunken_points((x, y, z + height), axes, size, points)):
            x, y, z = points[0, i], points[1, i], points[2, i] - height
            depth = max(-2 * points[2, i], 0.0)
            recovery = min(depth * (_RECOVERY / state.dt), _MAX_RECOVERY_SPEED)
            slot = int(state.contact_count[0, lane])
            if slot == state.slots:
                _open_slot(state)
            state.contact_count[0, lane] += 1
            contact = state.contacts[slot]
            contact[POINT, lane], contact[POINT + 1, lane], contact[POINT + 2, lane] = x, y, z
            contact[WANTED, lane] = -(vx + wy * z - wz * y)
            contact[WANTED + 1, lane] = -(vy + wz * x - wx * z)
            contact[WANTED + 2, lane] = recovery - (vz + wx * y - wy * x)
            contact[SOURCE, lane] = source


@inline
def _add_box(state: Any, source: int, shape: Any, frame: Any, motion: Any, running: Any) -> Any:
    """Add the contacts of a box (size, centre) in a frame (origin, axes), and return who has any.

    `motion` is what the joints give the box: a spin, and a velocity at the torso's centre.
    """
    (size, centre), (origin, axes) = shape, frame
    lowest = get(state.position, 2) + origin[2]
    for axis in (0, 1, 2):
        upward = axes[axis][2]
        lowest = fma(abs(upward), -0.5 * size[axis], fma(upward, centre[axis], lowest))
    touches = running & (lowest <= 0.0)
    if some(touches):
        put3(state.box, 0, _point(frame, centre))
        put3(state.box, 3, axes[0])
        put3(state.box, 6, axes[1])
        put3(state.box, 9, axes[2])
        put3(state.box, 12, motion[0])
        put3(state.box, 15, motion[1])
        _add_box_contacts(state, simd.bits(touches), size, source)
    return touches


@inline
def _point(frame: Any, a: Any) -> Any:
    origin, axes = frame
    return add_scaled(add_scaled(add_scaled(origin, a[0], axes[0]), a[1], axes[1]), a[2], axes[2])


@inline
def _add_leg(state: Any, leg: int, running: Any) -> None:
    # The links' y axes point outward on both sides, so that both use the left leg's shapes.
    torso_x, torso_y, up = get_axes(state.axes)
    side = HIPS[leg, 3]
    sine, cosine = get(state.sines, 2 * leg), get(state.cosines, 2 * leg)
    forward = add_scaled(scale(cosine, torso_x), sine, torso_y)
    outward = add_scaled(scale(side * cosine, torso_y), -side * sine, torso_x)
    sine, cosine = get(state.sines, 2 * leg + 1), get(state.cosines, 2 * leg + 1)
    along = add_scaled(scale(cosine, outward), sine, up)
    across = add_scaled(scale(cosine, up), -sine, outward)

    hip = add_scaled(scale(HIPS[leg, 0], torso_x), HIPS[leg, 1], torso_y)
    shoulder = add_scaled(hip, _COXA_LENGTH, outward)
    knee = add_scaled(shoulder, _FEMUR_LENGTH, along)
    coxa = hip, (forward, outward, up)
    femur = shoulder, (forward, along, across)
    tibia = knee, (forward, outward, up)

    swing, lift = scale(get(state.next_speeds, 2 * leg), up), get(state.next_speeds, 2 * leg + 1)
    sweep = cross(hip, swing)
    roll = scale(side * lift, forward)
    femur_motion = add(swing, roll), add_cross(sweep, shoulder, roll)
    tibia_motion = swing, add_scaled(sweep, _FEMUR_LENGTH * lift, across)

    touches = _add_foot(state, leg, _point(tibia, robot.FOOT_CENTRE), tibia_motion, running)
    touches |= _add_box(state, LEGS + leg, _TIBIA_BOX, tibia, tibia_motion, running)
    _add_box(state, LEGS + leg, _FEMUR_BOX, femur, femur_motion, running)
    _add_box(state, LEGS + leg, _COXA_BOX, coxa, (swing, sweep), running)
    put(state.touching, leg, simd.select(touches, 1.0, constant(0.0)))


@kernel
def find_contacts(state: Any) -> None:
    state.slots = 0
    put(state.contact_count, 0, constant(0.0))
    running = get(state.running, 0) != 0.0
    for index in range(state.leg_count):
        _add_leg(state, state.legs[index], running)
    zero = constant(0.0), constant(0.0), constant(0.0)
    torso = zero, get_axes(state.axes)
    touches = _add_box(state, 2 * LEGS, _TORSO_BOX, torso, (zero, zero), running)
    put(state.touching, LEGS, simd.select(touches, 1.0, constant(0.0)))
