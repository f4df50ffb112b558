"""Under fastqd, an `@njit` function gives what it gives when it is called by hand."""

import subprocess
import sys
import types

import numba
import numpy as np
import pytest
from by_hand import WAYS, Form

import fastqd

SMALL = {"niches": (5,), "evaluations": 300, "seed": 0}
SCALE, WEIGHTS, SETTINGS = 1.0, np.ones(1), types.ModuleType("settings")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    "fixed",
    [
        {"g": "a named array", "d": "a view", "i": "views", "vectorized": False},
        {"g": "a named matrix", "d": "a named tuple", "i": "numbers", "vectorized": True},
        {"g": "choices", "d": "a list", "i": "missing"},
    ],
    ids=lambda fixed: fixed["g"],
)
def test_drawn_functions_on_every_path(fixed):
    form = Form(0, **fixed)
    ways = [*WAYS, *["timeout"] * (fixed["d"] == "a view")]
    assert all(form.check(way, seed) for seed, way in enumerate(ways))


def fitness_of(function, genes=((0, 1),)):
    task = fastqd.Task(function, genes, {"u": (0, 1)})
    [fitness] = {*fastqd.evolve(task, **SMALL).archive.fitness, *task.evaluate([[0.5]])[0]}
    return fitness


@pytest.mark.parametrize("with_dict", [False, True])
def test_a_function_that_is_compiled_again(with_dict, monkeypatch):
    function = numba.njit((lambda x: (SCALE, {"u": x[0]})) if with_dict else lambda x: (SCALE, x))
    assert fitness_of(function) == 1
    monkeypatch.setitem(globals(), "SCALE", 100.0)
    function.recompile()
    assert fitness_of(function) == 100


def test_a_copy_without_dicts_follows_all_that_numba_freezes(monkeypatch):
    function = numba.njit(lambda x: (WEIGHTS[0] * SETTINGS.scale, {"u": x[0]}))
    monkeypatch.setattr(SETTINGS, "scale", 2.0, raising=False)
    monkeypatch.setitem(globals(), "WEIGHTS", np.ones(1))
    assert fitness_of(function) == 2
    SETTINGS.scale = 3.0
    assert fitness_of(function) == 3
    WEIGHTS[0] = 5
    assert fitness_of(function) == 15 and not function.signatures


@pytest.mark.parametrize("named", [False, True])
def test_a_function_that_was_called_keeps_its_globals(named, monkeypatch, caplog):
    function = numba.njit(lambda x: (SCALE, {"u": x[0]}))
    solution = np.zeros(1, [("x", float)])[0] if named else np.zeros(1)
    function(solution)
    monkeypatch.setitem(globals(), "SCALE", 100.0)
    assert fitness_of(function, {"x": (0, 1)} if named else [(0, 1)]) == function(solution)[0] == 1
    assert "named tuples are quicker" in caplog.text


def test_a_parallel_function_from_numbas_cache_stays_off_threads(folder):
    (folder / "script.py").write_text(
        """
import numba, fastqd
from fastqd.evaluation.task import describe
from fastqd.workers.evaluation import suits_threads

@numba.njit(parallel=True, cache=True)
def function(x):
    total = 0.0
    for _ in numba.prange(100):
        total += x[0]
    return total, x[0]

for each in function, numba.njit(lambda x: function(x)):
    assert not suits_threads(describe(fastqd.Task(each, [(0, 1)], [(0, 1)])))
print(len(function.stats.cache_hits))
"""
    )
    launches = [subprocess.check_output([sys.executable, "script.py"]) for _ in range(2)]
    assert list(map(int, launches)) == [0, 1]
