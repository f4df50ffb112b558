"""Functions and arguments that have broken other quality-diversity libraries."""

import json
import os
import warnings

import numba
import numpy as np
import pytest
from support import bowl, small_task

import fastqd
from fastqd import operators
from fastqd.operators.base import BY_NAME
from fastqd.storage import runfile

SMALL = {"niches": 50, "evaluations": 1_000, "seed": 0}
plain_and_jitted = pytest.mark.parametrize(
    "compile_it", [lambda f: f, numba.njit], ids=["py", "jit"]
)


def never(x):
    pytest.fail("the function was evaluated")


@plain_and_jitted
def test_failed_evaluations_are_counted_and_never_stored(compile_it):
    def fragile(x):
        fitness = np.nan if x[2] > 0.8 else np.inf if x[2] > 0.6 else -np.inf if x[2] > 0.4 else 1.0
        return fitness, (np.nan if x[3] > 0 else x[0], x[1])

    task = small_task(compile_it(fragile))
    starts = np.random.default_rng(0).uniform(-1, 1, (1000, 4))
    failures = ((starts[:, 2] > 0.4) | (starts[:, 3] > 0)).sum()
    with pytest.warns(UserWarning, match=f"{failures} of 1,000 evaluations failed"):
        result = fastqd.evolve(task, initial=starts, **SMALL)
    assert result.history["failures"][-1] == failures
    assert result.archive.fitness.tolist() == [1.0] * 50


@pytest.mark.parametrize("operator", BY_NAME)
def test_sampling_goes_on_until_something_succeeds(operator):
    seen = []

    def late(x):
        seen.append(x)
        return (np.nan if len(seen) <= 350 else x[2]), x[:2]

    with pytest.warns(UserWarning, match="350 of"):
        result = fastqd.evolve(small_task(late), operator=operator, **SMALL)
    assert len(np.unique(seen[:400], axis=0)) == 400
    assert result.history["archive_size"][2] == 0 and len(result.archive) > 30


def test_an_empty_run_says_so_and_saves_shows_and_plots(command, folder):
    with pytest.warns(UserWarning, match="archive is empty"):
        result = fastqd.evolve(small_task(lambda x: (np.nan, x[:2])), out="empty.npz", **SMALL)
    assert result.archive.solutions.shape == (0, 4) and result.archive.qd_score(0) == 0
    with pytest.raises(ValueError, match="empty"):
        result.archive.best()
    assert "empty" in command("show", "empty.npz").stdout
    assert json.loads(command("show", "empty.npz", "--json").stdout)["max_fitness"] is None
    command("plot", "empty.npz", "--out", "empty.png")
    assert (folder / "empty.png").stat().st_size


@pytest.mark.parametrize(
    "operator",
    [
        *BY_NAME,
        operators.Line(selection="curiosity", mate="nearest_better"),
        operators.SBX(0, "printed"),
    ],
)
@pytest.mark.parametrize("niches_reached", [1, 2])
def test_one_reachable_niche_or_identical_elites(operator, niches_reached):
    search = fastqd.MapElites(
        [(0, 1)] * 3, [(0, 2)], operator=operator, niches=2, initial=[[0.0, 0.5, 1.0]] * 2
    )
    for _ in range(5):
        x = search.ask()
        assert ((x >= 0) & (x <= 1)).all()
        search.tell(np.zeros(len(x)), np.arange(len(x)) % niches_reached + 0.5)
    assert len(search.result().archive) == niches_reached


@pytest.mark.parametrize("niches", [7, fastqd.Grid((7,))])
def test_float32_descriptors_at_the_bounds(niches):
    search = fastqd.MapElites([(0, 1)], [(-0.1, 0.1)], niches=niches, batch_size=3, initial=3)
    edge = np.float32(0.1)  # a little above the float64 bound
    search.ask()
    search.tell([1, 2, 3], np.array([-edge, edge, np.nextafter(edge, 0)]))
    with warnings.catch_warnings(action="error"):
        assert search.result().archive.niches.tolist() == [0, 6]
    search.ask()
    search.tell([4, 5, 0], np.float32([-7, 2.5, 3]))
    with pytest.warns(UserWarning, match="from -7 to 3") as caught:
        search.result()
        assert search.result().archive.fitness.tolist() == [4, 5]
    assert len(caught) == 1


def test_one_warning_for_descriptors_that_leave_their_bounds():
    with pytest.warns(UserWarning, match="descriptor 1 ranged from -3 to 3") as caught:
        fastqd.evolve(small_task(lambda x: (0.0, (x[0], 3 * np.sign(x[1])))), **SMALL)
    assert len(caught) == 1


@plain_and_jitted
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: (1.0, x[:3]), r"sequence of 2, but got \(1.0, an array of shape \(3,\)\)"),
        (lambda x: (x[:2], 1.0), "swapped"),
        (lambda x: None, "but got None"),
        (lambda x: (None, x[:2]), r"but got \(None"),
        (lambda x: (1.0, (x[0], None)), r"None\) of length 2"),
        (lambda x: 1.0, "but got 1.0"),
        (lambda x: (1.0, x[0]), "sequence of 2"),
    ],
)
def test_a_wrong_return_is_explained_at_once(function, message, compile_it, folder):
    with pytest.raises(ValueError, match=message):
        fastqd.evolve(small_task(compile_it(function)), out="run.npz", **SMALL)
    assert not list(folder.iterdir())


@plain_and_jitted
@pytest.mark.parametrize(
    "function",
    [lambda x: (x[:, 0], x[:, :2].T), lambda x: (x[0], x[:, :2]), lambda x: (x[:, :2], x[:, 0])],
)
def test_a_wrong_vectorized_return_is_explained(function, compile_it):
    with pytest.raises(ValueError, match=r"expected \(fitness, descriptors\) of shapes"):
        fastqd.evolve(small_task(compile_it(function), vectorized=True), **SMALL)


@pytest.mark.parametrize(
    ("compile_it", "workers"), [(lambda f: f, 1), (numba.njit, 1), (numba.njit, 2)]
)
def test_an_exception_names_its_solution_and_the_run_is_saved(compile_it, workers, folder):
    starts = np.random.default_rng(0).integers(-99, 99, (6000, 4)) / 128
    starts[4320] = 0.5, 0.25, 0, 1

    def brittle(x):
        if x[3] == 1:
            raise KeyError("no such part")
        return bowl_of(x)

    bowl_of = compile_it(bowl)
    options = SMALL | {"evaluations": 6000, "initial": starts, "workers": workers}
    with pytest.raises(KeyError, match="no such part") as caught:
        fastqd.evolve(small_task(compile_it(brittle)), out="run.npz", **options)
    assert "[0.5, 0.25, 0.0, 1.0]" in caught.value.__notes__[0]
    # A second worker may finish later rows too, which are then in the log.
    assert runfile.read("run.npz")[1]["counters_evaluations"] == 4320
    assert 4320 <= fastqd.load("run.npz").history["evaluations"][-1] <= 4320 + 79 * (workers - 1)


def test_a_jitted_function_keeps_its_own_error_model():
    with pytest.raises(ZeroDivisionError):
        fastqd.evolve(small_task(numba.njit(lambda x: (1 / max(x[0], 0.0), x[:2]))), **SMALL)


@pytest.mark.parametrize("evaluations", [1, 99, 1e3, 1_234, np.int32(150)])
def test_exactly_that_many_evaluations(evaluations):
    calls = []
    task = small_task(lambda x: calls.append(x) or bowl(x))
    for run in task, "arm":
        result = fastqd.evolve(run, niches=50, evaluations=evaluations)
        assert result.history["evaluations"][-1] == len(calls) == evaluations


@pytest.mark.parametrize("spelling", ["Iso+LineDD", "iso-line-dd", operators.IsoLineDD])
def test_operator_spellings(spelling):
    assert fastqd.evolve("Arm", operator=spelling, **SMALL).settings["operator"] == "iso_line_dd"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"operator": "isolin"}, "iso_line_dd, line_dd, line, iso, .*sbx"),
        ({"operator": 3}, "operator must be"),
        ({"niches": 0}, "niches must be at least 1"),
        ({"niches": 2.5}, "niches must be a whole number"),
        ({"niches": None}, "niches must be a whole number"),
        ({"niches": np.empty((0, 2))}, "niches must be at least 1"),
        ({"niches": np.zeros((5, 3))}, r"niches must have shape \(m, 2\), got \(5, 3\)"),
        ({"niches": [[0, 0], [0, np.nan]]}, r"niches\[1, 1\] is nan"),
        ({"niches": fastqd.Grid((4,))}, "2 descriptors"),
        ({"niches": 10**10}, r"10,000,000,000 niches.* would need [\d,.]+ GB"),
        ({"niches": fastqd.Grid((10**5, 10**5))}, "would need"),
        ({"batch_size": 10**9}, "batch_size must be at most"),
        ({"batch_size": 0}, "batch_size"),
        ({"evaluations": -5}, "evaluations"),
        ({"evaluations": np.inf}, "evaluations"),
        ({"seed": -1}, "seed"),
        ({"seed": "1"}, "seed"),
        ({"workers": 0}, "workers"),
        ({"initial": [[0, 0, 2, 0]]}, r"initial\[0, 2\] is 2.0, outside bounds\[2\]"),
        ({"initial": np.zeros((3, 5))}, r"initial must have shape \(m, 4\)"),
        ({"operator": operators.CMAMAE(emitters=50)}, "batch_size must be at least 200"),
        ({"resume": True}, "resume needs out"),
        ({"callback": 1}, "callback"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fastqd.evolve(small_task(never), **SMALL | options)


def test_an_operator_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match="would need"):
        fastqd.evolve(small_task(never, genes=500_000), operator="gc", **SMALL)


@pytest.mark.parametrize("pair", [(1, -1), (0, np.inf), (np.nan, 1), (-1e308, 1e308)])
def test_bad_bounds_are_named_with_their_index(pair):
    with pytest.raises(ValueError, match=r"^bounds\[2\]"):
        fastqd.Task(bowl, [(0, 1), (0, 1), pair], [(0, 1)])
    with pytest.raises(ValueError, match=r"^descriptor_bounds\[1\]"):
        fastqd.MapElites([(0, 1)], [(0, 1), pair])


def test_too_many_genes_or_descriptors():
    with pytest.raises(ValueError, match="at most 10,000,000"):
        fastqd.tasks.arm(10**9)
    with pytest.raises(ValueError, match="at most 10,000,"):
        fastqd.Task(bowl, [(0, 1)], [(0, 1)] * 10_001)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (operators.Iso, {"sigma": -1}),
        (operators.IsoLineDD, {"line_sigma": np.nan}),
        (operators.IsoLineDD, {"mate": "best"}),
        (operators.Line, {"candidates": 4}),
        (operators.SBX, {"form": "other"}),
        (operators.CMAMAE, {"learning_rate": 2}),
    ],
)
def test_bad_operator_options_are_named(kind, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        kind(**options)


@pytest.mark.parametrize("operator", BY_NAME)
def test_a_gene_with_equal_bounds_stays_fixed(operator):
    task = fastqd.Task(bowl, [(-1, 1), (-1, 1), (0.3, 0.3)], [(-1, 1)] * 2)
    assert set(fastqd.evolve(task, operator=operator, **SMALL).archive.solutions[:, 2]) == {0.3}


def test_duplicate_centroids_tie_to_the_lower_index():
    result = fastqd.evolve(small_task(), niches=[[0.5, 0], [-0.5, 0]] * 3, evaluations=500)
    assert sorted(result.archive.niches) == [0, 1]


@pytest.mark.parametrize("out", ["missing/run.npz", "plain-file/run.npz", ".", "/proc/run.npz"])
def test_out_is_checked_before_the_first_evaluation(out, folder):
    if out.startswith("/proc") and not os.path.isdir("/proc"):
        pytest.skip("needs a folder that not even root can write")
    (folder / "plain-file").touch()
    with pytest.raises(OSError, match="cannot write"):
        fastqd.evolve(small_task(never), out=out, **SMALL)


def test_an_existing_out_is_not_replaced(folder):
    (folder / "run.npz").write_text("precious")
    with pytest.raises(FileExistsError, match=r"resume=True.*delete"):
        fastqd.evolve(small_task(never), out="run.npz", **SMALL)
    with pytest.raises(ValueError, match="not a fastqd run"):
        fastqd.evolve(small_task(never), out="run.npz", resume=True, **SMALL)
    assert (folder / "run.npz").read_text() == "precious"
