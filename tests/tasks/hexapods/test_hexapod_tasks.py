"""Both hexapod tasks, as a user sees them."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hexapod_cases import (
    ALL_LEGS,
    DISTANCES,
    DUTIES,
    FALLERS,
    GENOTYPES,
    TRIPOD,
    both_tasks,
    needs_dart,
)
from numpy.testing import assert_allclose, assert_array_equal

from fastqd.tasks import hexapods
from fastqd.tasks.hexapods import hexapod, hexapod_fast
from fastqd.tasks.hexapods.dart_episode import DartHexapod


def make(name, *arguments):
    return getattr(hexapods, name)(*arguments)


def results(task, solutions):
    return np.column_stack(task.evaluate(solutions))


@both_tasks
def test_reproduces_the_recorded_rollouts(name):
    distances, duties = make(name).evaluate(GENOTYPES)
    assert_array_equal(np.isnan(distances), np.isnan(DISTANCES))
    assert_array_equal(np.isnan(duties), np.isnan(DUTIES))
    assert np.nanmedian(np.abs(distances - DISTANCES)) < 1e-6
    assert np.nanmean(np.abs(duties - DUTIES)) < 1e-3


# Without legs 2 and 5, DART itself moves by 0.7 mm when the amplitudes change by 1e-10.
@needs_dart
@pytest.mark.parametrize(("removed", "error"), [([], 1e-5), ([1], 1e-5), ([2, 5], 2e-3)])
def test_the_simulators_agree_on_new_genotypes(removed, error):
    genotypes = np.random.default_rng(0).random((40, 36))
    fast, dart = results(hexapod_fast(removed), genotypes), results(hexapod(removed), genotypes)
    assert np.mean(np.isnan(fast) == np.isnan(dart)) >= 0.95
    assert np.isfinite(dart[:, 0]).sum() >= 5
    assert np.nanmedian(np.abs(fast - dart)[:, 0]) < error
    assert np.nanmean(np.abs(fast - dart)[:, 1:]) < 0.01


@needs_dart
def test_dart_forgets_earlier_episodes():
    used = DartHexapod(ALL_LEGS)
    for earlier in FALLERS[0], GENOTYPES[0], GENOTYPES[5]:
        for genes in TRIPOD, GENOTYPES[0], GENOTYPES[7]:
            used.run(earlier)
            (distance, touching), fresh = used.run(genes), DartHexapod(ALL_LEGS).run(genes)
            assert distance == fresh[0]
            assert_array_equal(touching, fresh[1])


@needs_dart
def test_dart_episodes_do_not_leak():
    """In a process of its own, whose memory no thread of an earlier test can change."""
    script = """
import psutil
from hexapod_cases import GENOTYPES
from fastqd.tasks import hexapod

task, process = hexapod(), psutil.Process()
task.evaluate(GENOTYPES[:20])
before = process.memory_info().rss
task.evaluate(GENOTYPES)
print(process.memory_info().rss - before)
"""
    grown = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)
    # One leaked 32-byte block a step would be 1.2 MB.
    assert int(grown) < 1e6


def test_a_compiled_result_ignores_the_other_robots():
    task, random = hexapod_fast(), np.random.default_rng(1)
    genotypes = np.vstack([GENOTYPES, random.random((200, 36))])
    alone = np.vstack([results(task, genes[None]) for genes in genotypes])
    for count in 300, 299, 13:
        order = random.permutation(300)[:count]
        assert results(task, genotypes[order]).tobytes() == alone[order].tobytes()


@both_tasks
def test_threads_and_pickles_give_the_same_results(name):
    task = make(name, [1])
    expected = results(task, GENOTYPES[:12])
    copy = pickle.loads(pickle.dumps(task))
    with ThreadPoolExecutor(3) as pool:
        parts = pool.map(lambda part: results(copy, part), np.split(GENOTYPES[:12], 6))
    assert_array_equal(np.vstack(list(parts)), expected)


@both_tasks
def test_a_removed_leg_never_touches_and_its_genes_do_nothing(name):
    other = TRIPOD.copy()
    other[6:12] = 0.9
    damaged = results(make(name, [1]), [TRIPOD, other])
    assert_array_equal(damaged[0], damaged[1])
    assert damaged[0, 2] == 0
    assert (damaged[0, [1, 3, 4, 5, 6]] > 0).all()
    assert damaged[0, 0] < DISTANCES[1] - 0.1


@both_tasks
def test_a_robot_that_cannot_stand_fails(name):
    assert np.isnan(results(make(name, [0, 1, 2]), GENOTYPES[:2])).all()


@both_tasks
def test_genes_beyond_the_bounds_act_as_the_bounds(name):
    wild = np.where(TRIPOD == 1, 1e300, np.where(TRIPOD == 0, -7.0, TRIPOD))
    wild[[2, 7]] = 55.0
    assert_array_equal(*results(make(name), [wild, wild.clip(0, 1)]))


@both_tasks
def test_bad_solutions_are_refused(name):
    task = make(name)
    assert task.evaluate(np.empty((0, 36)))[1].shape == (0, 6)
    with pytest.raises(ValueError, match="36"):
        task.function(np.zeros(35))
    with pytest.raises(ValueError, match="finite"):
        task.function(np.full(36, np.nan))


@both_tasks
@pytest.mark.parametrize(
    ("removed", "error", "message"),
    [
        ([6], ValueError, r"removed_legs\[0\] must be at most 5"),
        ([0, -1], ValueError, r"removed_legs\[1\] must be at least 0"),
        ([1.5], ValueError, "whole number"),
        (range(6), ValueError, "all six"),
        (1, TypeError, r"such as \[1\]"),
        ("1", TypeError, r"such as \[1\]"),
    ],
)
def test_bad_removed_legs_are_refused(name, removed, error, message):
    with pytest.raises(error, match=message):
        make(name, removed)


def test_the_order_of_removed_legs_does_not_make_another_task():
    assert hexapod_fast(np.array([4, 1, 4]))._problem.options == {"removed_legs": [1, 4]}


def test_without_dartpy_one_task_explains_and_the_other_works():
    script = f"""
import sys
sys.modules["dartpy"] = None
from fastqd.tasks.hexapods import hexapod, hexapod_fast
print(hexapod_fast().function({TRIPOD.tolist()})[0])
hexapod()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert_allclose(float(done.stdout), DISTANCES[1], atol=1e-4)
    assert "ImportError: the hexapod task needs dartpy 6.20" in done.stderr
