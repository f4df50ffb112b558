"""Permutations, `Normal`, `shape` and `step`, and categories as descriptors."""

import itertools

import numba
import numpy as np
import pandas as pd
import pytest
from support import assert_same_run, jitter

import fastqd
from fastqd import Choice, Integer, MapElites, Normal, Permutation, Real, Task, evolve
from fastqd.cli import main
from fastqd.features.permutations import moves

START = np.array([[5.0, -300.0], [0.0, 1e4]])
GENES = {
    "order": Permutation(6),
    "weights": Normal(START, 0.1),
    "gains": Real(0, 1, shape=3),
    "dose": Real(0.1, 0.75, step=0.2),
    "width": Integer(10, 50, step=15),
    "bits": Choice([2, 8], shape=2),
}
SMALL = {"niches": (6, 4), "evaluations": 600, "batch_size": 20, "initial": 20, "seed": 0}


def mixed(p):
    cost = np.abs(p["order"] - np.arange(6)).sum() + p["gains"].sum() + p["dose"] + p["bits"][1]
    return -cost - p["width"] / 50, (p["order"][0] + 0.5, p["weights"][1, 0])


def task_of(function):
    return Task(function, GENES, [(0, 6), (-3, 3)], name="mixed")


def neighbours(order, move):
    """All that one move can make of an order."""
    order = list(order)
    for a, b in itertools.combinations(range(len(order) + 1), 2):
        stretch = order[a:b]
        if move in (moves.REVERSE, moves.JOIN_AS_MATE):
            changed = [stretch[::-1]]
        elif move in (moves.SWAP, moves.SWAP_AS_MATE):
            changed = [stretch[-1:] + stretch[1:-1] + stretch[:1]]
        else:
            lengths = [min(k, b - a - 1) for k in (2, 3, 4)] if move == moves.SHIFT_STRETCH else [1]
            changed = [np.roll(stretch, side * k).tolist() for k in lengths for side in (1, -1)]
        yield from (tuple(order[:a] + new + order[b:]) for new in changed if b - a > 1)


@pytest.mark.kernels
@pytest.mark.parametrize("move", range(moves.MOVES))
def test_a_move_makes_all_its_neighbours_and_nothing_else(move):
    rng, parent, made = np.random.default_rng(move), np.array([3.0, 0, 4, 1, 5, 2]), set()
    for bits in rng.integers(-(2**63), 2**63, 3000).tolist():
        moves.apply(move, order := parent.copy(), rng.permutation(6).astype(float), bits)
        made.add(tuple(order))
    assert made == set(neighbours(parent, move)) - {tuple(parent)}


def test_starts_are_even_over_orders_and_normal_around_the_mean():
    genes = {"order": Permutation(3), "w": Normal([0, 100], [1, 0.01])}
    search = MapElites(genes, [(0, 1)], niches=(1,), batch_size=6000, initial=6000, seed=0)
    orders, weights = (np.array([each[name] for each in search.ask()]) for name in genes)
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 6 and counts.min() > 900
    standard = (weights - [0, 100]) / [1, 0.01]
    np.testing.assert_allclose([standard.mean(0), standard.std(0)], [[0, 0], [1, 1]], atol=0.05)


@pytest.mark.parametrize("operator", ["iso_line_dd", "iso", "cma_mae"])
def test_steps_begin_at_about_sigma(operator):
    genes = Normal(np.zeros(200), 0.02)
    search = MapElites(genes, [(0, 1)], niches=(1,), initial="zero", operator=operator, seed=0)
    search.ask()
    search.tell([0], [0])
    assert 0.015 < search.ask().std() < 0.025


def test_normal_genes_go_far_beyond_their_starts():
    task = Task(lambda w: (-abs(w[0] - 60), w[1]), Normal([0, 0], 1), [(-1e4, 1e4)])
    assert (
        abs(evolve(task, niches=(1,), evaluations=20_000, seed=0).archive.solutions[0, 0] - 60) < 1
    )


@pytest.mark.parametrize(
    "operator", ["iso_line_dd", "sbx", "cma_mae", "auto", "neural", "surrogate", jitter]
)
def test_every_operator_gives_valid_values(operator):
    seen = []
    options = SMALL | {"evaluations": 200, "operator": operator}
    evolve(task_of(lambda p: mixed(seen.append(p) or p)), **options)
    assert all(sorted(p["order"]) == list(range(6)) and p["order"].dtype == int for p in seen)
    assert {round(p["dose"], 12) for p in seen} == {0.1, 0.3, 0.5, 0.7}
    assert {p["width"] for p in seen} == {10, 25, 40}
    assert {tuple(p["bits"]) for p in seen} == set(itertools.product([2, 8], repeat=2))
    assert {(p["weights"].shape, p["gains"].shape) for p in seen} == {((2, 2), (3,))}


def test_jitted_and_plain_agree_and_a_run_reads_back(tmp_path):
    out, csv = tmp_path / "run.npz", tmp_path / "run.csv"
    task = task_of(mixed)
    evolve(task, **SMALL | {"evaluations": 250}, out=out)
    run = evolve(task, **SMALL, out=out, resume=True)
    assert_same_run(run, evolve(task_of(numba.njit(mixed)), **SMALL))
    assert task.evaluate([run.archive.best().solution])[0] == run.archive.fitness.max()
    assert main(["export", str(out), "--out", str(csv)]) == 0
    assert {"order_5", "weights_3", "dose"} < set(pd.read_csv(csv))
    for way in {"known": csv, "initial": 0}, {"initial": csv}, {"initial": run}:
        again = evolve(task, **SMALL | {"evaluations": len(run.archive)} | way)
        assert (again.archive.fitness[: len(run.archive)] >= run.archive.fitness - 1e-9).all()


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["plain", "jitted"])
def test_one_array_is_the_whole_solution(wrap):
    def misplaced(order):
        return np.abs(order - np.arange(8)).sum(), order[order[0]]

    task = Task(wrap(misplaced), Permutation(8), [Integer(0, 7)], minimize=True)
    archive = evolve(task, niches=(8,), evaluations=5000, seed=0).archive
    assert archive.best().solution.tolist() == list(range(8)) and archive.solutions.dtype == int
    with pytest.raises(ValueError, match="each whole number from 0 to 7 once"):
        evolve(task, initial=[[0] * 8])


STYLES = {"x": (0, 1), "style": Choice(["plain", "=formal", None]), "y": None}


def styled(x):
    return x[2], {"x": x[0], "style": STYLES["style"].values[int(x[1] * 2.999)], "y": x[2] * 50}


@pytest.mark.parametrize("niches", [31, (4, 3, 2)])
def test_categories_never_share_a_niche(tmp_path, niches):
    task, out = Task(styled, [(0, 1)] * 3, STYLES), tmp_path / "run.npz"
    run = evolve(task, niches=niches, evaluations=2000, seed=0, keep_trials=True, out=out)
    archive, table = run.archive, fastqd.load(out).archive.table()
    np.testing.assert_array_equal(archive.centroids[archive.niches, 1], archive.descriptors[:, 1])
    assert table["style"].tolist() == [styled(x)[1]["style"] for x in archive.solutions]
    assert archive.nearest({"x": 0, "style": None, "y": 0}).descriptor[1] == 2
    for name in "elites", "trials":
        assert main(["export", str(out), "--table", name, "--out", str(tmp_path / "t.csv")]) == 0
        known = evolve(task, niches=niches, evaluations=1, known=tmp_path / "t.csv")
        assert set(known.archive.table()["style"]) == set(STYLES["style"].values)
    ax = fastqd.plots.heatmap(run, descriptors=["x", "style"])
    assert [text.get_text() for text in ax.get_yticklabels()] == ["plain", "=formal", "None"]


def test_a_wrong_category_is_no_failure_to_catch():
    task = Task(lambda x: (0, ["Plain!"]), [(0, 1)], [Choice(["plain", "formal"])])
    with pytest.raises(ValueError, match="'Plain!', not one of its categories"):
        evolve(task, niches=2, catch=Exception)
    with pytest.raises(ValueError, match=r"its shape must be \(2,\)"):
        evolve(task, niches=(3,))


def test_a_failed_row_needs_no_category():
    search = MapElites([(0, 1)], [Choice(["a", "b"])], niches=2, batch_size=3, initial=3)
    search.ask()
    search.tell([1, np.nan, 2], [["b"], None, ["a"]])
    assert search.result().archive.table()["descriptor_0"].tolist() == ["b", "a"]


def test_fitness_label_is_on_the_pictures():
    task = Task(lambda x: (x[0], x), [(0, 1)] * 2, [(0, 1)] * 2, fitness_label="Yield")
    run = evolve(task, niches=(3, 3), evaluations=300)
    assert fastqd.plots.heatmap(run).figure.axes[-1].get_ylabel() == "Yield"
    assert fastqd.plots.progress(run, metric="mean_fitness").get_ylabel() == "Mean Yield"


WEIGHTS = fastqd.Task(lambda x: (x.sum(), np.sin(x[:2])), fastqd.Normal([0] * 3, 1), [(-1, 1)] * 2)
FEW = {"evaluations": 300, "niches": (4, 4), "seed": 0}


@pytest.mark.parametrize(("name", "sigma"), [("Iso", 0.1), ("IsoSA", 0.1), ("CMAMAE", 0.05)])
def test_a_sigma_that_equals_the_default_is_still_the_users(name, sigma):
    kind = getattr(fastqd.operators, name)
    for operator, wanted in (kind(sigma=sigma), sigma), (kind(), 0.01), (name, 0.01):
        used = fastqd.evolve(WEIGHTS, operator=operator, **FEW).settings["operator_options"]
        assert used["sigma"] == wanted and kind().sigma == sigma


@pytest.mark.parametrize("make", [fastqd.evolve, fastqd.compare])
def test_what_was_begun_with_the_default_sigma_goes_on_with_it(make, folder, caplog):
    def fitness(operator, out, more=0):
        options = FEW | {"out": out, "resume": True}
        if make is fastqd.compare:
            return make(WEIGHTS, operator, replicates=1 + more, **options).runs["max_fitness"][-1]
        options["evaluations"] += 100 * more
        return make(WEIGHTS, operator=operator, **options).archive.fitness.sum()

    given = fastqd.operators.Iso(sigma=0.1)
    assert fitness("iso", "default") != fitness(given, "given")
    with pytest.raises(ValueError, match="cannot resume"):
        fitness("iso", "given", 1)
    assert "is not used" not in caplog.text
    assert fitness(given, "default", 1) == fitness("iso", "whole", 1)
    assert "sigma=0.1 is not used" in caplog.text
