"""Whole runs on the hexapod, `fastqd replay`, and the agreement tool."""

import subprocess
import sys

import numpy as np
import pytest
from hexapod_cases import AGREEMENT_TOOL, both_tasks, needs_dart
from numpy.testing import assert_array_equal
from PIL import Image

import fastqd
from fastqd.cli import main

CENTROIDS = np.random.default_rng(0).random((200, 6))


def search(task, evaluations=20, **options):
    options = {"niches": CENTROIDS, "seed": 0, "workers": 1} | options
    return fastqd.evolve(task, evaluations=evaluations, **options)


def test_a_compiled_run_is_the_same_on_any_number_of_threads():
    one, *others = (search("hexapod_fast", 1003, workers=n).archive for n in (1, 2, 3))
    for other in others:
        assert_array_equal(other.genotypes, one.genotypes)
        assert_array_equal(other.fitness, one.fitness)
    assert_array_equal(fastqd.tasks.hexapod_fast().evaluate(one.solutions)[0], one.fitness)


@both_tasks
def test_replay_draws_the_best_elite_of_a_damaged_robot(name, folder, capsys):
    best = search(getattr(fastqd.tasks, name)([4]), out="walk.npz").archive.best()
    (folder / "walk.gif").write_text("mine")
    assert main(["replay", "walk.npz"]) == 0
    assert f"walked {best.fitness:.3f} m in {name}\n" in capsys.readouterr().out
    assert (folder / "walk.gif").read_text() == "mine"
    with Image.open("walk-2.gif") as animation, Image.open("walk-2-footfalls.png") as diagram:
        assert animation.n_frames * animation.info["duration"] == pytest.approx(5000, abs=30)
        assert diagram.format == "PNG"


def test_replay_takes_the_elite_nearest_to_a_descriptor(command, folder):
    archive = search("hexapod_fast", out="walk.npz").archive
    worst = archive.fitness.argmin()
    done = command(
        "replay", "walk.npz", "--descriptor", *archive.descriptors[worst], "--out", "a.gif"
    )
    assert f"walked {archive.fitness[worst]:.3f} m" in done.stdout
    assert {path.name for path in folder.iterdir()} == {"walk.npz", "a.gif", "a-footfalls.png"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["walk.npz", "--descriptor", "0.5"], "6 finite numbers"),
        (["walk.npz", "--out", "walk.npz"], "must end in .gif"),
        (["walk.npz", "--out", "nowhere/a.gif"], "no folder"),
        (["own.npz"], "only the built-in hexapod"),
        (["missing.npz"], "missing.npz"),
    ],
)
def test_replay_explains_mistakes(words, message, folder, capsys):
    search("hexapod_fast", out="walk.npz")
    own = fastqd.Task(lambda x: (0, x), [(0, 1)] * 6, [(0, 1)] * 6, name="hexapod")
    search(own, out="own.npz")
    assert main(["replay", *words]) == 1
    assert message in capsys.readouterr().err
    assert {path.name for path in folder.iterdir()} == {"walk.npz", "own.npz"}


@needs_dart
def test_the_agreement_tool_reports(folder):
    search("hexapod_fast", 200, out="walk.npz")
    words = [sys.executable, AGREEMENT_TOOL, "--run=walk.npz", "--genotypes=20", "--stepped=2"]
    report = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    assert "next velocity within 1e-8   100.000%" in report
    assert "20 genotypes, random and evolved" in report
