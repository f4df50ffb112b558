"""What a function may return or raise."""

import collections
import sys

import numba
import numpy as np
import pytest
from support import assert_same_run, bowl, small_task

import fastqd
from fastqd.workers.evaluation import InThisThread

SMALL = {"niches": fastqd.Grid((5, 5)), "evaluations": 1000, "seed": 0}
Info = collections.namedtuple("Info", "count heavy pair matrix")


def with_info(x):
    return -x[2], x[:2], Info(int(10 * x[0]), x[1] > 0, (x[0], x[1]), np.outer(x[:2], x[:3]))


def all_with_info(x):
    return (
        -x[:, 2],
        x[:, :2],
        Info(
            (10 * x[:, 0]).astype(np.int64), x[:, 1] > 0, x[:, :2], x[:, :2, None] * x[:, None, :3]
        ),
    )


@pytest.mark.parametrize("jit", [False, True])
@pytest.mark.parametrize("function", [with_info, all_with_info])
def test_info_stays_with_its_elite(function, jit, monkeypatch):
    calls, call = [], InThisThread.__call__
    monkeypatch.setattr(InThisThread, "__call__", lambda *given: calls.append(1) or call(*given))
    task = small_task(
        numba.njit(function) if jit else function, vectorized=function is all_with_info
    )
    archive = fastqd.evolve(task, **SMALL).archive
    for key, expected in all_with_info(archive.solutions)[2]._asdict().items():
        np.testing.assert_array_equal(archive.info[key], expected, strict=True)
    assert len(calls) == (1 if jit else 10)  # the first batch shows the compiled loop the shapes
    assert archive.best().info["count"] == int(10 * archive.best().solution[0])
    assert list(archive.table())[-3:] == ["solution_3", "count", "heavy"]


def test_texts_and_a_buffer_that_is_used_again(folder):
    buffer = np.empty(2)

    def function(x):
        buffer[:] = x[:2]
        return (
            x[2],
            buffer,
            {"trace": buffer, "note": f"é{x[0]!r}", "mixed": 1 if x[0] > 0 else 0.5},
        )

    fastqd.evolve(small_task(function), out="run.npz", **SMALL)
    archive = fastqd.load("run.npz").archive
    np.testing.assert_array_equal(archive.info["trace"], archive.solutions[:, :2])
    assert archive.info["note"].tolist() == [f"é{x!r}" for x in archive.solutions[:, 0]]
    assert set(archive.info["mixed"]) == {1, 0.5}


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        ({"a": [1, 2]}, r"info\['a'\] was int of shape \(\)"),
        ({"a": "text"}, r"info\['a'\] was int"),
        ({"a": 1, "b": 2}, "extra key 'b'"),
        (None, "lacks 'a'"),
        ({"a": object()}, r"info\['a'\] must be"),
        ({"a": 2**60}, "as text"),
        ({"a": "x" * 300}, r"info\['a'\] was int"),
        ([1], "must be a mapping"),
    ],
)
def test_info_that_changes_is_named_and_loses_nothing(odd, message, folder):
    calls = []

    def function(x):
        calls.append(x)
        return *bowl(x), odd if len(calls) == 143 else {"a": 1}

    with pytest.raises(ValueError, match=message) as caught:
        fastqd.evolve(small_task(function), out="run.npz", **SMALL)
    assert str(calls[142].tolist()) in caught.value.__notes__[0]
    assert fastqd.load("run.npz").history["evaluations"][-1] == 142


def test_compiled_info_that_changes_its_shape():
    One = collections.namedtuple("One", "trace")
    function = numba.njit(lambda x: (x[2], x[:2], One(np.zeros(1 + (x[2] == 1)))))
    with pytest.raises(ValueError, match=r"info\['trace'\] was float of shape \(1,\)"):
        fastqd.evolve(small_task(function), **SMALL | {"evaluations": 20_000})


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ((0.0, {"a": 1}), "lacks 'b'"),
        ((0.0, {"a": 1, "b": 1, "c": 1}), "extra key 'c'"),
        ((0.0, (1, 1), {"a": 1}), "'a' names both"),
        (None, "expected"),
    ],
)
def test_wrong_keys_are_named_even_with_catch(returned, message):
    task = fastqd.Task(lambda x: returned, [(0, 1)], {"a": (0, 1), "b": (0, 1)})
    with pytest.raises(ValueError, match=message):
        fastqd.evolve(task, catch=Exception, **SMALL)


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
@pytest.mark.parametrize(
    "failure",
    [
        np.nan,
        -np.inf,
        (np.nan, None),
        (1.0, np.nan),
        np.ma.masked,
        (np.ma.masked, (0, 0)),
        (9.0, [0, np.ma.masked]),
        (9.0, np.ma.array([0, 0], mask=[0, 1])),
    ],
    ids=repr,
)
def test_ways_to_say_that_it_failed(failure):
    runs = [
        fastqd.evolve(small_task(lambda x, odd=odd: odd if x[2] > 0.5 else bowl(x)), **SMALL)
        for odd in (failure, (np.nan, (0, 0)))
    ]
    assert_same_run(*runs)
    assert runs[0].failures["nan"]["solution"][2] > 0.5


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
@pytest.mark.parametrize("kind", ["plain", "jitted", "vectorized", "workers"])
def test_a_caught_exception_is_a_failure_like_nan(kind, caplog):
    def function(x):
        if (x[..., 2] > 0.9).any() if kind == "vectorized" else x[2] > 0.9:
            raise ArithmeticError("diverged")
        return x[..., 3], x[..., :2]

    def compiled(x):
        if x[2] > 0.9:
            raise ArithmeticError("diverged")
        return x[3], x[:2]

    task = small_task(
        numba.njit(compiled) if kind == "jitted" else function, vectorized=kind == "vectorized"
    )
    result = fastqd.evolve(task, catch=ArithmeticError, workers=1 + (kind == "workers"), **SMALL)
    assert_same_run(
        result,
        fastqd.evolve(small_task(lambda x: (np.nan if x[2] > 0.9 else x[3], x[:2])), **SMALL),
    )
    [(cause, failure)] = result.failures.items()
    assert (cause, failure["count"]) == ("exception", result.history["failures"][-1])
    assert failure["solution"][2] > 0.9 and "ArithmeticError: diverged" in caplog.text
    with pytest.raises(ArithmeticError):
        fastqd.evolve(task, catch=KeyError, **SMALL)


def test_a_run_in_which_all_fails_stops_with_the_first_traceback(folder):
    def function(x):
        return x.fitness

    with pytest.raises(
        RuntimeError, match=r"(?s)all 200 evaluations failed.*return x.fitness.*AttributeError"
    ):
        fastqd.evolve(small_task(function, name="f"), catch=Exception, out="run.npz", **SMALL)
    assert len(fastqd.evolve(small_task(name="f"), out="run.npz", resume=True, **SMALL).archive)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("end", [sys.exit, lambda: next(iter(()))])
def test_the_function_cannot_pass_for_the_end_of_the_run(end, workers):
    with pytest.raises(RuntimeError, match=r"(?s)the function raised S.*on the solution \["):
        fastqd.evolve(small_task(lambda x: end()), workers=workers, **SMALL)
