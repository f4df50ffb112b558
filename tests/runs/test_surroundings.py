"""Odd machines, odd streams, and arguments that are probably not what was meant."""

import errno
import json
import os
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from support import assert_same_run, bowl, small_task

import fastqd
from fastqd import machine
from fastqd.operators import CMAMAE
from fastqd.state.records import Sizes
from fastqd.storage import atomic
from fastqd.storage.atomic import exclusive

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /dev or /proc")

SMALL = {"niches": fastqd.Grid((5, 5)), "evaluations": 1000, "seed": 0}
FLAGS = "--niches 5x5 --evaluations 1000 --seed 0 --no-plot"
RNG = np.random.default_rng()
DESIGN = """
import ctypes, multiprocessing, os, sys, numba, fastqd

C = "ucrtbase" if os.name == "nt" else None

def task(function):
    return fastqd.Task(function, [(-1, 1)] * 3, [(-0.5, 0.5)] * 2)

@task
def chatty(x):
    print("step"), os.write(1, b"raw"), ctypes.CDLL(C).puts(b"from C")
    return x[2], x[:2]

@task
@numba.njit(parallel=True)
def parallel(x):
    total = 0.0
    for i in numba.prange(1000):
        total += x[2]
    return round(total, 6), x[:2]

def raising(error):
    def function(x):
        raise error
    return task(function)

exits, pipe, interrupts = map(raising, [SystemExit(0), BrokenPipeError(), KeyboardInterrupt()])
"""


@pytest.fixture
def shell(folder):
    (folder / "design.py").write_text(DESIGN)

    def run(line):
        line = line.replace("fastqd ", f'"{sys.executable}" -m fastqd ')
        words = line if sys.platform == "win32" else ["bash", "-c", line]
        done = subprocess.run(words, capture_output=True, text=True, timeout=200)
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.mark.parametrize("workers", [1, 2])
def test_json_stands_alone_whatever_the_function_prints(shell, workers):
    done = shell(f"fastqd run design.py:chatty --json --workers {workers} {FLAGS}")
    assert json.loads(done.stdout)["evaluations"] == done.stderr.count("step") == 1000


@needs_linux
@pytest.mark.parametrize("streams", [">&-", ">&- 2>&-", ">/dev/full", "> >(true)"])
def test_no_odd_stream_fails_a_finished_run(shell, streams):
    assert shell(f"fastqd run arm --progress {FLAGS} {streams}").returncode == 0
    assert len(fastqd.load("arm.npz").archive)


@pytest.mark.parametrize("name", ["exits", "pipe", "interrupts"])
def test_what_the_function_raises_is_an_error(shell, name):
    done = shell(f"fastqd run design.py:{name} {FLAGS}")
    assert done.returncode == 1 and "on the solution [" in done.stderr


def test_numbas_own_threads_and_show_repeating_concerns(shell, monkeypatch):
    monkeypatch.setenv("NUMBA_THREADING_LAYER", "workqueue")
    assert shell(f"fastqd run design.py:parallel --workers 2 {FLAGS}").returncode == 0
    assert "left descriptor_bounds" in shell("fastqd show parallel.npz").stdout
    assert (
        shell(
            f"fastqd compare design.py:parallel --operators iso --replicates 2 {FLAGS}"
        ).returncode
        == 0
    )


def test_a_pool_inside_a_worker_is_told_what_to_change(folder):
    (folder / "script.py").write_text(
        "import multiprocessing, fastqd\n"
        "def part(value): return value\n"
        "def function(x):\n"
        "    with multiprocessing.Pool(1) as pool: return sum(pool.map(part, x)), x\n"
        "if __name__ == '__main__':\n"
        "    fastqd.evolve(fastqd.Task(function, [(0, 1)], [(0, 1)]), niches=4, workers=2)\n"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert "into a module that can be imported" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on memory")
def test_a_memory_cap_gives_the_quick_refusal(shell, folder, monkeypatch):
    assert "would need" in shell("ulimit -v 4000000; fastqd run arm --niches 5e7").stderr
    (folder / "job/step").mkdir(parents=True)
    (folder / "job/memory.max").write_text("1000000000\n")
    (folder / "job/step/memory.max").write_text("max\n")
    (folder / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(machine, "_CGROUPS", folder)
    monkeypatch.setattr(machine, "_OWN_CGROUPS", folder / "own")
    with pytest.raises(ValueError, match=r"may use 1\.0 GB"):
        fastqd.evolve("arm", niches=1e7)


def test_without_the_compiler_the_message_is_clear(shell, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert "cannot run with NUMBA_DISABLE_JIT" in shell(f"fastqd run arm {FLAGS}").stderr


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no flock to refuse")
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks(number, folder, monkeypatch):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    lock, options = folder / ".run.npz.lock", SMALL | {"out": "run.npz", "resume": True}
    with exclusive("run.npz"), pytest.raises(BlockingIOError, match="another run"):
        fastqd.evolve("arm", **options)
    lock.write_text("another-node 12")
    with pytest.raises(BlockingIOError, match=f"delete the lock {lock}"):
        fastqd.evolve("arm", **options)
    os.utime(lock, (time.time() - 100,) * 2)
    fastqd.evolve("arm", **options)
    assert [path.name for path in folder.iterdir()] == ["run.npz"]


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere an open file can be replaced")
def test_a_save_waits_for_a_program_that_has_the_file_open(folder, monkeypatch):
    first = fastqd.evolve("arm", out="run.npz", **SMALL)
    longer = fastqd.evolve("arm", **SMALL | {"evaluations": 2000})
    with open("run.npz", "rb") as reader:
        with monkeypatch.context() as patch, pytest.raises(PermissionError):
            patch.setattr(atomic, "_PATIENCE", 0.1)
            longer.save("run.npz")
        assert_same_run(first, fastqd.load("run.npz"))
        threading.Timer(0.5, reader.close).start()
        longer.save("run.npz")
    assert_same_run(longer, fastqd.load("run.npz"))
    assert [path.name for path in folder.iterdir()] == ["run.npz"]


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere an open file can be deleted")
@pytest.mark.parametrize("ending", ["results-log", "trials_table-*"])
def test_a_run_waits_to_delete_an_open_file_beside_it(folder, ending):
    def open_and_stop(_):
        for path in folder.glob(f"run.npz.{ending}"):
            threading.Timer(0.5, path.open("rb").close).start()
            return True

    task = small_task(lambda x: time.sleep(0.03) or bowl(x))
    options = SMALL | {
        "initial": 10,
        "batch_size": 10,
        "callback": open_and_stop,
        "keep_trials": True,
    }
    assert fastqd.evolve(task, out="run.npz", **options).history["evaluations"][-1] < 1000
    assert [path.name for path in folder.iterdir()] == ["run.npz"]


def test_a_folder_that_denies_writing_is_refused_at_once(folder, monkeypatch):
    """The denial is made up, as none stops an administrator."""

    def deny(path, *_):
        tried.append(path)
        assert len(tried) < 10
        raise PermissionError(errno.EACCES, "Permission denied")

    tried = []
    with monkeypatch.context() as patch, pytest.raises(PermissionError, match="cannot write run"):
        patch.setattr(os, "open", deny)
        fastqd.evolve("arm", out="run.npz", **SMALL)


@needs_linux
def test_the_folder_is_synced_after_a_save(folder, monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append(os.readlink(f"/proc/self/fd/{file}"))
    )
    fastqd.evolve("arm", out="run.npz", **SMALL)
    assert synced[-2:] == [str(folder / ".run.npz.tmp"), str(folder)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("options", "notice"),
    [
        (
            {"task": fastqd.Task(lambda x: (0.0, [0, 0]), [[-5, -5], [5, 5]], [(0, 1)] * 2)},
            "every gene is fixed",
        ),
        (
            {"niches": 100 * np.random.default_rng(0).uniform(-1, 1, (20, 2))},
            "do not fit each other",
        ),
        (
            {
                "task": small_task(lambda x: (RNG.random(), x[:2])),
                "workers": 2,
            },
            "noisy=True",
        ),
    ],
)
def test_advice_is_logged_and_is_no_warning(options, notice, caplog):
    fastqd.evolve(**{"task": "arm"} | SMALL | options)
    assert notice in caplog.text


def test_full_cma_with_many_genes_is_advised_against():
    assert "separable=True" in CMAMAE()._advice(Sizes(10_000, 2, 1, 100))


def test_an_edited_function_and_an_idle_run_are_noticed(folder, caplog):
    for function in bowl, bowl, lambda x: (x[2], x[:2]):
        fastqd.evolve(small_task(function, name="f"), out="run.npz", resume=True, **SMALL)
    assert (
        caplog.text.count("nothing was evaluated"),
        caplog.text.count("source has changed"),
    ) == (2, 1)


@pytest.mark.parametrize(
    "make", [np.random.SeedSequence, np.random.default_rng, np.random.RandomState]
)
def test_numpys_kinds_of_seed(make):
    first, second = (fastqd.evolve("arm", **SMALL | {"seed": make(5)}) for _ in range(2))
    assert_same_run(first, second)
    assert_same_run(first, fastqd.evolve("arm", **SMALL | {"seed": first.settings["seed"]}))


@pytest.mark.parametrize("niches", [(5, 5), [5, 5], "5x5"])
def test_spellings_of_a_grid(niches):
    assert_same_run(
        fastqd.evolve("arm", **SMALL | {"niches": niches}), fastqd.evolve("arm", **SMALL)
    )


def test_files_of_starts_that_people_make(folder):
    def starts(text):
        (folder / "starts.csv").write_text(text)
        return fastqd.MapElites(
            [(-np.pi, np.pi)] * 2, [(0, 1)], niches=1, initial="starts.csv"
        ).ask()

    assert starts("a,b,fitness\nrad,rad,-\n-3.1416,3.142,9\n").tolist() == [[-np.pi, np.pi]]
    assert starts("x,solution_1,solution_0\nm,rad,rad\n7,0,-3.14159265359").tolist() == [
        [-np.pi, 0]
    ]
    with pytest.raises(ValueError, match=r"starts.csv, line 3: gene 1 is 3.15"):
        starts("a,b\n0,0\n0,3.15\n")


def test_a_penalty_throws_neither_cma_mae_nor_the_colours():
    def run(penalty):
        def function(x):
            return np.where(x[:, 0] + x[:, 1] > 1.2, penalty, -(x**2).sum(axis=1)), x[:, :2]

        task = small_task(function, 20, vectorized=True)
        return fastqd.evolve(task, operator="cma_mae", niches=(20, 20), seed=0).archive

    with pytest.warns(UserWarning, match="failed"):
        failing = run(np.nan)
    penalised = run(-1e6)
    assert penalised.fitness[penalised.fitness > -1e6].mean() > 1.2 * failing.fitness.mean()
    assert fastqd.plots.heatmap(penalised).images[0].norm.vmin > -10


ORPHANS = """
import multiprocessing, os, signal
from concurrent.futures import ProcessPoolExecutor
from fastqd.storage.atomic import exclusive

with exclusive("run.npz"):
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    open("orphan", "w").write(str(pool.submit(os.getpid).result()))
    try:
        exclusive("run.npz").__enter__()
    except BlockingIOError:  # the fork has not let go of its parent's lock
        os.kill(os.getpid(), signal.SIGKILL)
    os._exit(1)
"""


@needs_linux
def test_the_orphans_of_a_killed_run_do_not_hold_its_lock(folder):
    status = subprocess.run([sys.executable, "-c", ORPHANS]).returncode
    try:
        with exclusive("run.npz"):
            assert status == -9
    finally:
        os.kill(int((folder / "orphan").read_text()), 9)


@needs_linux
@pytest.mark.parametrize("refuses", [False, True])
def test_on_macos_every_sync_flushes_the_drive(refuses, folder, monkeypatch):
    def full_sync(handle, command):
        flushed.append(os.readlink(f"/proc/self/fd/{handle}").rpartition(".")[2])
        if refuses:
            raise OSError(errno.ENOTSUP, "not supported")

    flushed, plain = [], []
    monkeypatch.setattr(atomic, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr("fcntl.F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr("fcntl.fcntl", full_sync)
    monkeypatch.setattr(os, "fsync", plain.append)
    fastqd.evolve("arm", out="run.npz", keep_trials=True, **SMALL)
    assert "tmp" in flushed and len(plain) == refuses * len(flushed)
