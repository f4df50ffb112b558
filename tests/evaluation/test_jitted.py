"""`@njit` functions with named genes, and with dicts among what they return."""

import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from support import assert_same_run

import fastqd
from fastqd import Choice, Integer, Real, Task
from fastqd.evaluation import jitted
from fastqd.evaluation.task import describe
from fastqd.problem.info import InfoFormat
from fastqd.workers.evaluation import InThisThread

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")

SMALL = {"niches": fastqd.Grid((5, 5)), "evaluations": 1000, "seed": 0}
XY = {"x": (0, 1), "y": (0, 1)}
UV = {"u": (0, 1), "v": (0, 1)}
GENES = {
    "hollow": Choice([False, True]),
    "größe / m": Real(0.1, 1, log=True),
    "metal": Choice(["steel", "", "é鋼🔩一"]),
    "shape": Integer(-2, 6),  # also an attribute of arrays
    "gauge": Choice([0, 0.5, 2]),
    "bolts": Choice([8, 2**40]),
}


def shelf(p, seed):
    size, ribs = p["größe / m"], p["shape"]
    if ribs == 5:
        raise ArithmeticError("diverged")
    if ribs == 6:
        return math.nan, {"u": 0.0, "v": 0}, None
    cost = size * (3 if p["metal"] == "steel" else 1) + p["gauge"] + seed % 7 / 100
    info = {
        "sag": size - p["gauge"],
        "count": p["bolts"],
        "light": p["hollow"],
        "made of": p["metal"],
        "pair": (ribs, size),
    }
    return cost, {"v": ribs, "u": size}, info


def shelf_task(function):
    options = {"minimize": True, "noisy": True, "constraints": {"sag": (None, 0.6)}}
    return Task(function, GENES, {"u": (0, 1), "v": None}, **options)


SHELF, CATCH = shelf_task(numba.njit(shelf)), SMALL | {"catch": ArithmeticError}


@pytest.fixture
def batches_in_python(monkeypatch):
    calls, call = [], InThisThread.__call__
    monkeypatch.setattr(InThisThread, "__call__", lambda *given: calls.append(1) or call(*given))
    return calls


def assert_like_plain(function, batches_in_python, genes=XY, descriptors=UV, **options):
    """Returns the number of batches that were not evaluated in the compiled loop."""
    plain = fastqd.evolve(Task(function.py_func, genes, descriptors, **options), **SMALL)
    batches_in_python.clear()
    result = fastqd.evolve(Task(function, genes, descriptors, **options), **SMALL)
    assert_same_run(result, plain)
    for key, column in plain.archive.info.items():
        assert result.archive.info[key].dtype == column.dtype
    return len(batches_in_python)


def test_named_genes_and_descriptors_stay_in_the_loop(batches_in_python):
    @numba.njit
    def function(p, scale=2.0):
        if p["x"] > 0.5:
            return p["x"] * scale, {"u": p["x"], "v": p["y"]}
        descriptor = {"v": 1, "u": p["y"]}
        return -p["y"], descriptor

    assert assert_like_plain(function, batches_in_python) == 0
    assert not function.signatures  # a copy that builds no dicts took its place


def test_every_kind_of_gene_and_info(batches_in_python):
    genes = GENES | {"shape": Integer(-2, 4)}
    assert (
        assert_like_plain(SHELF.function, batches_in_python, genes, UV | {"v": (-2, 4)}, noisy=True)
        == 1
    )
    info = fastqd.evolve(SHELF, **CATCH).archive.info
    assert set(info["made of"]) >= {"", "é鋼🔩一"}
    odd = fastqd.evolve(
        Task(
            SHELF.function,
            genes | {"metal": Choice(["", "é鋼🔩\ud800"])},
            UV | {"v": None},
            noisy=True,
        ),
        **SMALL,
    )
    assert set(odd.archive.info["made of"]) == {"", "é鋼🔩\\ud800"}


@pytest.mark.parametrize("way", ["loop", "threads", "executor", "resumed"])
def test_every_way_to_run_gives_the_plain_archive(way, folder):
    with ThreadPoolExecutor(2) as pool:
        options = {
            "threads": {"workers": 2},
            "executor": {"executor": pool},
            "resumed": {"out": "run.npz", "resume": True},
        }.get(way, {})
        if way == "resumed":
            fastqd.evolve(SHELF, **CATCH | {"evaluations": 500}, **options)
        result = fastqd.evolve(SHELF, **CATCH, **options)
    assert_same_run(result, fastqd.evolve(shelf_task(shelf), **CATCH))
    assert result.failures.keys() == {"nan", "exception"}


def test_evaluating_again_and_naming_the_solution_that_raised():
    result, plain = fastqd.evolve(SHELF, **CATCH), shelf_task(shelf)
    assert_same_run(*(fastqd.reevaluate(result, task, seed=1) for task in (SHELF, plain)))
    best = result.archive.best().solution
    np.testing.assert_equal(SHELF.evaluate([best], [3]), plain.evaluate([best], [3]))
    with pytest.raises(ArithmeticError, match=r"(?s)diverged.*'shape': 5"):
        fastqd.evolve(SHELF, **SMALL)


def test_the_loop_checks_the_index_of_a_choice():
    task = Task(numba.njit(lambda p: (p["c"], 0.5)), {"c": Choice([3, 4])}, [(0, 1)])
    assert jitted.evaluate_compiled(describe(task), np.array([[1.0]])).fitness == [4]
    for index in -1, 2, np.nan:
        with pytest.raises(IndexError):
            jitted.evaluate_compiled(describe(task), np.array([[index]], float))
    # Equal in Python, but another type.
    other = Task(task.function, {"c": Choice([3.0, 4.5])}, [(0, 1)])
    assert jitted.evaluate_compiled(describe(other), np.array([[1.0]])).fitness == [4.5]


def test_python_workers_and_the_loop_round_alike():
    @numba.njit(fastmath=True)
    def function(p):
        return p["x"] / 3 * p["y"] + p["x"] / 7, {"u": p["x"], "v": p["y"]}

    task = Task(function, XY, UV)
    result = fastqd.evolve(task, **SMALL)
    assert_same_run(result, fastqd.evolve(task, timeout=20, **SMALL))
    archive = result.archive
    np.testing.assert_array_equal(task.evaluate(archive.solutions)[0], archive.fitness)
    x, y = archive.solutions.T
    assert (archive.fitness != x / 3 * y + x / 7).any()  # so the function kept its options


def test_vectorized(batches_in_python):
    @numba.njit
    def function(p, seeds):
        return p["x"], {"v": p["n"], "u": p["x"]}, {"seed": seeds, "odd": p["c"]}

    genes = {"x": (0, 1), "n": Integer(0, 1), "c": Choice([True, False])}
    assert assert_like_plain(function, batches_in_python, genes, vectorized=True, noisy=True) == 1


def test_texts_are_refused_for_a_vectorized_function():
    with pytest.raises(TypeError, match=r"bounds\['metal'\].*leave out vectorized=True"):
        Task(SHELF.function, GENES, UV, vectorized=True)


def test_what_only_python_can_read_is_left_to_it(batches_in_python):
    function = numba.njit(lambda x: (x[0], {"u": x[:1], "v": x[1:]}, {"x": x[0], "n": 3}))
    assert assert_like_plain(function, batches_in_python, [(0, 1)] * 2) == 10


def test_dicts_that_are_filled_in_or_made_elsewhere(batches_in_python):
    @numba.extending.register_jitable
    def details(x):
        return {"low": x[0] < 0.5, "both": x, "note": "fine"}

    @numba.njit
    def function(x):
        descriptor = {"v": x[1]}
        if x[2] >= 0:
            descriptor["u" if x[2] <= 1 else "w"] = x[0]
        return x[2], descriptor, details(x)

    assert assert_like_plain(function, batches_in_python, [(0, 1)] * 3) == 1
    for odd, message in (
        ((0, 1.01), "lacks 'u' and has the extra key 'w'"),
        ((-0.01, 1), "lacks 'u';"),
    ):
        task = Task(function, [(0, 1), (0, 1), odd], UV, minimize=odd[0] < 0)
        with pytest.raises(ValueError, match=message):
            fastqd.evolve(task, initial=[[0.5, 0.5, 0.5]], **SMALL | {"evaluations": 50_000})


@pytest.mark.parametrize(
    ("descriptors", "message"),
    [
        ({"u": (0, 1)}, "has the extra key 'v'"),
        ({"u": (0, 1), "v": (0, 1), "w": (0, 1)}, "lacks 'w'"),
        ([(0, 1)] * 2, "expected .* a sequence of 2"),
    ],
)
def test_wrong_keys_are_named_even_with_catch(descriptors, message):
    task = Task(SHELF.function, GENES, descriptors, noisy=True)
    with pytest.raises(ValueError, match=message):
        fastqd.evolve(task, evaluations=500, niches=20, seed=0, catch=Exception)


@numba.njit
def sometimes_odd(p):
    odd = p["odd"] * (p["x"] == 1)
    info = {
        "n": 2**53 * (odd == 1),
        "text": "é" * 128,
        "row": np.zeros(1 + (odd == 3)),
    }
    return p["x"], (p["x"], 0.5), None if odd == 5 else info


@pytest.mark.parametrize(
    ("odd", "message"),
    [(1, "too large"), (3, r"was float of shape \(1,\)"), (5, "lacks 'n'")],
)
def test_info_that_cannot_be_kept_is_named(odd, message):
    task = Task(sometimes_odd, {"x": (0, 1), "odd": Integer(odd, odd)}, UV)
    with pytest.raises(ValueError, match=message):
        fastqd.evolve(task, **SMALL | {"evaluations": 20_000})


def test_info_is_placed_by_name_and_only_where_it_fits():
    problem = describe(Task(sometimes_odd, {"x": (0, 1), "odd": Integer(0, 0)}, UV))
    forms = {"row": ["float", [1]], "text": ["text", []], "n": ["float", []]}
    step = jitted.step_of(problem, InfoFormat(forms))
    assert step.own.info.forms[:, 0].tolist() == [33, 1, 0]
    for change in {"text": ["float", []]}, {"row": ["int", [1]]}, {"more": ["int", []]}:
        assert jitted.step_of(problem, InfoFormat(forms | change)) is None


@pytest.mark.parametrize("values", [[1, None], ["a", 1], [True, 2], [2**70], [0.5, 2**53 + 1]])
def test_a_choice_of_mixed_types_is_refused(values):
    with pytest.raises(TypeError, match=r"bounds\['c'\].*one type.*remove @njit"):
        Task(SHELF.function, {"c": Choice(values)}, UV)


@pytest.mark.parametrize("function", [lambda p: (p["z"], 0.5), lambda p: (p.get("x"), {"u": 1})])
def test_a_function_that_numba_cannot_compile(function):
    task = Task(numba.njit(function), XY, UV)
    message = r"Numba cannot compile '<lambda>', which is given a record of the genes \['x', 'y'\]"
    with pytest.raises(TypeError, match=message):
        fastqd.evolve(task, catch=Exception, **SMALL)
    with pytest.raises(TypeError, match=message):
        task.evaluate([[0.5, 0.5]])
