"""Recorded gaits and their pictures."""

import io

import numpy as np
import pytest
from hexapod_cases import FALLERS, TRIPOD, both_tasks, needs_dart
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from fastqd.evaluation.task import Task
from fastqd.plots.gait import footfalls, write_gif
from fastqd.tasks import hexapods
from fastqd.tasks.hexapods import hexapod, hexapod_fast, record
from fastqd.tasks.hexapods.dart_episode import DartHexapod


@both_tasks
def test_a_recording_is_the_episode_that_was_scored(name):
    task = getattr(hexapods, name)([4])
    gait, (distance, duties) = record(task, TRIPOD), task.function(TRIPOD)
    assert gait.distance == distance
    assert gait.touching.shape == (333, 6)
    assert_array_equal(gait.touching.mean(axis=0), duties)


@needs_dart
@pytest.mark.parametrize("genes", [TRIPOD, *FALLERS[:4]])
def test_both_simulators_record_the_same_gait(genes):
    fast, dart = record(hexapod_fast([1]), genes), record(hexapod([1]), genes)
    assert len(fast.poses) == len(dart.poses)
    assert_allclose(fast.angles, dart.angles, rtol=0, atol=1e-12)
    assert_allclose(fast.poses[:50], dart.poses[:50], rtol=0, atol=1e-6)
    assert_array_equal(fast.touching[:50], dart.touching[:50])


@needs_dart
def test_the_drawn_links_are_where_dart_has_them():
    gait = record(hexapod([1]), TRIPOD)
    skeleton = DartHexapod(gait.legs).skeleton
    skeleton.setPositions([*gait.poses[99], *gait.angles[99, gait.legs][:, [0, 1, 1]].ravel()])
    expected = [body.getTransform().matrix().copy() for body in skeleton.getBodyNodes()]
    assert_allclose(gait.frames()[99], expected, rtol=0, atol=1e-12)


def test_the_bars_add_up_to_the_duty_factors():
    gait = record(hexapod_fast(), TRIPOD)
    ax = footfalls(gait, Figure().subplots())
    seconds = [sum(np.ptp(bar.vertices[:, 0]) for bar in leg.get_paths()) for leg in ax.collections]
    assert_allclose(seconds, 0.015 * gait.touching.sum(axis=0))
    assert "walked 1.169 m" in ax.get_title()


@pytest.mark.parametrize("removed", [[0, 5], [0, 1, 2]])
def test_a_fall_is_drawn_up_to_the_fall(removed):
    gait = record(hexapod_fast(removed), TRIPOD)
    assert 0 < len(gait.poses) < 333
    assert "failed after" in footfalls(gait, Figure().subplots()).get_title()
    write_gif(gait, file := io.BytesIO())
    assert Image.open(file).n_frames == (len(gait.poses) + 1) // 2


def test_other_tasks_have_no_gait():
    impostor = Task(lambda x: (0, x), [(0, 1)], [(0, 1)], name="hexapod")
    with pytest.raises(ValueError, match="only hexapod and hexapod_fast"):
        record(impostor, TRIPOD)
