"""The log of results beside a run file."""

import errno
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import assert_same_run, bowl, small_task

import fastqd
from fastqd.runs import checkpoints
from fastqd.storage import log
from fastqd.workers import dispatch, executors

SMALL = {"niches": (6, 6), "batch_size": 20, "initial": 20, "seed": 0, "evaluations": 100}
LOG = "run.npz.results-log"


class Function:
    """Its call number `stop_at` copies the folder as a kill would leave it, or raises."""

    def __init__(self, stop_at=None, waits_for=0, error=None):
        self.calls, self.lock = [], threading.Lock()
        self.stop_at, self.waits_for, self.error = stop_at, waits_for, error

    def __call__(self, x):
        with self.lock:
            self.calls.append(x.tobytes())
            is_slow = len(self.calls) == self.stop_at
        time.sleep(0.002)
        if is_slow:
            deadline = time.monotonic() + 30
            while len(self.calls) < self.waits_for and time.monotonic() < deadline:
                time.sleep(0.01)
            time.sleep(0.5)
            shutil.copytree(".", "../killed")
            self.finished = len(self.calls) - 1
            self.before = set(self.calls) - {x.tobytes()}
            if self.error:
                raise self.error
        return *bowl(x), {"note": None if x[0] < 0 else "é", "count": int(9 * x[1])}


@pytest.fixture
def work(folder, monkeypatch):
    monkeypatch.setattr(checkpoints, "INTERVAL", 1000)
    monkeypatch.setattr(dispatch, "_AIM", 0)  # one row in a chunk, as with costly functions
    monkeypatch.setattr(executors.WorkerPool, "shortest", 0)
    (folder / "work").mkdir()
    monkeypatch.chdir(folder / "work")
    return folder


def run(function, out="run.npz", threads=0, **options):
    options = SMALL | {"out": out, "resume": out is not None} | options
    with ThreadPoolExecutor(threads or 1) as pool:
        return fastqd.evolve(small_task(function), executor=pool if threads else None, **options)


def killed_behind_a_slow_one(work, **options):
    """The third batch is complete but for its third row."""
    run(first := Function(43, 60), threads=3, **options)
    assert first.finished == 59
    return first.before, work / "killed" / "run.npz"


@pytest.mark.parametrize("operator", ["iso_line_dd", "cma_mae", "auto"])
def test_nothing_that_finished_behind_a_slow_evaluation_is_made_again(operator, work):
    before, out = killed_behind_a_slow_one(work, operator=operator, seed=None)
    resumed = run(second := Function(), out, operator=operator, seed=None)
    unbroken = run(whole := Function(), None, operator=operator, seed=resumed.settings["seed"])
    assert_same_run(resumed, unbroken)
    bred_twice = {row for row in whole.calls if whole.calls.count(row) > 1}
    assert before & set(second.calls) <= bred_twice and len(second.calls) == 41
    assert sorted(path.name for path in work.glob("*/*")) == ["run.npz", "run.npz"]


def test_after_an_error_the_log_holds_only_what_the_run_file_lacks(work):
    with pytest.raises(KeyError) as caught:
        run(first := Function(43, 60, KeyError()), threads=3)
    assert "59 evaluations are saved" in caught.value.__notes__[-1]
    saved = fastqd.load("run.npz").history["evaluations"][-1]
    assert sum(len(e.numbers) for e in log.read(work / "work" / LOG, 4, 2).entries) == 59 - saved
    run(second := Function())
    assert not first.before & set(second.calls)


@pytest.mark.parametrize("then", [False, True], ids=["in batches", "asynchronous"])
@pytest.mark.parametrize("first", [False, True], ids=["in batches", "asynchronous"])
def test_either_mode_resumes_the_other(first, then, work):
    options = {"keep_trials": True, "operator": "cma_mae"}
    run(one := Function(43, 100 if first else 60), threads=3, asynchronous=first, **options)
    resumed = run(other := Function(), work / "killed/run.npz", asynchronous=then, **options)
    assert not one.before & set(other.calls) and len(one.before) + len(other.calls) == 100
    assert sorted(resumed.trials["number"]) == list(range(100))
    solutions = np.column_stack([resumed.trials[f"solution_{j}"] for j in range(4)])
    assert resumed.trials["fitness"].tolist() == [bowl(x)[0] for x in solutions]


def test_an_operator_with_its_own_randomness_loses_nothing(work):
    def operator(parents, mates, rng):
        return np.random.default_rng().random(parents.shape)

    before, out = killed_behind_a_slow_one(work, operator=operator, keep_trials=True)
    trials = run(Function(), out, operator=operator, keep_trials=True).trials
    solutions = np.column_stack([trials[f"solution_{j}"] for j in range(4)])
    assert before <= {row.tobytes() for row in solutions}


@pytest.mark.parametrize("damage", [lambda data: data[:-5], lambda data: data[:-9] + b"x" * 9])
def test_a_torn_end_costs_one_entry_and_is_said(damage, work, caplog):
    before, out = killed_behind_a_slow_one(work)
    last = log.read(path := out.with_name(LOG), 4, 2).entries[-1]
    path.write_bytes(damage(path.read_bytes()))
    assert_same_run(run(second := Function(), out), run(Function(), None))
    assert len(before & set(second.calls)) == len(last.numbers)
    assert "cut short or damaged" in caplog.text


@pytest.mark.parametrize("other_run", [False, True], ids=["deleted", "replaced"])
def test_a_log_from_another_run_is_not_used(other_run, work, caplog):
    _, out = killed_behind_a_slow_one(work)
    out.unlink()
    if other_run:
        run(Function(), None, evaluations=20).save(out)
    run(second := Function(), out)
    assert len(second.calls) == 100 - 20 * other_run and "is not from the run" in caplog.text
    assert out.with_name(f"{LOG}.unused").exists()


def test_a_log_that_cannot_be_written_is_said_once_and_the_run_goes_on(work, monkeypatch, caplog):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(log.Writer, "append", full)
    assert_same_run(run(Function(), threads=2), run(Function(), None))
    assert caplog.text.count("could not write to the log") == 1
    assert [path.name for path in (work / "work").iterdir()] == ["run.npz"]


def test_a_result_that_was_refused_does_not_come_back_once_the_function_is_mended(work):
    def broken(x, good=Function()):  # noqa: B008
        return (*good(x)[:2], {"other": 1}) if len(good.calls) > 30 else good(x)

    with pytest.raises(ValueError, match="extra key 'other'"):
        fastqd.evolve(small_task(broken, name="Function"), workers=None, out="run.npz", **SMALL)
    assert_same_run(run(Function()), run(Function(), None))
