"""The log of results beside a run file."""

import errno
import json
import shutil
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import assert_same_run, bowl, small_task

import fastqd
from fastqd.cli import main
from fastqd.runs import checkpoints
from fastqd.storage import log, runfile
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
    saved = runfile.read("run.npz")[1]["counters_evaluations"]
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


def test_damage_in_the_middle_costs_one_entry(work):
    before, out = killed_behind_a_slow_one(work)
    entries = log.read(path := out.with_name(LOG), 4, 2).entries
    data = bytearray(path.read_bytes())
    data[24 + len(log.encoded(entries[0]))] ^= 0x40  # in the length of the second
    path.write_bytes(data)
    assert_same_run(run(second := Function(), out), run(Function(), None))
    assert len(before & set(second.calls)) == len(entries[1].numbers)


def test_a_batch_resumed_asynchronously_keeps_its_true_parents(work):
    _, out = killed_behind_a_slow_one(work, keep_trials=True)
    resumed = run(Function(), out, asynchronous=True, keep_trials=True).trials
    unbroken = run(Function(), None, keep_trials=True).trials
    for name in "number", "parent", "fitness":
        np.testing.assert_array_equal(resumed[name][:60], unbroken[name][:60])


def own_operator(parents, mates, rng):
    return rng.random(parents.shape)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("operator", ["iso_line_dd", own_operator])
def test_whatever_reads_a_run_sees_its_logged_results(operator, asynchronous, work, capsys):
    options = {"keep_trials": True, "operator": operator, "asynchronous": asynchronous}
    run(first := Function(43, 100 if asynchronous else 60), threads=3, **options)
    out, fitness = work / "killed/run.npz", {bowl(np.frombuffer(x))[0] for x in first.before}
    assert runfile.read(out)[1]["counters_evaluations"] < first.finished
    trials = fastqd.load(out).trials
    assert len(set(trials["number"])) == first.finished and set(trials["fitness"]) == fitness
    assert main(["show", str(out), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["evaluations"] == first.finished
    taught = run(Function(), None, known=out, evaluations=1)
    assert taught._arrays["counters_known"] == first.finished

    search = fastqd.MapElites.resume(out, operator=operator)
    search.result().save(out)
    assert set(fastqd.load(out).trials["fitness"]) == fitness
    assert [path.name for path in out.parent.glob("run*")] == ["run.npz"]


def test_a_slow_failure_just_after_a_quick_result_is_logged(work):
    calls = []

    def function(x):
        calls.append(x)
        if len(calls) in (5, 25):
            time.sleep(0.06)
            raise KeyError
        if len(calls) == 26:
            shutil.copytree(".", "../killed")
        return bowl(x)

    run(function, catch=KeyError)
    assert fastqd.load(work / "killed/run.npz").failures["exception"]["count"] == 2


def test_memory_follows_the_elites_and_not_the_log(work):
    held = []

    def function(text):
        time.sleep(0.002)
        held.append(tracemalloc.get_traced_memory()[0])
        return len(held), [0.5]

    objects = fastqd.Objects(lambda parent, mate, rng: f"{rng.random()}" + "x" * 400_000)
    options = {"niches": (2,), "batch_size": 4, "initial": ["x"], "evaluations": 200}
    tracemalloc.start()
    try:
        fastqd.evolve(fastqd.Task(function, objects, [(0, 1)]), out="run.npz", **options)
    finally:
        tracemalloc.stop()
    assert held[-1] - held[0] < 200 * 400_000 / 4
