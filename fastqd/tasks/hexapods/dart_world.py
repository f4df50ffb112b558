"""The robot and its floor as a DART world."""

from typing import Any

import numpy as np

from . import robot


def import_dartpy() -> Any:
    """dartpy, or an ImportError that says what to do."""
    advice = (
        "the hexapod task needs dartpy 6.20 or later (pip install 'dartpy>=6.20'); "
        "the hexapod_fast task simulates the same robot without it"
    )
    try:
        import dartpy
    except ImportError as error:
        raise ImportError(f"{advice} ({error})") from None
    if not hasattr(dartpy.simulation, "DeactivationOptions"):
        raise ImportError(f"{advice} (the installed dartpy is older)")
    return dartpy


def build_world(legs: tuple[int, ...]) -> Any:
    """A world with the skeletons "robot", which has these legs, and "floor"."""
    dart = import_dartpy()
    world = dart.simulation.World()
    world.setGravity([0.0, 0.0, -robot.GRAVITY])
    world.getConstraintSolver().setCollisionDetector(dart.collision.DARTCollisionDetector())
    # A robot that DART put to sleep would carry that state into the next episode.
    deactivation = world.getDeactivationOptions()
    deactivation.mEnabled = False
    world.setDeactivationOptions(deactivation)
    world.addSkeleton(_build_robot(dart, legs))
    world.addSkeleton(_build_floor(dart))
    return world


def _build_robot(dart: Any, legs: tuple[int, ...]) -> Any:
    skeleton = dart.dynamics.Skeleton("robot")
    _, torso = skeleton.createFreeJointAndBodyNodePair()
    torso.setName("torso")
    _make_solid_box(dart, torso, robot.TORSO_MASS, robot.TORSO_SIZE, (0.0, 0.0, 0.0))
    for leg in legs:
        hip = robot.HIPS[leg]
        body = torso
        for link in robot.LINKS:
            properties = dart.dynamics.RevoluteJointProperties()
            properties.mName = f"{link.name}_joint_{leg}"
            body_properties = dart.dynamics.BodyNodeProperties(
                dart.dynamics.BodyNodeAspectProperties(f"{link.name}_{leg}")
            )
            joint, body = skeleton.createRevoluteJointAndBodyNodePair(
                body, properties, body_properties
            )
            if link is robot.COXA:
                placement = _placement(dart, (hip.x, hip.y, 0.0), hip.yaw)
            else:
                placement = _placement(dart, robot.on_side(link.origin, hip.side))
            joint.setTransformFromParentBodyNode(placement)
            joint.setAxis([hip.side * link.axis[0], link.axis[1], link.axis[2]])
            joint.setActuatorType(dart.dynamics.ActuatorType.VELOCITY)
            joint.setPositionLowerLimit(0, -link.limit)
            joint.setPositionUpperLimit(0, link.limit)
            joint.setVelocityLowerLimit(0, -robot.MAX_JOINT_SPEED)
            joint.setVelocityUpperLimit(0, robot.MAX_JOINT_SPEED)
            _make_solid_box(dart, body, link.mass, link.size, robot.on_side(link.centre, hip.side))
        _add_shape(dart, body, dart.dynamics.SphereShape(robot.FOOT_RADIUS), robot.FOOT_CENTRE)
    return skeleton


def _build_floor(dart: Any) -> Any:
    skeleton = dart.dynamics.Skeleton("floor")
    joint, body = skeleton.createWeldJointAndBodyNodePair()
    joint.setTransformFromParentBodyNode(_placement(dart, (0.0, 0.0, -robot.FLOOR_SIZE[2] / 2)))
    _add_shape(dart, body, dart.dynamics.BoxShape(robot.FLOOR_SIZE), (0.0, 0.0, 0.0))
    return skeleton


def _make_solid_box(
    dart: Any, body: Any, mass: float, size: robot.Triple, centre: robot.Triple
) -> None:
    body.setMass(mass)
    body.setLocalCOM(centre)
    body.setMomentOfInertia(*robot.box_moments(mass, size))
    _add_shape(dart, body, dart.dynamics.BoxShape(size), centre)


def _add_shape(dart: Any, body: Any, shape: Any, centre: robot.Triple) -> None:
    node = body.createShapeNode(shape)
    node.setRelativeTranslation(centre)
    node.createCollisionAspect()
    node.createDynamicsAspect()
    node.getDynamicsAspect().setFrictionCoeff(robot.FRICTION)


def _placement(dart: Any, origin: robot.Triple, yaw: float = 0.0) -> Any:
    cos, sin = np.cos(yaw), np.sin(yaw)
    placement = dart.math.Isometry3()
    placement.set_rotation([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
    placement.set_translation(origin)
    return placement
