"""No process outlives a run, however the run ends and however its workers were started."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor

import numpy as np
import psutil
import pytest
import signals
from support import assert_same_run, bowl, small_task

import fastqd
from fastqd.workers import processes, starting
from fastqd.workers.executors import worker_pool
from fastqd.workers.guard import Guarded

WAYS = ["Forking", "Spawning"] if sys.platform == "linux" else ["Spawning"]
SMALL = {"niches": (4, 4), "evaluations": 100, "seed": 0}
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
# A program that starts another, and notes the ids of both and of its worker.
PROGRAM = """
import os, pathlib, subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
pathlib.Path(f"{sys.argv[1]}-{os.getpid()}-{child.pid}.busy").touch()
time.sleep(600)
"""
STUCK = f"""
import ctypes, os, subprocess, sys, tempfile, fastqd
from fastqd.workers import processes, starting

def stuck(x):  # in compiled code that holds the GIL
    with tempfile.NamedTemporaryFile(delete=False) as scratch:
        subprocess.Popen([sys.executable, "-c", {PROGRAM!r}, str(os.getpid())], stdout=scratch)
        ctypes.PyDLL("kernel32").Sleep(10**6) if os.name == "nt" else ctypes.PyDLL(None).sleep(1000)

processes.STARTER = getattr(starting, sys.argv[1])
try:
    task = fastqd.Task(stuck, [(0, 1)], [(0, 1)])
    fastqd.evolve(task, niches=fastqd.Grid(4), workers=2, timeout=600)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.fixture
def spawning(monkeypatch):
    """The way of Windows and macOS, on any system."""
    monkeypatch.setattr(processes, "STARTER", starting.Spawning)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def noted(folder):
    return [int(pid) for path in folder.glob("*.busy") for pid in path.stem.split("-")]


def descendants(pid=None):
    return {process.pid for process in psutil.Process(pid).children(recursive=True)}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("number", [signal.SIGINT, signals.SIGTERM, signals.KILL])
def test_workers_their_programs_and_their_files_end_with_a_script(folder, way, number):
    (scratch := folder / "tmp").mkdir()
    script = signals.start("-c", STUCK, way, env=os.environ | {"TMPDIR": str(scratch)}, **PIPES)
    try:
        wait_until(lambda: len(noted(folder)) == 6)
        family = descendants(script.pid)
        assert family > set(noted(folder)) and len(list(scratch.glob("fastqd-*/*"))) == 2
        signals.send(script, number)
        printed, complaints = script.communicate(timeout=60)
    finally:
        script.kill()
    wait_until(lambda: not any(map(alive, family)) and not list(scratch.iterdir()), seconds=20)
    assert "Traceback" not in complaints
    assert printed == "interrupted\n" * (number == signal.SIGINT)


@pytest.mark.parametrize("way", WAYS)
def test_ctrl_c_while_workers_start(folder, way):
    """They get no further than their first import, and must not be started again."""
    (folder / "slow").mkdir()
    (folder / "slow/numpy.py").write_text(
        "import os, time\nopen(f'{os.getpid()}.busy', 'w').close()\n"
        "while not os.path.exists('signalled'): time.sleep(0.01)\n"
        "import sys; del sys.path[0], sys.modules['numpy']; import numpy\n"
    )
    slowed = STUCK.replace("try:", "sys.path.insert(0, 'slow')\ntry:")
    script = signals.start("-c", slowed, way, **PIPES)
    try:
        wait_until(lambda: len(noted(folder)) == 2)
        family = descendants(script.pid)
        signals.send(script, signal.SIGINT)
        if way == "Forking":  # a supervisor takes orders only once it has imported fastqd
            (folder / "signalled").touch()
        printed, complaints = script.communicate(timeout=60)
    finally:
        script.kill()
    wait_until(lambda: not any(map(alive, family)), seconds=20)
    assert (printed, len(noted(folder))) == ("interrupted\n", 2)
    assert "Traceback" not in complaints


@pytest.mark.parametrize("way", WAYS)
def test_workers_that_die_before_they_import_fastqd_are_an_error(folder, way, monkeypatch):
    monkeypatch.setattr(processes, "STARTER", getattr(starting, way))
    (folder / "numpy.py").write_text("import os; os._exit(1)")
    monkeypatch.syspath_prepend(folder)
    weights = np.ones(1_000_000)  # more than a pipe holds
    with pytest.raises(BrokenExecutor, match="while they load the task"):
        fastqd.evolve(small_task(lambda x: (weights[0], x[:2])), workers=2, **SMALL)


def test_a_typo_ends_a_run_with_four_spawned_workers(spawning):
    before = descendants()
    with pytest.raises(AttributeError, match="summ"):
        fastqd.evolve(small_task(lambda x: (x.summ(), x[:2])), workers=4, **SMALL)
    assert descendants() <= before


def test_spawned_workers_that_overrun_or_die_take_their_programs_along(spawning, folder):
    starts = np.repeat(np.arange(100)[:, None] / 128, 4, axis=1)

    def function(x):
        if x[0] == 0.25 or (x[0] == 0.5 and len(list(folder.glob("*.busy"))) == 1):
            program = subprocess.Popen([sys.executable, "-c", PROGRAM, str(os.getpid())])
            while x[0] == 0.5:
                if list(folder.glob(f"{os.getpid()}-*.busy")):
                    os._exit(1)
            program.wait()
        return -(x**2).sum(), x[:2]

    with pytest.warns(UserWarning, match="failed"):
        result = fastqd.evolve(small_task(function), timeout=3, initial=starts, **SMALL)
        expected = small_task(lambda x: np.nan if x[0] == 0.25 else bowl(x))
        assert_same_run(result, fastqd.evolve(expected, initial=starts, **SMALL))
    assert result.failures.keys() == {"timeout"}
    assert len(noted(folder)) == 6 and not any(map(alive, noted(folder)))


def test_a_spawned_worker_runs_its_exit_handlers(spawning, folder):
    def function(x):
        __import__("atexit").register((folder / "left").touch)
        return -(x**2).sum(), x[:2]

    fastqd.evolve(small_task(function), timeout=60, **SMALL)
    assert (folder / "left").exists()


@pytest.mark.parametrize("way", WAYS)
def test_a_pool_keeps_blas_to_one_thread_and_drops_its_work_on_an_error(way, monkeypatch, caplog):
    def threads(seconds, _):
        time.sleep(seconds)
        import numpy  # noqa: F401
        import threadpoolctl

        return [(os.getpid(), {each["num_threads"] for each in threadpoolctl.threadpool_info()})]

    monkeypatch.setattr(processes, "STARTER", getattr(starting, way))
    with pytest.raises(KeyError), worker_pool(Guarded(threads), 1, None) as pool:
        [(pid, counts)] = pool.outcome(pool.submit(0, True)).items
        pool.submit(100, True)
        raise KeyError
    assert counts <= {1}
    assert not psutil.pid_exists(pid)
    assert not caplog.records
