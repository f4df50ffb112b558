"""Episodes in the compiled simulator, one robot in each lane."""

import math
from typing import Any

import numpy as np

from ...checks import Floats
from ...compiled import simd
from ...compiled.jit import inline, kernel
from ...compiled.structs import Struct, array
from ...state.records import Batch
from . import robot
from .contacts import find_contacts
from .controller import SIGNALS, fill_targets, sample_of
from .gait import Gait
from .impulses import push_back
from .inertia import LEG_MASS, fly
from .kinematics import advance, drive_joints, place_links, torso_pose
from .lanes import LANES, constant, get, put, put_where, some
from .robot import LEGS
from .state import new_states

# The task's constants: 1 for each leg that the robot has, then the torso's state at the start.
_POSITION, _QUATERNION, _VELOCITY, _SPIN = LEGS, LEGS + 3, LEGS + 7, LEGS + 10


class Start(Struct):
    constants: Floats = array(_SPIN + 3)


@inline
def _step(state: Any, sample: int) -> None:
    """One step of DART's integrator, towards the targets `state.targets[sample]`."""
    drive_joints(state, sample)
    place_links(state)
    fly(state)
    find_contacts(state)
    push_back(state)
    advance(state)


@kernel
def start(state: Any, constants: Floats, dt: float) -> None:
    """Forget the last episode, and put all the robots in the state that `constants` give."""
    state.dt, state.leg_count = dt, 0
    for leg in range(LEGS):
        if constants[leg]:
            state.legs[state.leg_count] = leg
            state.leg_count += 1
        put(state.touches, leg, constant(0.0))
    state.mass = robot.TORSO_MASS + state.leg_count * LEG_MASS
    for axis in range(3):
        put(state.position, axis, constant(constants[_POSITION + axis]))
        put(state.velocity, axis, constant(constants[_VELOCITY + axis]))
        put(state.spin, axis, constant(constants[_SPIN + axis]))
    for part in range(4):
        put(state.quaternion, part, constant(constants[_QUATERNION + part]))
    for signal in range(SIGNALS):
        put(state.angles, signal, constant(0.0))
        put(state.speeds, signal, constant(0.0))
        put(state.grips, signal, constant(0.0))
    put(state.running, 0, constant(1.0))
    put(state.still_steps, 0, constant(0.0))
    put(state.final_x, 0, constant(math.nan))


@inline
def _stop(state: Any, mask: Any) -> None:
    put_where(state.running, 0, constant(0.0), mask)


@inline
def _stop_high_or_tilted(state: Any, height: Any) -> None:
    """Judge the pose that the last step began from, at which the torso was at this height."""
    low = height + get(state.centre, 2) <= robot.MAX_CENTRE_OF_MASS_HEIGHT
    _stop(state, ~(low & (get(state.axes, 8) > 0.0)))


@inline
def _stop_settled(state: Any, first: bool) -> None:
    """Note the pose of each running robot, and stop those that have been still for long enough."""
    running = simd.bits(get(state.running, 0) != 0.0)
    while running:
        lane = simd.first_bit(running)
        running &= running - 1
        pose, moved = torso_pose(state, lane), 0.0
        for i in range(6):
            moved += (pose[i] - state.last_pose[i, lane]) ** 2
            state.last_pose[i, lane] = pose[i]
        still = not first and moved < robot.STILL**2
        state.still_steps[0, lane] = state.still_steps[0, lane] + 1 if still else 0
        if state.still_steps[0, lane] == robot.STILL_STEPS:
            state.final_x[0, lane], state.running[0, lane] = pose[3], 0.0


@inline
def _trace(state: Any, row: Floats) -> None:
    """Write the first robot's pose, angles and touches into `row`."""
    pose = torso_pose(state, 0)
    for i in range(6):
        row[i] = pose[i]
    for signal in range(SIGNALS):
        row[6 + signal] = state.angles[signal, 0]
    for leg in range(LEGS):
        row[6 + SIGNALS + leg] = state.touching[leg, 0]


@kernel
def run(state: Any, walk_steps: int, trace: Floats) -> None:
    """Walk, then settle. `state.final_x` stays NaN for a robot that falls or never settles."""
    for index in range(walk_steps + robot.MAX_SETTLING_STEPS):
        if index == walk_steps:
            _stop_settled(state, True)
        height = get(state.position, 2)
        _step(state, sample_of(index))
        # A step finds the centre of mass of the pose that it starts from, one step late.
        if 0 < index <= walk_steps:
            _stop_high_or_tilted(state, height)
        if index < len(trace) and state.running[0, 0]:
            _trace(state, trace[index])
        if index < walk_steps:
            for leg in range(LEGS):
                put(state.touches, leg, get(state.touches, leg) + get(state.touching, leg))
            _stop(state, get(state.touching, LEGS) != 0.0)
        else:
            _stop_settled(state, False)
        if not some(get(state.running, 0) != 0.0):
            break


@kernel(allocates=True)
def evaluate(own: Start, solutions: Floats, batch: Batch, row: int) -> None:
    """The task's batch kernel. A failed episode's results are all NaN."""
    fitness, descriptors = batch.fitness[row:], batch.descriptors[row:]
    states, constants = new_states(), own.constants
    state, no_trace = states[0], np.empty((0, 0))
    for first in range(0, len(solutions), LANES):
        robots = min(LANES, len(solutions) - first)
        start(state, constants, robot.WALK_DT)
        _stop(state, simd.lane_numbers(LANES) >= robots)
        for lane in range(robots):
            fill_targets(solutions[first + lane], state.targets, lane)
        run(state, np.int64(robot.WALK_STEPS), no_trace)
        for lane in range(robots):
            # Read through the array, so that its memory outlives the calls above.
            distance = states[0].final_x[0, lane] - constants[_POSITION]
            fitness[first + lane] = distance
            for leg in range(LEGS):
                duty = state.touches[leg, lane] / robot.WALK_STEPS
                descriptors[first + lane, leg] = math.nan if math.isnan(distance) else duty


def settled_start(legs: tuple[int, ...]) -> Floats:
    """The task's constants, found by dropping a robot with these legs."""
    present = np.isin(range(LEGS), legs)
    constants = np.zeros(_SPIN + 3)
    constants[:LEGS], constants[_POSITION + 2], constants[_QUATERNION + 3] = (
        present,
        robot.DROP_HEIGHT,
        1,
    )
    state = new_states()[0]
    start(state, constants, robot.DROP_DT)
    run(state, 0, np.empty((0, 0)))
    torso = [state[name][:, 0] for name in ("position", "quaternion", "velocity", "spin")]
    return np.concatenate([present, *torso])


def record(legs: tuple[int, ...], genes: Floats) -> Gait:
    constants = settled_start(legs)
    state = new_states()[0]
    start(state, constants, robot.WALK_DT)
    state["running"][0, 1:] = 0
    fill_targets(genes, state["targets"], 0)
    trace = np.full((robot.WALK_STEPS, 6 + SIGNALS + LEGS), np.nan)
    run(state, robot.WALK_STEPS, trace)
    poses, angles, touching = np.split(trace[~np.isnan(trace[:, 0])], [6, 6 + SIGNALS], axis=1)
    angles = angles.reshape(-1, LEGS, 2) * constants[:LEGS, None]
    distance = float(state["final_x"][0, 0] - constants[_POSITION])
    return Gait(legs, poses, angles, touching != 0, distance)
