"""Every form of return gives one archive, however the returns are checked."""

import collections
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import assert_same_run, bowl, small_task

import fastqd
from fastqd.evaluation import collecting
from fastqd.runs.safekeeping import Safekeeping

SMALL = {"niches": (5, 5), "evaluations": 600, "seed": 0}
NAMED = {"u": (-1, 1), "v": (-1, 1)}
Reversed = collections.namedtuple("Reversed", "v u")
pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")


def named(function, **options):
    return fastqd.Task(function, [(-1, 1)] * 4, NAMED, **options)


QUICK = {
    "tuple": lambda x: (x[2], (x[0], x[1])),
    "list": lambda x: [float(x[2]), x[:2].tolist()],
    "array": lambda x: (x[2], x[:2]),
    "array of the other byte order": lambda x: (x[2], x[:2].astype(">f8")[:, None]),
    "dict": lambda x: (x[2], {"v": x[1], "u": x[0]}),
    "named tuple": lambda x: (x[2], Reversed(x[1], x[0])),
    "no info": lambda x: (x[2], x[:2], None),
    "info": lambda x: (x[2], x[:2], {"n": 1, "t": "a", "on": x[0] > 0, "all": x, "two": [1, 2]}),
}
OTHER = {
    "arrays of one": lambda x: (x[2:3], {"u": x[:1], "v": x[1:2]}),
    "any mapping": lambda x: (np.array(x[2]), collections.UserDict(v=x[1], u=x[0])),
    "now and then another": lambda x: list(QUICK.values())[int(x[3] * 1e6) % 7](x),
}


@pytest.mark.parametrize("form", QUICK | OTHER)
def test_every_form_gives_the_same_elites(form, monkeypatch):
    expected, looks, look = fastqd.evolve(named(QUICK["tuple"]), **SMALL), [], collecting.values_of
    monkeypatch.setattr(collecting, "values_of", lambda *given: looks.append(1) or look(*given))
    archive = fastqd.evolve(named((QUICK | OTHER)[form]), **SMALL).archive
    np.testing.assert_array_equal(archive.solutions, expected.archive.solutions)
    np.testing.assert_array_equal(archive.descriptors, archive.solutions[:, :2])
    assert form not in QUICK or len(looks) == 1, "it has left the quick path"


@pytest.mark.parametrize("workers", [1, 2])
def test_whatever_the_function_writes_to_again_has_been_copied(workers):
    place, info, number = {}, {"pair": [0.0, 0.0]}, np.zeros(())

    def function(x):
        place.update(u=x[0], v=x[1])
        info["pair"][:], number[()] = x[:2], x[2]
        return number if x[3] > 0.5 else x[2], place, info

    archive = fastqd.evolve(named(function), workers=workers, **SMALL).archive
    np.testing.assert_array_equal(archive.fitness, archive.solutions[:, 2])
    for stored in archive.descriptors, archive.info["pair"]:
        np.testing.assert_array_equal(stored, archive.solutions[:, :2])


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (("1.5", {"u": 0.0, "v": 0.0}), "got .'1.5'"),
        ((0.0, {"u": 1j, "v": 0.0}), "1j"),
        ((0.0, {"u": None, "v": 0.0}), "None"),
        ((np.complex128(1), {"u": 0.0, "v": 0.0}), "1\\+0j"),
        ((10**400, {"u": 0.0, "v": 0.0}), "expected"),
        ((0.0, {"u": 0.0, "w": 0.0}), "lacks 'v' and has the extra key 'w'"),
        (((0.0, 1.0), {"u": 0.0, "v": 0.0}), "one fitness.*objectives="),
    ],
)
def test_the_guilty_row_of_a_batch_is_named_and_those_before_it_are_kept(wrong, message, folder):
    calls = []

    def function(x):
        calls.append(x.tolist())
        return wrong if len(calls) == 143 else QUICK["dict"](x)

    with pytest.raises(ValueError, match=message) as caught:
        fastqd.evolve(named(function), out="run.npz", **SMALL)
    assert str(calls[142]) in caught.value.__notes__[0]
    assert fastqd.load("run.npz").history["evaluations"][-1] == 142


@pytest.mark.parametrize("place", [[0.0, 0.0], np.zeros(2), [np.zeros(()), np.zeros(())]])
def test_a_descriptor_that_is_used_again_has_been_copied(place):
    def function(x):
        for j in range(2):
            if isinstance(place[j], np.ndarray):
                place[j][()] = x[j]
            else:
                place[j] = x[j]
        return x[2], place

    archive = fastqd.evolve(named(function), **SMALL).archive
    np.testing.assert_array_equal(archive.descriptors, archive.solutions[:, :2])


@pytest.mark.parametrize("odd", [np.ones(2, complex), np.array(["1", "2"]), np.ones(3)])
def test_a_wrong_array_among_right_ones_is_refused(odd):
    with pytest.raises(ValueError, match=r"expected .* but got .*an array of shape"):
        fastqd.evolve(
            named(lambda x: (x[2], odd if x[3] == 1 else x[:2])), **SMALL | {"evaluations": 20_000}
        )


def test_a_slow_call_after_quick_ones_is_logged_before_the_next(folder, monkeypatch):
    calls, logged, log = [], [], Safekeeping.log
    monkeypatch.setattr(Safekeeping, "log", lambda *given: logged.append(len(calls)) or log(*given))

    def function(x):
        calls.append(1)
        if len(calls) == 543:
            time.sleep(0.15)
        return x[2], x[:2]

    fastqd.evolve(named(function), out="run.npz", **SMALL)
    assert 543 in logged


def test_names_are_never_taken_for_code():
    names = ["a'] + 1 #", '"\n{row}\\']
    task = fastqd.Task(
        lambda p: (0.0, {f"{k}d": v for k, v in p.items()}, {f"{k}i": v for k, v in p.items()}),
        dict.fromkeys(names, (0, 1)),
        {f"{name}d": (0, 1) for name in names},
    )
    table = fastqd.evolve(task, **SMALL).archive.table()
    assert all(
        table[k].tolist() == table[f"{k}d"].tolist() == table[f"{k}i"].tolist() for k in names
    )


def test_two_values_as_the_fitness_of_a_batch():
    with pytest.raises(ValueError, match=r"one fitness.*objectives="):
        fastqd.evolve(small_task(lambda x: (x[:, 2:], x[:, :2]), vectorized=True), **SMALL)


def by_any_door(door, one):
    """The run of a function of one solution, through each way of giving results."""

    def together(solutions):
        fitness, places, infos = zip(*map(one, solutions), strict=True)
        if door == "rows":
            return fitness, places, infos
        keys = max(infos, key=lambda info: len(info or ()))
        return fitness, places, {key: [(info or {}).get(key) for info in infos] for key in keys}

    if door == "plain":
        return fastqd.evolve(small_task(one), **SMALL)
    if door == "vectorized":
        return fastqd.evolve(small_task(together, vectorized=True), **SMALL)
    search = fastqd.MapElites([(-1, 1)] * 4, [(-1, 1)] * 2, niches=(5, 5), seed=0)
    for _ in range(600 if door == "report" else 6):
        if door == "report":
            search.report(trial := search.suggest(), *one(trial.solution))
        else:
            search.tell(*together(search.ask()))
    return search.result()


doors = pytest.mark.parametrize("door", ["plain", "vectorized", "columns", "rows", "report"])


@doors
@pytest.mark.parametrize("odd", [{"size": "n/a", "count": None}, {"size": "x" * 999}, None])
def test_a_failed_rows_info_is_ignored(door, odd):
    def one(x):
        return (np.nan, x[:2], odd) if x[2] > 0.3 else (*bowl(x), {"size": 1.5, "count": 3})

    info = by_any_door(door, one).archive.info
    assert set(info["size"].tolist()) == {1.5}
    assert info["count"].dtype == np.int64 and set(info["count"]) == {3}


@doors
def test_none_in_a_good_row_is_a_missing_value(door, folder):
    calls = []

    def one(x):
        calls.append(1)
        there = x[0] > 0 and len(calls) > 150  # so that a whole batch does not show their kinds
        info = {"count": 3, "note": "é", "pair": [1, 2]}
        return *bowl(x), (info if there else dict.fromkeys(info)) | {"there": there}

    by_any_door(door, one).save("run.npz")
    info = fastqd.load("run.npz").archive.info
    there = info["there"]
    assert there.any() and not there.all()
    assert info["note"].tolist() == ["é" if each else None for each in there]
    np.testing.assert_array_equal(info["count"], np.where(there, 3, np.nan))
    np.testing.assert_array_equal(info["pair"], np.where(there[:, None], [1, 2], np.nan))


def test_a_vectorised_function_may_reuse_its_arrays_when_rows_are_tried_alone():
    buffer = np.empty((100, 3))

    def function(x):
        if (x[:, 3] > 0.9).any():
            raise ArithmeticError
        buffer[: len(x)] = x[:, :3]
        return buffer[: len(x), 2], buffer[: len(x), :2]

    task, options = small_task(function, vectorized=True), SMALL | {"catch": ArithmeticError}
    with ThreadPoolExecutor(1) as thread:
        result = fastqd.evolve(task, executor=thread, **options)
    np.testing.assert_array_equal(result.archive.fitness, result.archive.solutions[:, 2])
    assert_same_run(result, fastqd.evolve(task, **options))


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on the address space")
def test_huge_info_is_refused_before_memory_runs_out():
    import resource

    script = (
        "import fastqd, numpy\n"
        "function = lambda x: (0.0, x, {'field': numpy.ones(3_000_000)})\n"
        "fastqd.evolve(fastqd.Task(function, [(0, 1)], [(0, 1)]), niches=(100,))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4_096_000_000,) * 2),
        capture_output=True,
        text=True,
    )
    assert "TooLarge: the elites' info would need" in done.stderr
