"""Names, whole numbers, choices and logarithmic scales."""

import collections
import itertools
import tracemalloc
from decimal import Decimal

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from support import OPERATORS, assert_same_run, jitter, small_task

import fastqd
from fastqd import Choice, Grid, Integer, Real, Task
from fastqd.problem.declarations import genes_of
from fastqd.problem.genotypes import to_genotypes, to_solutions

GENES = {
    "rate": Real(1e-4, 1, log=True),
    "trees": Integer(1, 200, log=True),
    "depth": Integer(-2, 2),
    "loss": Choice(["l1", None, 2, True]),
    "dropout": (0, 0.5),
}
every_operator = pytest.mark.parametrize("operator", [*OPERATORS, jitter])


def test_the_function_gets_real_values_drawn_evenly():
    asked = fastqd.MapElites(GENES, [(0, 1)], niches=1, batch_size=8000, initial=8000, seed=0).ask()
    columns = {name: [solution[name] for solution in asked] for name in GENES}
    assert [set(map(type, columns[name])) for name in ("rate", "trees")] == [{float}, {int}]
    assert stats.kstest(np.log10(columns["rate"]), "uniform", (-4, 4)).pvalue > 0.001
    assert (min(columns["trees"]), max(columns["trees"])) == (1, 200)
    assert np.median(columns["trees"]) == pytest.approx(10, abs=1)
    for name, values in ("depth", range(-2, 3)), ("loss", GENES["loss"].values):
        counts = collections.Counter(map(repr, columns[name]))
        assert counts.keys() == set(map(repr, values))
        assert stats.chisquare(list(counts.values())).pvalue > 0.001


@pytest.mark.kernels
def test_decoding_against_numpy():
    genes, genotypes = genes_of(GENES), np.random.default_rng(0).random((500, 5))
    g = genotypes.T
    expected = [
        1e-4 * 1e4 ** g[0],
        np.rint(0.5 * 401 ** g[1]),
        g[2] * 5 // 1 - 2,
        g[3] * 4 // 1,
        g[4] / 2,
    ]
    np.testing.assert_allclose(to_solutions(genotypes, genes).T, expected, rtol=1e-13)
    assert (
        to_solutions(np.repeat([[0.0], [1.0]], 5, axis=1), genes).T.tolist()
        == genes.bounds.tolist()
    )


@given(st.integers(1, 10**12), st.booleans())
def test_every_whole_number_comes_back(value, log):
    genes, solution = genes_of([Integer(1, 10**12, log=log)]), np.array([[float(value)]])
    assert to_solutions(to_genotypes(solution, genes, str), genes) == solution


@every_operator
def test_every_operator_escapes_from_wrong_integers_and_choices(operator):
    """All elites start alike, and real genes that converge shrink CMA's steps to nothing."""
    genes = [Integer(0, 3), Integer(0, 3), Choice(["a", "b", "c", "d", "e"]), (-1, 1), (-1, 1)]

    def cost(x):
        return abs(x[:, 0] - 3) + abs(x[:, 1]) + (x[:, 2] != 4) + (x[:, 3:] ** 2).sum(axis=1), x[
            :, 3
        ]

    task = Task(cost, genes, [(-1, 1)], vectorized=True, minimize=True)
    options = {"niches": Grid(3), "initial": [0, 3, 0, 0, 0], "evaluations": 3000, "seed": 0}
    assert (
        fastqd.evolve(task, operator=operator, batch_size=20, **options).archive.best().fitness
        < 0.5
    )


@pytest.mark.parametrize("operator", ["iso", "iso_line_dd", "sbx", "cma_mae"])
def test_a_choice_has_no_neighbours(operator):
    genes = [Choice(range(9)), (0, 1)]
    search = fastqd.MapElites(
        genes, [(0, 1)], operator=operator, niches=1, batch_size=20_000, initial=[4, 0.5], seed=0
    )
    search.ask()
    search.tell([0.0], [0.5])
    others = np.delete(np.bincount(search.ask()[:, 0].astype(int)), 4)
    assert others.min() > 100 and stats.chisquare(others).pvalue > 0.001


@every_operator
def test_a_discrete_search_seldom_repeats_itself(operator):
    seen = []

    def function(x):
        seen.extend(map(tuple, x))
        return -abs(x - 3).sum(axis=1), x[:, :2]

    genes = [Integer(0, 7)] * 5 + [Choice("xyz".replace("", " ").split()), Integer(1, 30, log=True)]
    task = Task(function, genes, [Integer(0, 7)] * 2, vectorized=True)
    fastqd.evolve(task, operator=operator, niches=Grid((8, 8)), evaluations=20_000, seed=0)
    assert len(set(seen)) > 0.95 * len(seen)


def test_an_exhausted_space_is_all_found():
    task = Task(
        lambda p: (0.0, [p["a"], p["b"]]),
        {"a": Integer(1, 6), "b": Integer(1, 6)},
        {"x": Integer(1, 6), "y": Integer(1, 6)},
    )
    archive = fastqd.evolve(
        task, niches=(6, 6), evaluations=100, batch_size=5, initial=5, seed=0
    ).archive
    np.testing.assert_array_equal(archive.centroids[archive.niches], archive.descriptors)
    assert archive.coverage == 1


def test_the_three_kinds_of_function_agree():
    def listed(x):
        return -abs(x[1] - 9) - x[3], (x[0], x[2])

    def by_name(p):
        index = [repr(value) for value in GENES["loss"].values].index(repr(p["loss"]))
        return -abs(p["trees"] - 9) - index, {"b": p["depth"], "a": p["rate"]}

    def by_column(p):
        rows = [by_name(dict(zip(p, row, strict=True))) for row in zip(*p.values(), strict=True)]
        return [row[0] for row in rows], {"a": p["rate"], "b": p["depth"]}

    space = {"a": Real(1e-4, 1, log=True), "b": Integer(-2, 2)}
    tasks = [
        Task(numba.njit(listed), list(GENES.values()), space),
        Task(by_name, GENES, space),
        Task(by_column, GENES, space, vectorized=True),
    ]
    first, *others = (fastqd.evolve(task, niches=40, evaluations=900, seed=0) for task in tasks)
    for other in others:
        assert_same_run(first, other)


@pytest.mark.parametrize("niches", [Grid((4,)), 4])
def test_logarithmic_niches(niches):
    task = Task(lambda x: (0.0, 10**x), [(0, 4)], [Real(1, 1e4, log=True)])
    archive = fastqd.evolve(task, niches=niches, evaluations=200).archive
    np.testing.assert_allclose(archive.centroids.ravel(), 10 ** np.arange(0.5, 4))
    assert archive.niche_of([[-1], [9], [11], [999], [1e9]]).tolist() == [0, 0, 1, 2, 3]


@pytest.mark.parametrize(
    "spell",
    [
        lambda low, high: optimize.Bounds(low, high),
        zip,
        lambda *ends: dict(enumerate(zip(*ends, strict=True))).values(),
    ],
)
def test_usual_spellings_of_pairs(spell):
    assert Task(abs, spell([0, 1, 2], [3, 4, 5]), [(0, 1)]).bounds.tolist() == [
        [0, 3],
        [1, 4],
        [2, 5],
    ]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Real(0, 1, log=True), "above zero"),
        (lambda: Real(2, 1), "low bound must come first"),
        (lambda: Integer(0, 1.5), "whole number"),
        (lambda: Choice("abc"), "list of values"),
        (lambda: Choice({"a", "b"}), "fixed order"),
        (lambda: Choice(["a", "a"]), "different values"),
        (lambda: Choice([abs]), "look them up"),
        (lambda: Task(abs, {"a": None}, [(0, 1)]), r"bounds\['a'\] is None"),
        (lambda: Task(abs, {"a": ["x", "y"]}, [(0, 1)]), r"bounds\['a'\] must be"),
        (lambda: Task(abs, {1: (0, 1)}, [(0, 1)]), "names"),
        (lambda: Task(abs, object(), [(0, 1)]), r"such as \[\(-5, 5\)"),
        (lambda: Task(abs, [(0, 1)], {"d": (1, 1)}), r"\['d'\].*must differ"),
        (lambda: Task(abs, {"fitness": (0, 1)}, [(0, 1)]), "'fitness' names both"),
        (lambda: Task(abs, {"a": (0, 1)}, {"a": (0, 1)}), "'a' names both"),
        (lambda: Task(abs, {"descriptor_0": (0, 1)}, [(0, 1)]), "names both"),
        (lambda: Task(numba.njit(lambda x: x), {"a": Choice([1, None])}, [(0, 1)]), "one type"),
        (lambda: small_task(constraints={"g": 0}), r"constraints\['g'\]"),
        (lambda: small_task(constraints={"g": (2, 1)}), "low end"),
        (lambda: fastqd.MapElites(GENES, [(0, 1)], initial={"rate": 1}), "lacks the genes 'trees'"),
        (
            lambda: fastqd.MapElites({"c": Choice(["a"])}, [(0, 1)], initial=[{"c": "b"}]),
            "'c' is 'b'",
        ),
        (lambda: fastqd.MapElites([Integer(0, 3)], [(0, 1)], initial=[[0.5]]), "whole number"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()


@pytest.mark.parametrize(
    ("low", "high", "step"),
    [
        ("-0.3", "0.3", "0.1"),
        ("0.1", "0.75", "0.2"),
        ("1e-7", "9e-7", "5e-8"),
        ("1e6", "1000001", "0.01"),
    ],
)
def test_every_step_is_the_decimal_that_one_would_type(low, high, step):
    genes = genes_of([Real(float(low), float(high), step=float(step))])
    count = int((Decimal(high) - Decimal(low)) / Decimal(step)) + 1
    typed = [float(Decimal(low) + k * Decimal(step)) for k in range(count)]
    assert np.unique(to_solutions(np.linspace(0, 1, 999)[:, None], genes)).tolist() == typed


@pytest.mark.parametrize("bounds", [fastqd.Permutation(10**7), {"tour": fastqd.Permutation(10**7)}])
def test_too_large_a_search_is_refused_before_its_genes_are_walked(bounds):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="10,000,000 genes"):
            fastqd.evolve(Task(abs, bounds, [(0, 1)]), niches=10**6)
        assert tracemalloc.get_traced_memory()[1] < 1.2 * 16 * 10**7  # the bounds alone
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "make",
    [
        lambda: Task(abs, np.broadcast_to([0.0, 1.0], (10**12, 2)), [(0, 1)]),
        lambda: Task(abs, [(0, 1)], itertools.repeat((0, 1))),
        lambda: fastqd.Normal(np.broadcast_to(0.0, 10**12), 1),
        lambda: fastqd.MapElites([(0, 1)], [(0, 1)], initial=np.broadcast_to(0.0, (10**13, 1))),
    ],
)
def test_a_size_is_checked_before_the_copy(make):
    with pytest.raises(ValueError, match=r"must be at most|GB of memory"):
        make()


def test_an_element_of_an_array_cannot_share_its_name():
    Task(abs, {"a": Real(0, 1, shape=3), "a_3": (0, 1)}, {"a_01": (0, 1)})
    for genes, places in ({"a_2": (0, 1)}, [(0, 1)]), ({}, {"a_2": (0, 1)}), ({}, {"a_0": (0, 1)}):
        with pytest.raises(ValueError, match="names both"):
            Task(abs, {"a": Real(0, 1, shape=3)} | genes, places)
