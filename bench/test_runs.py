"""Whole warm `evolve()` calls, set-up included."""

import functools
import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import rivals

import fastqd
from fastqd.compiled.simd import AVX512
from fastqd.evaluation.jitted import evaluate_compiled
from fastqd.evaluation.task import describe
from fastqd.operators import CMAMAE

PAPER_OPERATORS = "iso_line_dd", "line_dd", "line", "iso", "iso_dd", "iso_sa", "gc", "sbx"


def centroids_of(name):
    return fastqd.cvt(10_000, getattr(fastqd.tasks, name)().descriptor_bounds)


def run(task, centroids, evaluations, **options):
    return functools.partial(
        fastqd.evolve, task, niches=centroids, evaluations=evaluations, seed=0, **options
    )


@numba.njit
def looped_arm(angles):
    heading = x = y = 0.0
    for angle in angles:
        heading += angle
        x += math.cos(heading)
        y += math.sin(heading)
    return -angles.var(), (x / len(angles), y / len(angles))


@numba.njit
def array_arm(angles):
    headings = np.cumsum(angles)
    return -angles.var(), np.array([np.cos(headings).mean(), np.sin(headings).mean()])


def own_arm(function, **options):
    return fastqd.Task(function, [(-np.pi, np.pi)] * 12, [(-1, 1)] * 2, **options)


@pytest.mark.parametrize(
    ("label", "task", "evaluations", "goal"),
    [
        ("arm", "arm", 1_000_000, 100 if AVX512 else 90),
        ("arm", "arm", 100_000, None),
        ("schwefel", "schwefel", 1_000_000, 40 if AVX512 else 28),
        ("schwefel", "schwefel", 100_000, None),
        ("own @njit arm, a loop", own_arm(looped_arm), 1_000_000, None),
        ("own @njit arm, array expressions", own_arm(array_arm), 1_000_000, None),
        ("own vectorised NumPy arm", own_arm(rivals.numpy_arm, vectorized=True), 1_000_000, None),
    ],
    ids=["arm", "arm-100k", "schwefel", "schwefel-100k", "njit", "njit-arrays", "numpy"],
)
def test_against_pyribs(label, task, evaluations, goal, side_by_side, report):
    name = task if isinstance(task, str) else "arm"
    centroids = centroids_of(name)
    run(task, centroids, 1_000)()
    rivals.pyribs_run(name, centroids, 1_000)
    ours, theirs = side_by_side(
        run(task, centroids, evaluations),
        lambda: rivals.pyribs_run(name, centroids, evaluations),
        rounds=5 if task == "arm" else 3,
        warm=False,
    )
    each = f"{ours / evaluations * 1e9:,.0f} against {theirs / evaluations * 1e9:,.0f} ns"
    report(f"pyribs: {label}, {evaluations:,} ({each})", theirs / ours, at_least=goal)


def test_auto_against_pyribs(side_by_side, report):
    centroids = centroids_of("arm")
    run("arm", centroids, 1_000, operator="auto")()
    rivals.pyribs_run("arm", centroids, 1_000)
    ours, theirs = side_by_side(
        run("arm", centroids, 1_000_000, operator="auto"),
        lambda: rivals.pyribs_run("arm", centroids, 1_000_000),
        warm=False,
    )
    each = f"{ours * 1e3:,.0f} against {theirs * 1e3:,.0f} ns"
    report(f"pyribs' Iso+LineDD: auto on the arm, 1,000,000 ({each})", theirs / ours, at_least=10)


def python_arm(angles):
    return looped_arm.py_func(angles)


@pytest.mark.parametrize(
    ("label", "task", "evaluations"),
    [
        ("@njit arm, a loop", own_arm(looped_arm), 1_000_000),
        ("@njit arm, array expressions", own_arm(array_arm), 1_000_000),
        ("vectorised NumPy arm", own_arm(rivals.numpy_arm, vectorized=True), 300_000),
        ("plain Python arm", own_arm(python_arm), 30_000),
        ("Python function that returns constants", own_arm(lambda x: (0.0, (0.0, 0.0))), 300_000),
    ],
    ids=["njit", "njit-arrays", "numpy", "python", "trivial"],
)
def test_share_beside_an_own_function(label, task, evaluations, side_by_side, report):
    """The function alone, on the solutions of a run's batches, against that run."""
    centroids, batches, problem = centroids_of("arm"), [], describe(task)
    search = fastqd.MapElites(task.bounds, task.descriptor_bounds, niches=centroids, seed=0)
    for _ in range(evaluations // 100):
        batches.append(search.ask())
        search.tell(*fastqd.tasks.arm().evaluate(batches[-1]))
    calls = batches if task.vectorized else list(np.vstack(batches))

    def function_alone():
        for argument in calls:
            task.function(argument)

    if problem.is_jitted:
        function_alone = functools.partial(evaluate_compiled, problem, np.vstack(batches))
    whole, alone = side_by_side(run(task, centroids, evaluations), function_alone, rounds=9)
    each = f"{(whole - alone) / evaluations * 1e9:,.0f} of {whole / evaluations * 1e9:,.0f} ns"
    report(f"fastqd's share: {label} ({each})", 100 * (1 - alone / whole), "%")


def test_against_qdax(side_by_side, report):
    pytest.importorskip("qdax")
    centroids = centroids_of("arm")
    ours, theirs = side_by_side(run("arm", centroids, 100_000), rivals.qdax_arm(centroids, 100_000))
    report(f"QDax on the CPU: arm, 100,000 ({theirs * 1e4:,.0f} ns)", theirs / ours)


@pytest.mark.parametrize("name", rivals.TASKS)
def test_operators(name, side_by_side, report):
    runs = [run(name, centroids_of(name), 1_000_000, operator=op) for op in PAPER_OPERATORS]
    default, *others = side_by_side(*runs)
    for operator, seconds in zip(PAPER_OPERATORS[1:], others, strict=True):
        limit = 20 if operator == "gc" else 4
        report(f"cost of {operator} over iso_line_dd: {name}", seconds / default, at_most=limit)


def test_cma_mae_against_pyribs(side_by_side, report):
    operator = CMAMAE(sigma=0.5 / 102.4, emitters=15, learning_rate=0.01, threshold_floor=0)
    options = {"operator": operator, "initial": "zero", "batch_size": 540}
    grid, scores = fastqd.Grid((100, 100)), {}
    run("sphere", grid, 2_000, **options)()
    rivals.pyribs_cma_mae(3)
    auto = options | {"operator": "auto"}
    run("sphere", grid, 2_000, **auto)()
    ours, mixed, theirs = side_by_side(
        lambda: scores.update(ours=run("sphere", grid, 5_400_000, **options)().archive.qd_score(0)),
        run("sphere", grid, 5_400_000, **auto),
        lambda: scores.update(theirs=rivals.pyribs_cma_mae(10_000)),
        rounds=1,
        warm=False,
    )
    report(f"pyribs' CMA-MAE: auto on the sphere ({mixed:.1f} s)", theirs / mixed, at_least=10)
    report(
        f"pyribs: CMA-MAE on the sphere ({ours:.1f} against {theirs:.0f} s)",
        theirs / ours,
        at_least=4,
    )
    report("  its QD score in fastqd, thousands", scores["ours"] / 1e3, "", at_least=0.98 * 633.369)
    report("  its QD score in pyribs, thousands", scores["theirs"] / 1e3, "")


@numba.njit
def costly(x):
    total = 0.0
    for i in range(5_000):
        total += math.sin(i * x[i % len(x)])
    return total, x[:2] / np.pi


@pytest.mark.parametrize(
    ("label", "task", "evaluations", "batch_size"),
    [
        ("a costly @njit function, batch 100", own_arm(costly), 10_000, 100),
        ("own @njit arm, batch 10,000", own_arm(looped_arm), 3_000_000, 10_000),
        ("schwefel, batch 10,000", "schwefel", 4_000_000, 10_000),
        ("arm, batch 10,000", "arm", 15_000_000, 10_000),
    ],
    ids=["costly", "njit", "schwefel", "arm"],
)
def test_two_threads(label, task, evaluations, batch_size, side_by_side, report):
    centroids = centroids_of("schwefel" if task == "schwefel" else "arm")
    on_two, on_one = (
        run(task, centroids, evaluations, batch_size=batch_size, workers=n) for n in (2, 1)
    )

    def two_runs():
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda _: on_one(), range(2)))

    two, one, apart = side_by_side(on_two, on_one, two_runs)
    label = f"two threads: {label} (two runs at once gain {2 * one / apart:.2f})"
    report(label, one / two, at_least=1.7)
