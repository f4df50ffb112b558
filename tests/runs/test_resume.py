import errno
import signal
import subprocess
import sys
import time

import numba
import numpy as np
import pytest
import signals
from kill_and_resume import kill_and_resume
from support import OPERATORS, assert_same_run, jitter, small_task

import fastqd
from fastqd.search import history

SMALL = {"niches": 200, "seed": 5}


@pytest.mark.parametrize("operator", [*OPERATORS, "surrogate", jitter])
def test_a_resumed_run_equals_an_uninterrupted_one(operator, folder):
    options = SMALL | {"operator": operator, "metrics_at": [200, 1_255, 2_000]}
    for evaluations in 30, 100, 250, 251, 1_200, 1_299, 3_010:
        resumed = fastqd.evolve(
            "arm", evaluations=evaluations, out="run.npz", resume=True, **options
        )
    assert_same_run(resumed, fastqd.evolve("arm", evaluations=3_010, **options))
    assert_same_run(resumed, fastqd.load("run.npz"))
    assert [path.name for path in folder.iterdir()] == ["run.npz"]


@pytest.mark.parametrize("niches", [fastqd.Grid((9, 7)), np.random.default_rng(0).random((30, 2))])
def test_resuming_with_given_starts_and_a_thinned_history(niches, folder, monkeypatch):
    monkeypatch.setattr(history, "MOST_ROWS", 8)
    starts = np.random.default_rng(1).uniform(-1, 1, (45, 4))
    options = {"niches": niches, "initial": starts, "batch_size": 10}
    for evaluations in 15, 95, 333, 700:
        resumed = fastqd.evolve(
            small_task(), evaluations=evaluations, out="r", resume=True, **options
        )
    whole = fastqd.evolve(small_task(), evaluations=700, seed=resumed.settings["seed"], **options)
    assert_same_run(resumed, whole)


def test_a_finished_run_is_left_alone(folder):
    first = fastqd.evolve("arm", evaluations=500, out="run.npz", **SMALL)
    written = (folder / "run.npz").stat().st_mtime_ns
    assert_same_run(
        first, fastqd.evolve("arm", evaluations=300, out="run.npz", resume=True, **SMALL)
    )
    assert (folder / "run.npz").stat().st_mtime_ns == written


@pytest.mark.parametrize("operator", ["gc", "cma_mae", jitter])
def test_ask_and_tell_can_be_saved_and_continued(operator, folder):
    task = fastqd.tasks.arm()
    search = fastqd.MapElites(task.bounds, task.descriptor_bounds, operator=operator, **SMALL)
    for batch in range(6):
        if batch % 2:
            search.ask()  # saved between ask and tell
        search.result().save("run.npz")
        search = fastqd.MapElites.resume(
            "run.npz", operator=operator if callable(operator) else None
        )
        search.tell(*task.evaluate(search.ask()))
    assert_same_run(
        search.result(), fastqd.evolve(task, operator=operator, evaluations=600, **SMALL)
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"task": "schwefel"}, "task was 'arm', and is now 'schwefel'"),
        ({"task": fastqd.tasks.arm(5)}, "joints was 12, and is now 5"),
        ({"task": small_task(genes=12, name="arm")}, "joints was 12"),
        ({"operator": "sbx"}, "operator was 'iso_line_dd'"),
        ({"operator": fastqd.operators.IsoLineDD(0.5)}, "iso_sigma was 0.01, and is now 0.5"),
        ({"niches": 300}, "niches was 200, and is now 300"),
        ({"niches": np.zeros((200, 2))}, r"niches \(the centroids\) changed"),
        ({"niches": fastqd.Grid((10, 20))}, "grid was None"),
        ({"initial": np.zeros((100, 12))}, "initial"),
        ({"batch_size": 7}, "batch_size"),
        ({"seed": 6}, "seed was 5"),
    ],
)
def test_resuming_with_other_settings_names_the_difference(change, message, folder):
    fastqd.evolve("arm", evaluations=200, out="run.npz", **SMALL)
    before = (folder / "run.npz").read_bytes()
    with pytest.raises(ValueError, match=message):
        fastqd.evolve(**{"task": "arm", **SMALL, **change}, out="run.npz", resume=True)
    assert (folder / "run.npz").read_bytes() == before


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("compile_it", [lambda f: f, numba.njit], ids=["py", "jit"])
def test_a_run_continues_exactly_once_its_function_is_mended(compile_it, workers, folder):
    def task(limit):
        def design(x):
            if x[2] > limit:
                raise ValueError("too far")
            return x[2], x[:2]

        return small_task(compile_it(design), genes=200)

    options = SMALL | {"evaluations": 3_000, "initial": np.zeros(200), "operator": "iso"}
    with pytest.raises(ValueError, match="too far"):
        fastqd.evolve(task(0.6), out="run.npz", workers=workers, **options)
    resumed = fastqd.evolve(task(2.0), out="run.npz", resume=True, **options)
    assert_same_run(resumed, fastqd.evolve(task(2.0), **options))


SCRIPT = '''
import sys, time, numba, fastqd
from pathlib import Path
from fastqd.runs import checkpoints

def slow(x):
    time.sleep(0.001)
    return -(x**2).sum(), x[:2]

task = "arm" if sys.argv[1] == "arm" else fastqd.Task(slow, [(-1, 1)] * 4, [(-1, 1)] * 2)
checkpoints.INTERVAL = 0.05
save = checkpoints.Checkpoints.save

def save_only_once(self):
    """Whatever else reaches the file must come from the signal."""
    if not self.has_key:
        save(self)
    elif not Path("further").exists():
        Path("further").touch()

checkpoints.Checkpoints.save = save_only_once
fastqd.evolve(task, evaluations=1e12, niches=200, seed=5, out="run.npz", workers=int(sys.argv[2]))
'''


@pytest.fixture
def endless_run(folder):
    started = []

    def start(task, workers=1):
        started.append(
            signals.start("-c", SCRIPT, task, workers, stderr=subprocess.PIPE, text=True)
        )
        while not (folder / "further").exists():
            assert started[-1].poll() is None, started[-1].stderr.read()
            time.sleep(0.01)
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.parametrize("number", [signal.SIGINT, signals.SIGTERM])
@pytest.mark.parametrize(("task", "workers"), [("arm", 1), ("arm", 2), ("slow", 1)])
def test_a_signal_saves_the_run(number, task, workers, endless_run):
    process = endless_run(task, workers)
    checkpoint = fastqd.load("run.npz").history["evaluations"][-1]
    time.sleep(0.3)
    signals.send(process, number)
    errors = process.communicate(timeout=30)[1]
    saved = fastqd.load("run.npz")
    done = saved.history["evaluations"][-1]
    assert done > checkpoint
    if number == signal.SIGINT:
        assert f"{done:,} evaluations are saved" in errors
    else:
        assert process.returncode == 143
    task = task if task == "arm" else small_task(name="slow")
    options = SMALL | {"evaluations": done + 500}
    resumed = fastqd.evolve(task, out="run.npz", resume=True, **options)
    assert_same_run(resumed, fastqd.evolve(task, **options))


def test_two_processes_cannot_write_one_run(endless_run):
    endless_run("slow")
    with pytest.raises(OSError, match="being written by another run"):
        fastqd.evolve(small_task(name="slow"), out="run.npz", resume=True, **SMALL)
    with pytest.raises(OSError, match="being written by another run"):
        fastqd.load("run.npz").save("run.npz")


def test_kill_9_at_random_moments(folder):
    during_writes = kill_and_resume(folder, kills=6, seed=0)
    assert during_writes >= 1


def test_a_full_disk_leaves_the_last_checkpoint(folder):
    resource = pytest.importorskip("resource", reason="Windows has no limit on a file's size")
    first = fastqd.evolve("arm", evaluations=100, out="run.npz", **SMALL)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, ((folder / "run.npz").stat().st_size, limits[1]))
    try:
        with pytest.raises(OSError, match=r"could not save.*intact") as caught:
            fastqd.evolve("arm", evaluations=5_000, out="run.npz", resume=True, **SMALL)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.__cause__.errno == errno.EFBIG
    assert_same_run(first, fastqd.load("run.npz"))
    assert [path.name for path in folder.iterdir()] == ["run.npz"]


def test_a_run_whose_folder_vanishes_is_saved_elsewhere(folder, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    (folder / "out").mkdir()

    def remove_folder(so_far):
        (folder / "out").rename(folder / "gone")
        return True

    with pytest.raises(OSError, match="is saved as"):
        fastqd.evolve("arm", out="out/run.npz", callback=remove_folder, **SMALL)
    assert fastqd.load(next(folder.glob("fastqd-*/run.npz"))).history["evaluations"][-1] == 100


@pytest.mark.parametrize(
    ("number", "error"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
def test_a_signal_that_lands_in_a_finalizer_still_ends_the_run(number, error, folder):
    class Signalling:
        def __del__(self):
            signal.raise_signal(number)

    def function(x):
        calls.append(x)
        if len(calls) == 150:
            Signalling()
        return x[0], x[:2]

    calls, hook = [], sys.unraisablehook
    task = fastqd.Task(function, [(0, 1)] * 3, [(0, 1)] * 2)
    with pytest.raises(error):
        fastqd.evolve(task, evaluations=1000, niches=(5, 5), out="run.npz", seed=0)
    assert 150 <= len(calls) <= 200 and sys.unraisablehook is hook
    assert fastqd.load("run.npz").history["evaluations"][-1] >= 100
