"""The floor's push on the robot, in DART's two stages.

The normal rows are solved alone. Each contact's normal impulse then bounds its friction along x and
y, and all rows are solved together.
"""

import math
from typing import Any

import numpy as np

from ...compiled import simd
from ...compiled.jit import inline, kernel
from ...compiled.simd import fma
from . import robot
from .lanes import (
    add_cross,
    constant,
    get,
    get3,
    get_symmetric,
    put,
    put3,
    put_where,
    scale,
    some,
    subtract,
    times,
)
from .robot import LEGS
from .solver import HIGH, IMPULSE, LOW, SPEED, STIFFNESS, WEIGHT, P, Q, X, Y, Z, row_at, solve_rows
from .state import CONTACT_FIELDS, POINT, SOURCE, WANTED

_SOFTNESS = 1e-5  # DART enlarges each diagonal entry by this share


@inline
def _fill_row(state: Any, row: int, p: Any, q: Any, speed: Any, inverse_inertia: Any) -> Any:
    """Write a row's geometry and return its stiffness. `inverse_inertia` is (pp, qq, pq)."""
    pp, qq, pq = inverse_inertia
    response = fma(p, fma(p, pp, (q + q) * pq), fma(q * q, qq, 1 / state.mass))
    stiffness = (1 / _SOFTNESS) / response
    put(state.rows, row + P, p)
    put(state.rows, row + Q, q)
    put(state.rows, row + SPEED, speed)
    put(state.rows, row + STIFFNESS, stiffness)
    return stiffness


@inline
def _bound_row(rows: Any, row: int, low: Any, high: Any, impulse: Any, weight: Any) -> None:
    put(rows, row + LOW, low)
    put(rows, row + HIGH, high)
    put(rows, row + IMPULSE, impulse)
    put(rows, row + WEIGHT, weight)


@inline
def _make_normal_rows(state: Any) -> None:
    xx, yy, _, xy, _, _ = get_symmetric(state.inverse_inertia)
    zero = constant(0.0)
    for slot in range(state.slots):
        contact, row = slot * CONTACT_FIELDS, row_at(slot, Z)
        x, y, _ = subtract(get3(state.contacts, contact + POINT), get3(state.centre, 0))
        stiffness = _fill_row(
            state, row, y, -x, get(state.contacts, contact + WANTED + Z), (xx, yy, xy)
        )
        real = get(state.contact_count, 0) > slot
        high = simd.select(real, math.inf, zero)
        foot = get(state.contacts, contact + SOURCE) < LEGS
        _bound_row(state.rows, row, zero, high, zero, simd.select(real & foot, stiffness, zero))


@inline
def _list_loaded_contacts(state: Any) -> int:
    """Copy the contacts that carry weight to `state.loaded`, with that impulse as their z speed."""
    slots, count = 0, constant(0.0)
    for slot in range(state.slots):
        impulse = get(state.rows, row_at(slot, Z) + IMPULSE)
        loaded = impulse > 0.0
        if some(loaded & (count == slots)):
            for field in range(CONTACT_FIELDS):
                put(state.loaded, slots * CONTACT_FIELDS + field, constant(0.0))
            slots += 1
        for place in range(slots):
            here = loaded & (count == place)
            for field in range(CONTACT_FIELDS):
                value = get(state.contacts, slot * CONTACT_FIELDS + field)
                value = impulse if field == WANTED + Z else value
                put_where(state.loaded, place * CONTACT_FIELDS + field, value, here)
        count = simd.select(loaded, count + 1.0, count)
    return slots


@inline
def _start_friction(rows: Any, row: int, limit: Any, grip: Any, stiffness: Any) -> None:
    sticks = (limit > 0.0) & (abs(grip) < 1.0)
    _bound_row(rows, row, -limit, limit, grip * limit, simd.select(sticks, stiffness, 0.0))


@inline
def _make_friction_rows(state: Any, slots: int) -> None:
    """Set up the friction rows. Each starts at the share of its limit that its leg last used."""
    xx, yy, zz, _, xz, yz = get_symmetric(state.inverse_inertia)
    for slot in range(slots):
        contact = slot * CONTACT_FIELDS
        x, y, z = subtract(get3(state.loaded, contact + POINT), get3(state.centre, 0))
        speed_x, speed_y, load = get3(state.loaded, contact + WANTED)
        source = get(state.loaded, contact + SOURCE)
        source = simd.select(source < LEGS, source, source - LEGS)
        grip_x = grip_y = constant(0.0)
        for leg in range(LEGS):
            grip_x = simd.select(source == leg, get(state.grips, 2 * leg), grip_x)
            grip_y = simd.select(source == leg, get(state.grips, 2 * leg + 1), grip_y)
        stiffness = _fill_row(state, row_at(slot, X), z, -y, speed_x, (yy, zz, yz))
        _start_friction(state.rows, row_at(slot, X), robot.FRICTION * load, grip_x, stiffness)
        stiffness = _fill_row(state, row_at(slot, Y), x, -z, speed_y, (zz, xx, xz))
        _start_friction(state.rows, row_at(slot, Y), robot.FRICTION * load, grip_y, stiffness)


@inline
def _remember_grips(state: Any, slots: int) -> None:
    for signal in range(2 * LEGS):
        put(state.grips, signal, constant(0.0))
    for slot in range(slots):
        limit = get(state.rows, row_at(slot, X) + HIGH)
        source = get(state.loaded, slot * CONTACT_FIELDS + SOURCE)
        source = simd.select(source < LEGS, source, source - LEGS)
        grip_x = get(state.rows, row_at(slot, X) + IMPULSE) / limit
        grip_y = get(state.rows, row_at(slot, Y) + IMPULSE) / limit
        for leg in range(LEGS):
            here = (source == leg) & (limit > 0.0)
            put_where(state.grips, 2 * leg, grip_x, here)
            put_where(state.grips, 2 * leg + 1, grip_y, here)


@kernel
def push_back(state: Any) -> None:
    """Change the torso's velocity by the impulses of its contacts."""
    spin, centre = get3(state.spin, 0), get3(state.centre, 0)
    put3(state.momentum, 0, scale(state.mass, add_cross(get3(state.velocity, 0), spin, centre)))
    put3(state.momentum, 3, times(get_symmetric(state.inertia), spin))

    _make_normal_rows(state)
    solve_rows(state, np.int64(0))
    friction_slots = _list_loaded_contacts(state)
    _make_friction_rows(state, friction_slots)
    solve_rows(state, friction_slots)
    _remember_grips(state, friction_slots)

    # The solver worked with the centre of mass.
    put3(state.velocity, 0, add_cross(get3(state.velocity, 0), centre, get3(state.spin, 0)))
