"""`timeout`, with real processes."""

import ctypes
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from lost_work import interrupt_often
from soak import soak
from support import evaluator, small_task

import fastqd
from fastqd.runs.diagnostics import monitor

ROWS = np.repeat(np.arange(12)[:, None] / 16, 4, axis=1)
SMALL = {"niches": fastqd.Grid((4, 4)), "evaluations": 100, "seed": 0}


def causes(task, workers=1, timeout=1):
    with evaluator(task, workers, None, timeout=timeout) as evaluate:
        return [piece.cause for piece in evaluate(ROWS) for _ in piece.fitness]


def stuck_in_c(x):
    if np.any(x == 0.25):
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        ctypes.PyDLL("kernel32").Sleep(10**6) if os.name == "nt" else ctypes.PyDLL(None).sleep(1000)
    return x[..., 0], x[..., :2]


def spins(x):
    while x[0] == 0.25:
        x[1] = np.sin(x[1])
    return x[1], x[:2]


@pytest.mark.parametrize(
    ("task", "workers"),
    [
        (small_task(stuck_in_c), 1),
        (small_task(stuck_in_c), 2),
        (small_task(stuck_in_c, vectorized=True), 2),
        (small_task(numba.njit(spins)), 1),
    ],
    ids=["one worker", "two", "vectorized", "jitted"],
)
def test_only_the_evaluation_that_runs_over_fails(task, workers):
    assert causes(task, workers, 0.5) == [None] * 4 + ["timeout"] + [None] * 7


def test_the_limit_is_for_each_evaluation_and_not_for_starting_or_compiling():
    class Slow:
        def __setstate__(self, state):
            time.sleep(1.5)

        def __call__(self, x):
            if x[0] == 0:
                with numba.core.compiler_lock.global_compiler_lock:
                    time.sleep(1.5)
            time.sleep(0.15)
            return x[0], x[:2]

    function = Slow()
    function.state = 1
    assert causes(small_task(function)) == [None] * 12


def test_where_it_cannot_work_it_says_so_at_once(folder):
    with ThreadPoolExecutor(1) as threads, pytest.raises(ValueError, match="timeout cannot end"):
        fastqd.evolve(small_task(), executor=threads, timeout=1, out="run.npz")
    assert not list(folder.iterdir())


@pytest.mark.parametrize("workers", [1, 2])
def test_without_it_a_slow_evaluation_is_named(workers, monkeypatch, caplog):
    monkeypatch.setattr(monitor, "_LOOK", 0.02)
    starts = np.repeat(np.arange(100)[:, None] / 128, 4, axis=1)
    task = small_task(lambda x: (time.sleep(4 * (x[0] == 0.5)) or 0.0, x[:2]))
    fastqd.evolve(task, workers=workers, initial=starts, **SMALL)
    assert "on the solution [0.5, 0.5, 0.5, 0.5] has taken" in caplog.text


@pytest.mark.skipif(sys.platform != "linux", reason="its program needs sh and setsid")
@pytest.mark.parametrize("dask", [False, True], ids=["processes", "dask"])
def test_a_short_soak(tmp_path, dask):
    pytest.importorskip("distributed")
    assert soak(tmp_path, 500, 2, dask).keys() == {"exception", "timeout", "dead_worker"}


@pytest.mark.parametrize(("asynchronous", "dask"), [(False, False), (True, True)])
def test_no_costly_evaluation_is_lost_to_a_signal(tmp_path, asynchronous, dask):
    pytest.importorskip("distributed")
    assert interrupt_often(tmp_path, 3, asynchronous, dask)["slow evaluations"] > 0
