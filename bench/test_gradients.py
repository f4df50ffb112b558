"""`Gradient` beside pyribs' gradient emitter: whole runs, with the same function and Jacobian."""

import functools
import importlib
from pathlib import Path

import pytest

CELLS = 32


@pytest.mark.parametrize(("name", "sigma"), [("latent", 0.3), ("spring", 1)])
def test_against_pyribs(name, sigma, side_by_side, report, monkeypatch):
    pytest.importorskip("ribs")
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "tools")
    tool = importlib.import_module("measure_gradients")
    given = *getattr(tool.differentiable, name)(), CELLS, 0
    ours, theirs = side_by_side(
        functools.partial(tool.with_fastqd, *given),
        functools.partial(tool.with_pyribs, *given, sigma=sigma, annealed=False),
        rounds=3,
    )
    label = f"speed over pyribs' CMA-MEGA: {name} ({theirs / CELLS**2 * 1e3:.2f} ms a batch)"
    report(label, theirs / ours, at_least=3)
