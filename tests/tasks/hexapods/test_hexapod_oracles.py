"""The controller and the contact solver against plain NumPy and SciPy."""

import numpy as np
import pytest
from hexapod_cases import GENOTYPES
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import lsq_linear

from fastqd.tasks.hexapods.controller import joint_speeds
from fastqd.tasks.hexapods.impulses import push_back
from fastqd.tasks.hexapods.lanes import LANES
from fastqd.tasks.hexapods.state import new_states


@pytest.mark.parametrize("genes", [*GENOTYPES[:4], np.ones(36)])
def test_joint_speeds(genes):
    signals = []
    for amplitude, phase, duty in genes.reshape(12, 3):
        square = np.where(np.arange(100) < int(100 * duty), amplitude, -amplitude)
        smooth = gaussian_filter1d(square, sigma=3, radius=10, mode="wrap")
        signals.append(np.roll(smooth, -int(100 * phase)))
    targets = np.transpose(signals) * np.tile([-np.pi / 8, np.pi / 4], 6)

    angles, expected = np.zeros(12), []
    for step in range(400):
        target = targets[3 * min(step, 332) // 2 % 100]
        expected.append(np.clip((target - angles) / (np.pi * 0.015), -7, 7))
        angles += 0.015 * expected[-1]
    assert_allclose(joint_speeds(genes, 400, 0.015), expected, rtol=0, atol=1e-12)


def bounded_impulses(jacobian, inverse_mass, shortfall, low, high):
    matrix = jacobian @ inverse_mass @ jacobian.T
    root = np.linalg.cholesky(matrix + 1e-5 * np.diag(np.diag(matrix)))
    target = np.linalg.solve(root, shortfall)
    return lsq_linear(root.T, target, (low, high), method="bvls", tol=1e-15, max_iter=1000).x


def two_stage_solve(mass, inertia, velocity, points, wanted):
    """The spin and velocity of a body, whose centre of mass is the origin, after its contacts."""
    if not len(points):
        return velocity
    inverse_mass = np.linalg.inv(
        np.block([[inertia, np.zeros((3, 3))], [np.zeros((3, 3)), mass * np.eye(3)]])
    )
    rows = np.array([[[*np.cross(point, axis), *axis] for point in points] for axis in np.eye(3)])
    shortfall = wanted.T - rows @ velocity
    normal = bounded_impulses(rows[2], inverse_mass, shortfall[2], 0, np.inf)
    high = np.array([normal, normal, np.full(len(points), np.inf)])
    low, used = np.array([-normal, -normal, 0 * normal]), high > 1e-12
    impulses = bounded_impulses(rows[used], inverse_mass, shortfall[used], low[used], high[used])
    return velocity + inverse_mass @ rows[used].T @ impulses


@pytest.mark.parametrize("seed", range(25))
def test_impulses_from_any_warm_start(seed):
    random, state = np.random.default_rng(seed), new_states()[0]
    state["mass"] = 2.5
    state["grips"] = random.normal(size=state["grips"].shape).clip(-1, 1)
    upper, expected = ((0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)), []
    for lane in range(LANES):
        count = random.integers(0, 13)
        cloud = random.normal(0, 0.04, (3, 12))
        inertia, velocity = cloud @ cloud.T, random.normal(0, 0.3, 6)
        points = random.normal((0, 0, -0.15), (0.15, 0.15, 0.003), (count, 3))
        # With little spread many contacts share the load, as when the robot stands still.
        wanted = random.normal(0, 10.0 ** -random.integers(0, 7), (count, 3))
        state["inertia"][:, lane] = inertia[upper]
        state["inverse_inertia"][:, lane] = np.linalg.inv(inertia)[upper]
        state["spin"][:, lane], state["velocity"][:, lane] = velocity[:3], velocity[3:]
        sources = random.integers(0, 13, count)
        state["contacts"][:count, :, lane] = np.column_stack([points, wanted, sources])
        state["contact_count"][0, lane], state["slots"] = count, max(state["slots"], count)
        expected.append(two_stage_solve(2.5, inertia, velocity, points, wanted))
    push_back(state)
    assert_allclose(np.vstack([state["spin"], state["velocity"]]).T, expected, rtol=0, atol=1e-8)
