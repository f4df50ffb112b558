"""Shared by the hexapod's tests."""

import importlib.util
import runpy
from pathlib import Path

import numpy as np
import pytest

TESTS = Path(__file__).parents[2]
AGREEMENT_TOOL = TESTS.parent / "tools" / "hexapod_agreement.py"

# 100 genotypes simulated with dartpy 6.20.0 on the ResiBots description of the robot.
_ROLLOUTS = np.loadtxt(TESTS / "data" / "hexapod_dart_rollouts.csv", delimiter=",", skiprows=1)
DISTANCES, DUTIES, GENOTYPES = _ROLLOUTS[:, 0], _ROLLOUTS[:, 1:7], _ROLLOUTS[:, 7:].copy()
TRIPOD = GENOTYPES[1]
FALLERS = GENOTYPES[np.isnan(DISTANCES)]
ALL_LEGS = (0, 1, 2, 3, 4, 5)

needs_dart = pytest.mark.skipif(not importlib.util.find_spec("dartpy"), reason="needs dartpy")
both_tasks = pytest.mark.parametrize(
    "name", [pytest.param("hexapod", marks=needs_dart), "hexapod_fast"]
)


def agreement_tool(function):
    return runpy.run_path(str(AGREEMENT_TOOL))[function]
