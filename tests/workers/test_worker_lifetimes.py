"""No process outlives a run, however the run ends."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from fastqd.workers.executors import worker_pool
from fastqd.workers.guard import Guarded

STUCK = """
import ctypes, os, pathlib, fastqd

def stuck(x):  # in compiled code that holds the GIL
    pathlib.Path(f"{os.getpid()}.busy").touch()
    ctypes.PyDLL(None).sleep(100)

try:
    fastqd.evolve(fastqd.Task(stuck, [(0, 1)], [(0, 1)]), niches=fastqd.Grid(4), workers=2)
except KeyboardInterrupt:
    print("interrupted")
"""


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a stuck worker cannot end itself")
@pytest.mark.parametrize("ending", ["ctrl-c", "early ctrl-c", "SIGTERM", "SIGKILL"])
def test_workers_end_with_a_script(folder, ending):
    script = subprocess.Popen(
        [sys.executable, "-c", STUCK],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        family = psutil.Process(script.pid).children
        if ending == "early ctrl-c":  # wardens that are starting
            wait_until(lambda: len(family()) == 2)
        else:
            wait_until(lambda: len(list(folder.glob("*.busy"))) == 2)
        children = family(recursive=True)
        if "ctrl-c" in ending:
            os.killpg(script.pid, signal.SIGINT)  # a terminal signals the whole group
        else:
            script.send_signal(getattr(signal, ending))
        printed, complaints = script.communicate(timeout=20)
    finally:
        script.kill()
    wait_until(lambda: not any(map(alive, children)), seconds=10)
    assert "Traceback" not in complaints
    assert printed == "interrupted\n" * ("ctrl-c" in ending)


def test_a_pool_keeps_blas_to_one_thread_and_drops_its_work_on_an_error(caplog):
    def threads(seconds, _):
        time.sleep(seconds)
        import numpy  # noqa: F401
        import threadpoolctl

        return [(os.getpid(), {each["num_threads"] for each in threadpoolctl.threadpool_info()})]

    with pytest.raises(KeyError), worker_pool(Guarded(threads), 1, None) as pool:
        [(pid, counts)] = pool.outcome(pool.submit(0, True)).items
        pool.submit(100, True)
        raise KeyError
    assert counts <= {1}
    assert not psutil.pid_exists(pid)
    assert not caplog.records
