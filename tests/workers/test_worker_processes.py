"""Evaluation in real processes and on the standard library's executors."""

import dataclasses
import multiprocessing
import os
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numba
import numpy as np
import psutil
import pytest
from signals import KILL
from support import assert_same_run, evaluator, small_task

import fastqd
from fastqd.workers import jobs

SETTINGS = {"evaluations": 430, "niches": fastqd.Grid((8, 8)), "seed": 3}
SOLUTIONS = np.linspace(-1, 1, 400).reshape(100, 4)


def closure(centre=0.25):
    return lambda x: (-((x - centre) ** 2).sum(), x[:2])


def gather(pieces, into=None):
    fitness = [] if into is None else into
    for piece, *_ in pieces:
        fitness.extend(piece)
    return np.array(fitness)


@pytest.fixture(scope="module")
def spawned():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(params=["threads", "processes"])
def executor(request, spawned):
    with ThreadPoolExecutor(3) as threads:
        yield threads if request.param == "threads" else spawned


@pytest.mark.parametrize("workers", [2, 3])
def test_a_lambda_gives_one_archive_for_any_number_of_workers(workers):
    task = small_task(closure())
    assert_same_run(
        fastqd.evolve(task, workers=workers, **SETTINGS), fastqd.evolve(task, **SETTINGS)
    )
    left = str([process.cmdline() for process in psutil.Process().children()])
    assert "supervise" not in left and "watcher.py" not in left


@pytest.mark.parametrize(
    "make",
    [
        lambda: small_task(closure()),
        lambda: small_task(lambda x: (-(x**2).sum(axis=1), x[:, :2]), vectorized=True),
        lambda: small_task(numba.njit(lambda x: (-x[2] * x[3], (x[0], x[1])))),
        fastqd.tasks.arm,
    ],
    ids=["closure", "vectorized", "jitted", "built in"],
)
def test_an_executor_gives_the_same_archive_and_stays_open(executor, make):
    task = make()
    assert_same_run(
        fastqd.evolve(task, executor=executor, **SETTINGS), fastqd.evolve(task, **SETTINGS)
    )
    assert executor.submit(abs, -1).result() == 1


def test_an_exception_comes_back_with_its_solution_and_the_rows_ahead(executor):
    class Diverged(Exception):
        def __init__(self, step, energy):  # a plain pickle cannot make this again
            super().__init__(f"step {step}, energy {energy}")
            self.lock = threading.Lock()

    def function(x):
        if x[0] >= SOLUTIONS[61, 0]:
            time.sleep(0.2 * (x[0] == SOLUTIONS[61, 0]))  # later rows raise sooner
            raise Diverged(7, 1e9)
        return x[0], x[:2]

    kept = []
    with (
        evaluator(small_task(function), 1, executor) as evaluate,
        pytest.raises(Diverged, match="step 7") as caught,
    ):
        gather(evaluate(SOLUTIONS), kept)
    assert kept == SOLUTIONS[:61, 0].tolist()
    assert str(SOLUTIONS[61].tolist()) in caught.value.__notes__[0]


def test_a_run_is_saved_up_to_the_exception(folder):
    """All later solutions raise too, since one that another worker finished first would be kept."""
    ahead = []

    def function(x):
        if workers == 1 and x[0] < 0.97:
            ahead.append(x.tolist())
        return 1 / int(x.tolist() in ahead), x[:2]

    for workers in 1, 2:
        with pytest.raises(ZeroDivisionError) as caught:
            fastqd.evolve(small_task(function), workers=workers, out=f"{workers}.npz", **SETTINGS)
    assert "return 1 / int" in str(caught.value.__cause__)
    assert_same_run(fastqd.load("1.npz"), fastqd.load("2.npz"))


def test_only_the_solution_that_kills_twice_fails(tmp_path):
    def function(x):
        if x[0] == SOLUTIONS[40, 0]:
            os._exit(1)
        if x[0] == SOLUTIONS[70, 0] and not (tmp_path / "once").exists():
            (tmp_path / "once").touch()
            os.kill(os.getpid(), KILL)
        return x[0], x[:2]

    with evaluator(small_task(function), 2, None) as evaluate:
        fitness = gather(evaluate(SOLUTIONS))
    np.testing.assert_array_equal(fitness, np.where(np.arange(100) == 40, np.nan, SOLUTIONS[:, 0]))
    assert (tmp_path / "once").exists()


def test_a_worker_that_dies_between_batches_is_replaced():
    with evaluator(small_task(lambda x: (os.getpid(), x[:2])), 2, None) as evaluate:
        pids = set(gather(evaluate(SOLUTIONS)))
        assert len(pids) == 2
        for pid in pids:
            os.kill(int(pid), KILL)
        time.sleep(0.1)
        later = gather(evaluate(SOLUTIONS))
    assert np.isfinite(later).all() and not pids & set(later)


def test_workers_that_cannot_load_the_task_do_not_blame_solutions():
    class Fatal:
        def __call__(self, x):
            return 0.0, x[:2]

        def __reduce__(self):
            return os._exit, (1,)

    with pytest.raises(BrokenExecutor, match="while they load the task"):
        fastqd.evolve(small_task(Fatal()), workers=2, **SETTINGS)


def test_a_module_that_workers_lack_is_named(spawned):
    class Needy:
        def __call__(self, x):
            return 0.0, x[:2]

        def __reduce__(self):
            return __import__, ("only_on_my_laptop",)

    with pytest.raises(ModuleNotFoundError, match=r"(?s)only_on_my_laptop.*loading the task"):
        fastqd.evolve(small_task(Needy()), executor=spawned, **SETTINGS)


def test_a_task_that_cannot_be_pickled_is_refused_but_runs_on_threads():
    lock = threading.Lock()
    task = small_task(lambda x: (float(lock.locked()), x[:2]))
    with pytest.raises(TypeError, match="cannot be sent to other processes"):
        fastqd.evolve(task, workers=2, **SETTINGS)
    with ThreadPoolExecutor(2) as threads:
        assert len(fastqd.evolve(task, executor=threads, **SETTINGS).archive)


def test_an_executor_that_breaks_for_good_says_so():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        with pytest.raises(BrokenExecutor, match="cannot replace it"):
            fastqd.evolve(small_task(lambda x: os._exit(1)), executor=executor, **SETTINGS)
        with pytest.raises(BrokenExecutor, match="cannot evaluate any more"):
            fastqd.evolve(small_task(), executor=executor, **SETTINGS)


class Recording:
    def __init__(self, executor):
        self.executor, self._max_workers, self.calls = executor, executor._max_workers, []

    def submit(self, *call):
        self.calls.append(call)
        return self.executor.submit(*call)


def test_a_large_closure_travels_rarely_and_is_unpacked_once_per_worker(spawned, tmp_path):
    class Model:
        def __call__(self, x):
            return self.weights[-1] * x[0], x[:2]

        def __setstate__(self, state):
            vars(self).update(state)
            with open(tmp_path / "loads", "a") as log:
                print(os.getpid(), file=log)

    model, recording = Model(), Recording(spawned)
    model.weights = np.ones(100_000)
    fastqd.evolve(small_task(model), executor=recording, **SETTINGS | {"evaluations": 10_000})
    loads = (tmp_path / "loads").read_text().split()
    assert len(loads) == len(set(loads))
    assert 100 <= len(recording.calls) < 1000  # a cheap function goes in chunks
    assert sum(packed is not None for _, _, packed, _ in recording.calls) <= 20


def test_a_worker_asks_for_a_task_that_it_does_not_have():
    assert jobs.run_packed("new", None, 1) is None
    jobs.run_packed("new", jobs.pack(lambda number, _: [-number]), 1)
    assert jobs.run_packed("new", None, 2).items == [-2]


def test_chunks_are_whole_grains(spawned):
    task, recording = small_task(closure()), Recording(spawned)
    task._problem = dataclasses.replace(task._problem, grain=8)
    with evaluator(task, 1, recording) as evaluate:
        gather(evaluate(SOLUTIONS))
    assert [len(call[-1]) % 8 for call in recording.calls if len(call[-1]) % 8] == [4]


def test_hundreds_of_workers_are_all_busy_at_once():
    everyone = threading.Barrier(300, timeout=20)

    def function(x):
        everyone.wait()
        time.sleep(0.01)
        return x[0], x[:2]

    with ThreadPoolExecutor(300) as threads:
        options = SETTINGS | {"evaluations": 900, "batch_size": 300, "initial": 300}
        result = fastqd.evolve(small_task(function), executor=threads, **options)
    assert result.history["evaluations"][-1] == 900


def test_empty_pieces_come_while_a_slow_evaluation_runs():
    release = threading.Event()
    task = small_task(lambda x: (float(release.wait(20)), x[:2]))
    with ThreadPoolExecutor(1) as threads, evaluator(task, 1, threads) as evaluate:
        pieces = evaluate(SOLUTIONS[:1])
        assert [len(next(pieces)[0]) for _ in range(2)] == [0, 0]
        release.set()
        assert gather(pieces).tolist() == [1.0]
