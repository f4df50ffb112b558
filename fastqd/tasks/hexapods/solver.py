"""An exact solver for bounded contact impulses on one rigid body.

A row asks for a speed along one world axis at one point, and may push with an impulse between two
bounds. DART scales the diagonal of the rows' matrix by 1 + 1e-5, which is the same as making each
row a very stiff damper: impulse = stiffness * (wanted speed - speed), held to the bounds.

This is an active-set method. Rows at a bound push with that bound. The free rows add their
stiffness to the body's 6 x 6 inertia, so a pass costs one small solve however many rows there are.
Each pass then binds the first row to reach a bound, or frees the row that most wants to leave one.

`state.rows[slot, axis]` holds the rows: `state.slots` along z, and `friction_slots` along x and y.
"""

import math
from typing import Any

from ...compiled import simd
from ...compiled.jit import inline, kernel
from ...compiled.simd import fma
from .lanes import clamp, constant, get, get3, get_symmetric, put, put3, solve, some
from .state import ROW_FIELDS

X, Y, Z = range(3)

# A row's speed is velocity[axis] + P spin[axis + 1] + Q spin[axis + 2]. WEIGHT is its stiffness
# while it is free, and 0 while it is at a bound.
P, Q, SPEED, STIFFNESS, LOW, HIGH, IMPULSE, WEIGHT, TRIAL, URGENCY = range(ROW_FIELDS)

_ROUNDING = 1e-9  # impulses are known to about a tenth of this
_MAX_PASSES = 200  # a guard against cycling: a robot takes two or three on average


@inline
def row_at(slot: int, axis: int) -> int:
    return (3 * slot + axis) * ROW_FIELDS


@inline
def _gather(state: Any, axis: int, slots: int) -> Any:
    """Sum one axis's rows, and eliminate the velocity along it.

    Returns the rows' share of the equations for the spin, and the velocity as a function of the
    spin.
    """
    rows = state.rows
    mass, momentum = constant(state.mass), get(state.momentum, axis)
    wp = wq = pp = pq = qq = push_p = push_q = constant(0.0)
    for slot in range(slots):
        row = row_at(slot, axis)
        p, q, weight = get(rows, row + P), get(rows, row + Q), get(rows, row + WEIGHT)
        push = simd.select(weight > 0.0, weight * get(rows, row + SPEED), get(rows, row + IMPULSE))
        weight_p, weight_q = weight * p, weight * q
        mass, wp, wq = mass + weight, wp + weight_p, wq + weight_q
        pp, pq, qq = fma(weight_p, p, pp), fma(weight_p, q, pq), fma(weight_q, q, qq)
        momentum, push_p, push_q = momentum + push, fma(push, p, push_p), fma(push, q, push_q)
    share = 1.0 / mass
    per_p, per_q = -wp * share, -wq * share
    matrix = fma(per_p, wp, pp), fma(per_q, wq, qq), fma(per_p, wq, pq)
    pushes = fma(per_p, momentum, push_p), fma(per_q, momentum, push_q)
    return matrix, pushes, (momentum * share, per_p, per_q)


@inline
def _velocity(terms: Any, spin_p: Any, spin_q: Any) -> Any:
    return fma(terms[2], spin_q, fma(terms[1], spin_p, terms[0]))


@inline
def _motion(state: Any, friction_slots: int) -> Any:
    """The velocity of the centre of mass and the spin, if no row changed sides."""
    (x_yy, x_zz, x_yz), (x_y, x_z), along_x = _gather(state, X, friction_slots)
    (y_zz, y_xx, y_xz), (y_z, y_x), along_y = _gather(state, Y, friction_slots)
    (z_xx, z_yy, z_xy), (z_x, z_y), along_z = _gather(state, Z, state.slots)
    xx, yy, zz, xy, xz, yz = get_symmetric(state.inertia)
    x, y, z = get3(state.momentum, 3)
    wx, wy, wz = solve(
        (xx + y_xx + z_xx, yy + x_yy + z_yy, zz + x_zz + y_zz, xy + z_xy, xz + y_xz, yz + x_yz),
        (x + y_x + z_x, y + x_y + z_y, z + x_z + y_z),
    )
    velocity = _velocity(along_x, wy, wz), _velocity(along_y, wz, wx), _velocity(along_z, wx, wy)
    return velocity, (wx, wy, wz)


@inline
def _judge(rows: Any, row: int, velocity: Any, spin_p: Any, spin_q: Any) -> Any:
    """Find the impulse that a row would like, and how soon it must change sides.

    For a free row that is the part of the way, below 1, at which it meets a bound. For a bound row
    it is above 1, and the nearer to 1 the harder it pulls. For a content row it is infinite.
    """
    speed = _velocity((velocity, get(rows, row + P), get(rows, row + Q)), spin_p, spin_q)
    trial = get(rows, row + STIFFNESS) * (get(rows, row + SPEED) - speed)
    impulse, free = get(rows, row + IMPULSE), get(rows, row + WEIGHT) > 0.0
    allowed = clamp(trial, get(rows, row + LOW), get(rows, row + HIGH))
    room, way = abs(allowed - impulse), abs(trial - impulse)
    wrong = (free & (allowed != trial)) | (~free & (room > _ROUNDING))
    urgency = simd.select(wrong, simd.select(free, room, way + 1.0) / way, math.inf)
    put(rows, row + TRIAL, trial)
    put(rows, row + URGENCY, urgency)
    return urgency


@inline
def _move(rows: Any, row: int, most_urgent: Any) -> None:
    """Move a free row towards its trial as far as all can go; the most urgent changes sides."""
    trial, impulse = get(rows, row + TRIAL), get(rows, row + IMPULSE)
    free = get(rows, row + WEIGHT) > 0.0
    changes = (get(rows, row + URGENCY) == most_urgent) & (most_urgent < math.inf)
    short = fma(simd.minimum(most_urgent, 1.0) - 1.0, trial - impulse, trial)
    moved = clamp(simd.select(changes, trial, short), get(rows, row + LOW), get(rows, row + HIGH))
    put(rows, row + IMPULSE, simd.select(free, moved, impulse))
    put(rows, row + WEIGHT, simd.select(free ^ changes, get(rows, row + STIFFNESS), 0.0))


@kernel
def solve_rows(state: Any, friction_slots: int) -> None:
    """Find the impulses, from any start within their bounds, and the motion that they give.

    A further pass changes nothing for a robot that is solved, so none depends on its neighbours.
    """
    rows = state.rows
    for _ in range(_MAX_PASSES):
        (vx, vy, vz), (wx, wy, wz) = _motion(state, friction_slots)
        put3(state.velocity, 0, (vx, vy, vz))
        put3(state.spin, 0, (wx, wy, wz))

        most_urgent = constant(math.inf)
        for slot in range(state.slots):
            most_urgent = simd.minimum(_judge(rows, row_at(slot, Z), vz, wx, wy), most_urgent)
        for slot in range(friction_slots):
            most_urgent = simd.minimum(_judge(rows, row_at(slot, X), vx, wy, wz), most_urgent)
            most_urgent = simd.minimum(_judge(rows, row_at(slot, Y), vy, wz, wx), most_urgent)

        for slot in range(state.slots):
            _move(rows, row_at(slot, Z), most_urgent)
        for slot in range(friction_slots):
            _move(rows, row_at(slot, X), most_urgent)
            _move(rows, row_at(slot, Y), most_urgent)
        if not some(most_urgent < math.inf):
            break
