"""Each stage of the compiled step against DART's own values, from DART's own states."""

import numpy as np
import pytest
from hexapod_cases import ALL_LEGS, FALLERS, GENOTYPES, agreement_tool, needs_dart
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from fastqd.tasks.hexapods import dart_episode, episode, robot
from fastqd.tasks.hexapods.contacts import find_contacts
from fastqd.tasks.hexapods.inertia import fly
from fastqd.tasks.hexapods.kinematics import advance, place_links
from fastqd.tasks.hexapods.state import POINT, WANTED

pytestmark = needs_dart
DAMAGED = (0, 2, 3, 4, 5)
intact_and_damaged = pytest.mark.parametrize("legs", [ALL_LEGS, DAMAGED])
follow_dart, step_errors = agreement_tool("follow_dart"), agreement_tool("step_errors")


def first(state, name):
    return state[name][..., 0]


def torso_velocity(state):
    return np.concatenate([first(state, "spin"), first(state, "velocity")])


@intact_and_damaged
def test_the_drop_ends_in_darts_state(legs):
    skeleton = dart_episode.DartHexapod(legs).skeleton
    position, quaternion, velocity, spin = np.split(episode.settled_start(legs)[6:], [3, 7, 10])
    pose = np.concatenate([Rotation.from_quat(quaternion).as_rotvec(), position])
    assert_allclose(pose, skeleton.getPositions()[:6], rtol=0, atol=1e-10)
    assert_allclose([*spin, *velocity], skeleton.getVelocities()[:6], rtol=0, atol=1e-10)


def test_kinematics():
    for world, state in follow_dart(ALL_LEGS, GENOTYPES[4:5]):
        skeleton = world.getSkeleton("robot")
        place_links(state)
        torso = skeleton.getBodyNode("torso").getTransform().rotation().copy()
        assert_allclose(first(state, "axes").reshape(3, 3).T, torso, rtol=0, atol=1e-13)
        coxa = torso.T @ skeleton.getBodyNode("coxa_5").getTransform().rotation()
        assert_allclose([state["cosines"][10, 0], state["sines"][10, 0]], coxa[:2, 0], atol=1e-13)

        world.step()
        state["spin"], state["velocity"] = skeleton.getVelocities()[:6].reshape(2, 3, 1)
        advance(state)
        turn = Rotation.from_quat(first(state, "quaternion")).as_rotvec()
        angles = first(state, "angles").reshape(6, 2)[:, [0, 1, 1]].ravel()
        positions = np.concatenate([turn, first(state, "position"), angles])
        # DART takes a turn of under a milliradian to second order only.
        angle = robot.WALK_DT * np.linalg.norm(first(state, "spin"))
        tolerance = 1e-12 + (angle**3 / 5 if angle < 1e-3 else 0)
        assert_allclose(positions, skeleton.getPositions(), rtol=0, atol=tolerance)


@intact_and_damaged
def test_inertia_and_free_flight(legs):
    for world, state in follow_dart(legs, GENOTYPES[4:5]):
        skeleton = world.getSkeleton("robot")
        place_links(state)
        fly(state)
        centre = skeleton.getCOM() - skeleton.getPositions()[3:6]
        assert state["mass"] == pytest.approx(skeleton.getMass())
        assert_allclose(first(state, "centre"), centre, rtol=0, atol=1e-13)

        masses = skeleton.getMassMatrix()[:6].copy()
        symmetric = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
        inverse = np.linalg.inv(masses[:, :6])[:3, :3]
        assert_allclose(first(state, "inverse_inertia")[symmetric], inverse, rtol=0, atol=1e-10)
        assert_allclose(first(state, "inertia")[symmetric] @ inverse, np.eye(3), atol=1e-12)

        velocities = skeleton.getVelocities().copy()
        joint_changes = (skeleton.getCommands() - velocities)[6:]
        push = robot.WALK_DT * skeleton.getCoriolisAndGravityForces()[:6]
        change = np.linalg.solve(masses[:, :6], -push - masses[:, 6:] @ joint_changes)
        assert_allclose(torso_velocity(state), velocities[:6] + change, rtol=0, atol=1e-12)
        world.step()


def check_contacts(world, state):
    """Take DART's step, compare the contacts, and return the names of the shapes that touched."""
    skeleton = world.getSkeleton("robot")
    origin, commands = skeleton.getPositions()[3:6].copy(), skeleton.getCommands().copy()
    # What the joints alone do to each body: a spin, and a velocity at the body's origin.
    motions = {
        body.getName(): (skeleton.getWorldJacobian(body) @ commands, body.getTransform().matrix())
        for body in skeleton.getBodyNodes()
    }
    place_links(state)
    find_contacts(state)
    world.step()
    contacts = world.getLastCollisionResult().getContacts()
    found = first(state, "contacts")[: state["slots"]]
    assert len(found) == len(contacts)
    shapes = set()
    for contact in contacts:
        name = contact.collisionObject1.getShapeFrame().getName()
        motion, frame = motions[name.split("_ShapeNode")[0]]
        wanted = -motion[3:] - np.cross(motion[:3], contact.point - frame[:3, 3])
        wanted[2] += min(0.01 * contact.penetrationDepth / robot.WALK_DT, 0.001)
        expected = np.concatenate([contact.point - origin, wanted])
        assert np.abs(found[:, POINT : WANTED + 3] - expected).max(axis=1).min() < 1e-9
        shapes.add("foot" if name.endswith("_1") else name.split("_")[0])
    return shapes


def test_contacts_while_walking_and_falling():
    steps = follow_dart(DAMAGED, [GENOTYPES[4], FALLERS[0]])
    assert set().union(*(check_contacts(*step) for step in steps)) >= {"foot", "tibia"}


def test_contacts_of_every_box_of_a_tumbled_robot():
    random, touched = np.random.default_rng(0), set()
    world, state = next(follow_dart(ALL_LEGS, GENOTYPES[:1]))
    skeleton = world.getSkeleton("robot")
    for _ in range(150):
        turn = Rotation.from_euler(
            "xyz", [np.pi + random.normal(0, 0.1), *random.normal(0, 0.1, 2)]
        )
        position = np.array([0, 0, random.uniform(0.01, 0.03)])
        angles, speeds = random.uniform(-0.4, 0.1, (6, 2)), random.uniform(-5, 5, (6, 2))
        skeleton.setPositions([*turn.as_rotvec(), *position, *angles[:, [0, 1, 1]].ravel()])
        skeleton.setVelocities(np.zeros(24))
        skeleton.setCommands([0] * 6 + [*speeds[:, [0, 1, 1]].ravel()])
        state["quaternion"], state["position"] = turn.as_quat()[:, None], position[:, None]
        state["angles"], state["next_speeds"] = angles.reshape(12, 1), speeds.reshape(12, 1)
        touched |= check_contacts(world, state)
    assert touched >= {"torso", "coxa", "femur"}


@intact_and_damaged
def test_whole_steps(legs):
    errors, box_touched = step_errors(legs, np.vstack([GENOTYPES[:6], FALLERS[:3]]))
    assert box_touched.sum() > 100
    assert errors.max() < 1e-8
