"""`adapt`: what it finds, in any units and for any kind of task, and that it loses no trial."""

import functools
import io
import math
import re
import signal
import tempfile

import numpy as np
import pytest

import fastqd
from fastqd import Choice, Integer, Real

BOUNDS, RANGES = [(0, 1)] * 4, [(0, 1)] * 2


def whole(x):
    return 2 * x[0] + x[1] - (x[2] - 0.5) ** 2, x[:2]


def damaged(x):
    """The better half of the map has lost nearly all."""
    return whole(x)[0] * (1 if x[0] < 0.5 else 0.1), x[:2]


def task_of(function, ranges=RANGES, **options):
    return fastqd.Task(function, BOUNDS, ranges, **options)


@functools.cache
def the_map():
    return fastqd.evolve(task_of(whole), niches=(15, 15), evaluations=3000, seed=0)


def tried(run):
    return np.column_stack([run.trials[f"solution_{j}"] for j in range(4)])


def best_possible(function):
    return np.nanmax(task_of(function).evaluate(the_map().archive.solutions)[0])


def test_it_finds_a_good_elite_and_returns_its_trials(folder):
    the_map().save("map.npz")
    fastqd.adapt("map.npz", task_of(damaged)).save("adapted.npz")
    run, archive = fastqd.load("adapted.npz"), the_map().archive
    assert run.archive.best().fitness > 0.9 * best_possible(damaged)
    solutions = tried(run)
    assert len(np.unique(solutions, axis=0)) == len(solutions) <= 20
    assert all((archive.solutions == solution).all(axis=1).any() for solution in solutions)
    np.testing.assert_array_equal(solutions[0], archive.best().solution)
    np.testing.assert_array_equal(run.trials["fitness"], [damaged(x)[0] for x in solutions])
    np.testing.assert_array_equal(run.archive.centroids, archive.centroids)
    np.testing.assert_array_equal(run.history["evaluations"], np.arange(len(solutions)) + 1)
    shorter = fastqd.adapt(archive, task_of(damaged), evaluations=3)
    np.testing.assert_array_equal(tried(shorter), solutions[:3])


def test_an_unchanged_world_takes_one_trial():
    assert len(tried(fastqd.adapt(the_map(), task_of(whole)))) == 1


def test_a_loss_that_all_share_leaves_the_best_the_best():
    run = fastqd.adapt(the_map(), lambda x: whole(x)[0] - 1000, evaluations=3)
    assert run.archive.best().fitness == the_map().archive.best().fitness - 1000


@pytest.mark.parametrize(("factor", "offset"), [(4096, 1e5), (-(2.0**-40), 0)])
def test_units_and_minimize_change_no_trial(factor, offset):
    def converted(function):
        def in_other_units(x):
            return factor * function(x)[0] + offset, x[:2] * [1024, 1]

        return task_of(in_other_units, [(0, 1024), (0, 1)], minimize=factor < 0)

    other = fastqd.evolve(converted(whole), niches=(15, 15), evaluations=3000, seed=0)
    expected = tried(fastqd.adapt(the_map(), task_of(damaged)))
    np.testing.assert_array_equal(tried(fastqd.adapt(other, converted(damaged))), expected)


@pytest.mark.parametrize("how", ["nan", "penalty", "constraint"])
def test_a_failed_trial_steers_the_next_away(how):
    def fragile(x):
        fitness = whole(x)[0]
        if x[0] > 0.5:
            fitness = {"nan": math.nan, "penalty": -1e9}.get(how, fitness)
        return fitness, x[:2], {"load": x[0]}

    limits = {"load": (None, 0.5)} if how == "constraint" else None
    run = fastqd.adapt(the_map(), task_of(fragile, constraints=limits))
    by_fitness = the_map().archive.solutions[np.argsort(-the_map().archive.fitness)]
    assert tried(run)[:10, 0].min() <= 0.5 < by_fitness[:40, 0].min()
    assert run.trials["status"][0] == {"penalty": "ok", "constraint": "infeasible"}.get(how, how)
    assert 0.85 < run.archive.best().fitness / best_possible(damaged) <= 1


def test_a_shift_of_the_descriptors_shows_where_to_look():
    for lost in 0, 1:
        run = fastqd.adapt(
            the_map(),
            task_of(lambda x, j=lost: (whole(x)[0] * (1 - x[j]), x[:2] * (np.arange(2) != j))),
            evaluations=2,
        )
        assert tried(run)[1, lost] < 0.3 < tried(run)[1, 1 - lost]


def test_if_all_fail_each_elite_is_tried_once(caplog):
    few = the_map().archive[:5]
    run = fastqd.adapt(few, lambda x: math.nan)
    assert len(np.unique(tried(run), axis=0)) == run.failures["nan"]["count"] == 5
    assert not len(run.archive) and "every trial failed" in caplog.text


def test_a_map_of_one_elite_or_of_equal_ones():
    assert len(tried(fastqd.adapt(the_map().archive[:1], task_of(damaged)))) == 1
    flat = fastqd.evolve(task_of(lambda x: (0.0, x[:2])), niches=(9, 9), evaluations=500, seed=0)
    assert fastqd.adapt(flat, lambda x: -1 - x[0]).archive.best().fitness > -1.2


def test_by_hand(monkeypatch, capsys):
    def ask(solution):
        return float(input(f"Try {solution}. Fitness? "))

    monkeypatch.setattr("sys.stdin", io.StringIO("nan\n0.5\n0.25\n"))
    run = fastqd.adapt(the_map(), ask, evaluations=3, progress=True)
    np.testing.assert_array_equal(run.trials["fitness"], [np.nan, 0.5, 0.25])
    np.testing.assert_array_equal(run.archive.best().descriptor, tried(run)[1, :2])
    lines = capsys.readouterr().err.splitlines()
    assert lines[-3].startswith("trial 1: failed") and lines[-1].endswith("best 0.5")


def stopping(stop, calls):
    def function(x):
        calls.append(x)
        return stop() if len(calls) == 4 else damaged(x)

    return function


@pytest.mark.parametrize("wrapped", [task_of, lambda function: function])
def test_ctrl_c_returns_the_trials_so_far(wrapped, caplog):
    function = stopping(lambda: signal.raise_signal(signal.SIGINT), calls := [])
    run = fastqd.adapt(the_map(), wrapped(function))
    np.testing.assert_array_equal(tried(run), calls[:3])
    assert "interrupted" in caplog.text


@pytest.mark.parametrize(
    ("stop", "kind"),
    [
        (lambda: float("1,5"), ValueError),
        (lambda: "1.5", ValueError),
        (lambda: None, ValueError),
        (lambda: signal.raise_signal(signal.SIGTERM), SystemExit),
    ],
)
def test_after_an_error_the_trials_are_in_a_file(stop, kind, folder, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    with pytest.raises(kind) as caught:
        fastqd.adapt(the_map(), stopping(stop, calls := []))
    path = re.fullmatch(r"the trials so far \(3\) are saved in (.*)", caught.value.__notes__[-1])[1]
    np.testing.assert_array_equal(tried(fastqd.load(path)), calls[:3])


def test_named_genes_categories_learned_ranges_and_noise():
    def design(p, seed, banned=None):
        fitness = p["n"] + p["extra"] if p["kind"] == "c" else p["n"] / 2
        fitness += np.random.default_rng(seed).normal(0, 0.01)
        return math.nan if p["kind"] == banned else fitness, {"sort": p["kind"], "size": p["n"]}

    kinds = Choice(["a", "b", "c"])
    genes = {"kind": kinds, "n": Integer(1, 9), "extra": Real(0.1, 1, log=True, when={"kind": "c"})}
    task = fastqd.Task(design, genes, {"sort": kinds, "size": None}, noisy=True)
    run = fastqd.evolve(task, niches=(3, 9), evaluations=1000, seed=0)
    banning, reordered = functools.partial(design, banned="c"), dict(reversed(genes.items()))
    changed = fastqd.Task(banning, reordered, {"size": None, "sort": kinds}, noisy=True)
    for how in changed, lambda p: banning(p, 0)[0]:
        best = fastqd.adapt(run, how).archive.best()
        assert best.solution["n"] >= 8 and best.descriptor["sort"] == best.solution["kind"] != "c"


def test_each_trial_of_a_noisy_task_has_a_seed_of_its_own():
    seeds = []
    fastqd.adapt(the_map(), task_of(lambda x, seed: seeds.append(seed) or damaged(x), noisy=True))
    assert len(set(seeds)) == len(seeds) > 1


def test_objects(folder):
    words = fastqd.Objects(lambda parent, mate, rng: parent.solution[:9] + "ab"[rng.integers(2)])
    ranges = [(0, 10)] * 2
    task = fastqd.Task(lambda w: (len(w), (w.count("a"), w.count("b"))), words, ranges)
    fastqd.evolve(task, initial=["a", "b"], niches=(10, 10), evaluations=2e3, seed=0, out="a.npz")
    changed = fastqd.Task(lambda w: (w.count("b"), (0, w.count("b"))), words, ranges)
    for how in changed, lambda w: w.count("b"):
        run = fastqd.adapt("a.npz", how)
        assert run.archive.best().solution.count("b") == run.archive.best().fitness >= 7
        assert set(run.trials["solution"]) <= set(fastqd.load("a.npz").archive.solutions)


def test_what_it_cannot_serve_is_refused_before_any_trial():
    def never(x):
        pytest.fail("it was evaluated")

    several = task_of(lambda x: (x[2:], x[:2]), objectives={"a": "max", "b": "min"})
    embedded = task_of(whole, fastqd.Embedding(2))
    fronts, vectors = (fastqd.evolve(t, niches=4, evaluations=20) for t in (several, embedded))
    for run, task, message in (
        (the_map(), several, "adapt needs a task with one fitness"),
        (fronts, never, "adapt needs a task with one fitness"),
        (the_map(), embedded, "adapt .* takes no Embedding"),
        (vectors, never, "adapt .* takes no Embedding"),
        (the_map(), task_of(never, minimize=True), "the run has minimize=False"),
        (the_map(), "arm", "the run has 4 genes"),
        (the_map().archive[:0], never, "no elites"),
        (task_of(never), the_map(), "run must be a Result"),
    ):
        with pytest.raises((TypeError, ValueError), match=message):
            fastqd.adapt(run, task)
    with pytest.raises(ValueError, match="evaluations"):
        fastqd.adapt(the_map(), never, evaluations=0)
