import copy
import subprocess
import sys

import numba
import numpy as np
import pandas as pd
import pytest
from support import OPERATORS, assert_same_run, bowl, jitter, small_task

import fastqd
from fastqd.search import history
from fastqd.workers.evaluation import InThisThread

SMALL = {"niches": 200, "evaluations": 2_000, "seed": 3}


@pytest.mark.parametrize("operator", [*OPERATORS, "surrogate", jitter])
def test_loop_threads_and_ask_tell_give_one_result(operator):
    task = fastqd.tasks.arm()
    alone = fastqd.evolve(task, operator=operator, **SMALL)
    assert_same_run(alone, fastqd.evolve(task, operator=operator, workers=3, **SMALL))
    search = fastqd.MapElites(
        task.bounds, task.descriptor_bounds, operator=operator, niches=200, seed=3
    )
    for _ in range(20):
        search.tell(*task.evaluate(search.ask()))
    assert_same_run(alone, search.result())
    assert alone.history["max_fitness"][-1] > alone.history["max_fitness"][0]


@pytest.mark.parametrize("name", ["arm", "schwefel", "sphere"])
def test_the_archive_holds_what_the_task_gives(name):
    task = getattr(fastqd.tasks, name)()
    archive = fastqd.evolve(name, **SMALL).archive
    fitness, descriptors = task.evaluate(archive.solutions)
    np.testing.assert_array_equal(archive.fitness, fitness)
    np.testing.assert_array_equal(archive.descriptors, descriptors)
    nearest = np.linalg.norm(descriptors[:, None] - archive.centroids, axis=2).argmin(axis=1)
    np.testing.assert_array_equal(archive.niches, nearest)
    assert len(set(nearest)) == len(archive) == round(archive.coverage * 200)


def corner(x):
    return x[2] - x[3], (x[0], x[1])


def corners(x):
    return x[:, 2] - x[:, 3], x[:, :2]


@pytest.mark.parametrize(
    ("function", "vectorized"),
    [
        (corners, True),
        (numba.njit(corner), False),
        (numba.njit(corners), True),
        (numba.njit(lambda x: (x[2] - x[3], [x[0], x[1]])), False),
        (lambda x: [x[2:3] - x[3], list(x[:2])], False),
    ],
)
def test_every_kind_of_function_gives_one_result(function, vectorized):
    task = fastqd.Task(
        function, [(-1, 1), (-1, 1), (0, 9), (-3, 2)], [(-1, 1)] * 2, vectorized=vectorized
    )
    plain = fastqd.Task(corner, task.bounds, task.descriptor_bounds)
    assert_same_run(fastqd.evolve(task, **SMALL), fastqd.evolve(plain, **SMALL))


@pytest.mark.parametrize(
    ("function", "width"),
    [(lambda x: (1, x[0]), 1), (lambda x: (x[1], (x[0], int(x[1] > 0))), 2), (bowl, 2)],
)
def test_a_jitted_function_runs_inside_the_loop(function, width, monkeypatch):
    task = fastqd.Task(numba.njit(function), [(-1, 1)] * 3, [(-1, 1)] * width)
    monkeypatch.setattr(InThisThread, "__call__", lambda *_: pytest.fail("called from Python"))
    archive = fastqd.evolve(task, **SMALL).archive
    np.testing.assert_array_equal(archive.descriptors[:, 0], archive.solutions[:, 0])


@pytest.mark.parametrize("compile_it", [lambda function: function, numba.njit])
def test_a_function_may_overwrite_its_argument(compile_it):
    def vandal(x):
        result = x[2] - x[3], (x[0], x[1])
        x[:] = 99
        return result

    assert_same_run(*(fastqd.evolve(small_task(f), **SMALL) for f in (compile_it(vandal), corner)))


def test_the_seed_is_recorded_and_decides_the_run():
    first, other = (fastqd.evolve("arm", niches=200, evaluations=500) for _ in range(2))
    assert first.archive.fitness.tolist() != other.archive.fitness.tolist()
    np.testing.assert_array_equal(first.archive.centroids, other.archive.centroids)
    again = fastqd.evolve("arm", niches=200, evaluations=500, seed=first.settings["seed"])
    assert_same_run(first, again)


def test_history_has_one_row_per_batch():
    result = fastqd.evolve("arm", niches=200, evaluations=333, initial=130, batch_size=80)
    frame = pd.DataFrame(result.history)
    assert frame.evaluations.tolist() == [80, 130, 210, 290, 333]
    assert frame.archive_size.iloc[-1] == len(result.archive)
    assert frame.mean_fitness.iloc[-1] == pytest.approx(result.archive.fitness.mean())


def test_a_long_history_is_thinned_evenly(monkeypatch):
    options = {"niches": 200, "evaluations": 1_003, "batch_size": 10, "seed": 0}
    full = pd.DataFrame(fastqd.evolve("arm", **options).history).set_index("evaluations")
    monkeypatch.setattr(history, "MOST_ROWS", 16)
    thin = pd.DataFrame(fastqd.evolve("arm", **options).history).set_index("evaluations")
    del thin["seconds"], full["seconds"]
    pd.testing.assert_frame_equal(thin, full.loc[[*range(80, 1000, 80), 1003]])


def test_a_callback_sees_every_batch_and_can_stop():
    kept = []

    def watch(so_far):
        kept.append(so_far)
        return len(kept) == 4

    result = fastqd.evolve("arm", callback=watch, **SMALL)
    assert_same_run(result, fastqd.evolve("arm", **SMALL | {"evaluations": 400}))
    assert [len(so_far.archive) for so_far in kept] == result.history["archive_size"].tolist()


def test_given_solutions_start_the_run():
    earlier = fastqd.evolve("arm", **SMALL)
    for initial in earlier, earlier.archive.solutions:
        again = fastqd.evolve("arm", niches=200, initial=initial, evaluations=len(earlier.archive))
        np.testing.assert_array_equal(again.archive.solutions, earlier.archive.solutions)
    zero = fastqd.evolve("sphere", initial="zero", niches=200, evaluations=1)
    assert not zero.archive.solutions.any()


def test_archive_queries():
    task = fastqd.Task(corner, [(0, 1), (0, 100), (0, 1), (0, 1)], [(0, 1), (0, 100)])
    starts = [[0.1, 50, 1, 0], [0.5, 40, 0.5, 0]]
    archive = fastqd.evolve(task, initial=starts, evaluations=2, niches=200).archive
    assert archive.best().solution.tolist() == starts[0]
    assert archive.nearest([0.5, 50]).fitness == 0.5  # nearer in the unit square only
    assert archive.qd_score(-1) == 3.5
    with pytest.raises(ValueError, match="2 finite numbers"):
        archive.nearest([0.5])
    with pytest.raises(ValueError, match="read-only"):
        archive.fitness[0] = 0


def test_ask_repeats_and_a_bad_tell_loses_nothing():
    search = fastqd.MapElites([(0, 1)] * 3, [(0, 1)] * 2, niches=200, batch_size=5, initial=5)
    with pytest.raises(RuntimeError, match="ask"):
        search.tell(np.zeros(5), np.zeros((5, 2)))
    x = search.ask()
    with pytest.raises(ValueError, match=r"\(5,\) and \(5, 2\).*\(5, 3\)"):
        search.tell(x[:, 0], x)
    np.testing.assert_array_equal(search.ask(), x)
    search.tell(x[:, 0], x[:, :2])
    assert search.result().history["evaluations"].tolist() == [5]


@pytest.mark.parametrize(
    ("operator", "message"),
    [(lambda p, m, rng: p[1:], r"shape \(100, 12\)"), (lambda p, m, rng: p * np.nan, "finite")],
)
def test_a_users_operator_is_checked(operator, message):
    with pytest.raises(ValueError, match=message):
        fastqd.evolve("arm", operator=operator, **SMALL)


def test_a_copied_search_goes_on_like_the_original():
    task = fastqd.tasks.arm()
    search = fastqd.MapElites(task.bounds, task.descriptor_bounds, niches=200, seed=0)
    search.tell(*task.evaluate(search.ask()))
    twin = copy.deepcopy(search)
    for each in (search, twin) * 3:
        each.tell(*task.evaluate(each.ask()))
    assert_same_run(search.result(), twin.result())


def test_progress_bar(capsys):
    fastqd.evolve("arm", **SMALL)
    assert not capsys.readouterr().err
    fastqd.evolve("arm", progress=True, **SMALL)
    assert "2000/2000" in capsys.readouterr().err


@pytest.mark.parametrize("step", [1, -1])
def test_evolve_stays_callable_however_it_is_imported(step):
    ways = ["import fastqd.evolve", "from fastqd import evolve", "from fastqd.evolve import evolve"]
    check = "\nimport fastqd; assert callable(fastqd.evolve) and callable(fastqd.evolve.evolve)\n"
    subprocess.run([sys.executable, "-c", check.join([*ways[::step], ""])], check=True)
