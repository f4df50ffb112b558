"""The files beside a checkpoint that hold its trials, damaged or gone."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import fastqd
from fastqd.runs import checkpoints
from fastqd.runs.earlier import read_known
from fastqd.tasks.names import problem_of

OPTIONS = {"niches": (3,), "batch_size": 10, "initial": ["a"], "seed": 0, "keep_trials": True}


def grow(parent, mate, rng):
    return f"{parent.solution[-5:]}{rng.integers(10**6)}"


def score(text):
    return len(set(text)), [ord(text[-1]) % 3]


TASK = fastqd.Task(score, fastqd.Objects(grow), [(-0.5, 2.5)])


@pytest.fixture
def whole(folder, monkeypatch):
    """The trials of a run whose checkpoint is left in the folder `killed`."""
    monkeypatch.setattr(checkpoints, "INTERVAL", 0)
    monkeypatch.setattr(checkpoints, "_PATIENCE", 0)
    Path("work").mkdir()

    def kill(run):
        if run.history["evaluations"][-1] == 51:
            shutil.copytree("work", "killed")

    fastqd.evolve(TASK, evaluations=61, out="work/run.npz", callback=kill, **OPTIONS)
    return fastqd.load("killed/run.npz").trials


def beside(name):
    return next(p for p in Path("killed").glob(f"run.npz.{name}-*") if p.suffix != ".checks")


def flip(path, at):
    data = bytearray(path.read_bytes())
    data[at] ^= 1
    path.write_bytes(data)
    return data


def resume():
    return fastqd.evolve(TASK, evaluations=71, out="killed/run.npz", resume=True, **OPTIONS)


def test_a_flipped_bit_costs_one_trial_and_the_damaged_file_is_kept(whole):
    path = beside("trials_table")
    damaged = flip(path, path.stat().st_size // 51 * 20 + 3)
    with pytest.warns(UserWarning, match="1 of 51 trials are lost"):
        trials = resume().trials
    assert trials["number"].tolist() == [n for n in range(71) if n != 20]
    np.testing.assert_array_equal(trials["solution"][:50], np.delete(whole["solution"], 20))
    assert [p.read_bytes() for p in Path("killed").glob("run.npz.*")] == [damaged]


def test_a_file_that_is_cut_short_keeps_its_first_trials(whole):
    path = beside("trials_table")
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.warns(UserWarning, match="1 of 51 trials are lost"):
        assert fastqd.load("killed/run.npz").trials["number"].tolist() == list(range(50))


@pytest.mark.parametrize("at", [32, 48, 50, 56], ids=["key", "length", "high length", "value"])
def test_a_flipped_bit_costs_one_stored_solution(at, whole):
    flip(beside("trials_stored"), at)
    with pytest.warns(UserWarning) as said:
        trials = fastqd.load("killed/run.npz").trials
    assert trials["status"].tolist() == ["ok", "lost", *["ok"] * 49]
    assert trials["solution"][2:].tolist() == whole["solution"][2:].tolist()
    assert "1 of 51 trials" in str(said[-1].message)


def test_trials_whose_solutions_are_gone_are_marked_for_good(whole):
    beside("trials_stored").unlink()
    with pytest.warns(UserWarning, match="missing or damaged"):
        resume()
    with pytest.warns(UserWarning, match="Their status is 'lost'"):
        trials = fastqd.load("killed/run.npz").trials
    lost = trials["status"] == "lost"
    assert lost.tolist() == [solution is None for solution in trials["solution"]]
    assert 40 < lost.sum() <= 51 and not lost[51:].any()
    for source in "killed/run.npz", trials:
        with warnings.catch_warnings(action="ignore"):
            known = read_known(source, problem_of(TASK))
        assert len(known.fitness) == 71 - lost.sum()
        assert list(known.left_out.values()) == [lost.sum()]
