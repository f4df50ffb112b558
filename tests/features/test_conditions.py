"""Conditional genes."""

import itertools

import numba
import numpy as np
import pandas
import pytest
from support import assert_same_run, jitter

import fastqd
from fastqd import Choice, Integer, MapElites, Real, Task, evolve
from fastqd.cli import main

GENES = {
    "gamma": Real(0.01, 10, log=True, when={"kernel": "rbf"}),  # ahead of what it depends on
    "kind": Choice(["svm", "forest", "tree"]),
    "kernel": Choice(["linear", "rbf"], when={"kind": "svm"}),
    "depth": Integer(1, 9, when={"kind": ["forest", "tree"]}),
    "trees": Integer(1, 50, when={"kind": "forest"}),
}
FORMS = {
    ("kind", "kernel"),
    ("gamma", "kind", "kernel"),
    ("kind", "depth"),
    ("kind", "depth", "trees"),
}
SMALL = {"evaluations": 200, "niches": (4, 4), "batch_size": 10, "initial": 20, "seed": 0}


def model(p):
    size = p.get("depth", 1) * p.get("trees", 1)
    return np.log(size) - abs(np.log(p.get("gamma", 1))), (np.log(size), len(p))


def task_of(function=model, genes=GENES):
    return Task(function, genes, [(0, 7), (1.5, 3.5)])


def evaluated(genes=GENES, **options):
    """The solutions that a run's function is given."""
    seen = []
    run = evolve(task_of(lambda p: seen.append(p) or model(p), genes), **SMALL | options)
    return seen, run


@pytest.fixture(scope="module")
def run():
    return evolve(task_of(), keep_trials=True, **SMALL)


@pytest.mark.parametrize("operator", ["iso_line_dd", "cma_mae", "auto", "neural", "surrogate"])
def test_the_function_gets_only_active_genes_and_nothing_twice(operator):
    seen, run = evaluated(operator=operator)
    assert set(map(tuple, seen)) == FORMS
    assert len({tuple(p.items()) for p in seen}) == len(seen)
    inactive = np.isnan(run.archive.solutions)
    for column, blank in zip(run.archive.genotypes.T, inactive.T, strict=True):
        assert len(set(column[blank])) <= 1  # so no model or metric can tell them apart


def test_a_gene_that_becomes_active_starts_anywhere():
    seen, _ = evaluated(initial=[{"kind": "tree", "depth": 3}], batch_size=150, evaluations=151)
    trees = [p["trees"] for p in seen if "trees" in p]
    assert min(trees) < 10 and max(trees) > 40


@pytest.mark.parametrize("operator", ["iso_line_dd", "surrogate"])
def test_a_small_space_is_used_up_before_anything_repeats(operator, caplog):
    genes = GENES | {"gamma": Real(0.25, 1, step=0.25, when={"kernel": "rbf"})}
    genes |= {"trees": Integer(1, 12, when={"kind": "forest"})}
    possible = 1 + 4 + 9 + 9 * 12
    seen, _ = evaluated(genes, operator=operator, evaluations=possible + 8)
    assert len({tuple(p.items()) for p in seen[:possible]}) == possible
    assert f"all {possible} possible solutions" in caplog.text


def test_conditions_on_several_choices_must_all_hold():
    flags = {name: Choice([False, True]) for name in "ab"}
    search = MapElites(
        flags | {"n": Integer(1, 3, when={"a": True, "b": False})}, [(0, 1)], niches=(2,), initial=6
    )
    expected = [{"a": a, "b": b} for a, b in itertools.product([False, True], repeat=2) if a <= b]
    expected += [{"a": True, "b": False, "n": n} for n in (1, 2, 3)]
    assert sorted(search.ask(), key=str) == sorted(expected, key=str)


def test_your_own_operator_is_asked_again_for_a_repeat():
    seen, _ = evaluated(operator=jitter)
    assert len({tuple(p.items()) for p in seen}) == len(seen)


def test_tables_leave_inactive_genes_blank(run, folder):
    for table in run.archive.table(), run.trials:
        frame = pandas.DataFrame(table)[list(GENES)]
        assert {tuple(row.dropna().index) for _, row in frame.iterrows()} <= FORMS
    run.save("run.npz")
    main(["export", "run.npz", "--table", "trials", "--out", "trials.csv"])
    cells = pandas.read_csv("trials.csv", dtype=str, keep_default_na=False)
    assert set(cells.trees[cells.kind != "forest"]) == {""}
    assert cells.trees[cells.kind == "forest"].str.isdigit().all()
    points = fastqd.plots.genotypes(run, genes=["depth", "trees"]).collections[0].get_offsets()
    assert (~points.mask.any(axis=1)).sum() == (run.archive.table()["kind"] == "forest").sum()


def test_every_form_of_a_run_goes_back_in(run, folder):
    run.save("run.npz")
    main(["export", "run.npz", "--out", "elites.csv"])
    archive, frame = run.archive, pandas.DataFrame(run.archive.table())
    with_junk = frame.assign(trees=frame.trees.fillna(999), kernel=frame.kernel.fillna("none"))
    tables = ["run.npz", "elites.csv", frame, with_junk]
    for known in tables:
        again = MapElites(GENES, [(0, 7), (1.5, 3.5)], niches=(4, 4), known=known).result()
        assert sorted(again.archive.fitness) == sorted(archive.fitness)
    solutions = [elite.solution for elite in archive]
    for initial in *tables, archive.solutions, solutions:
        seen, _ = evaluated(initial=initial, evaluations=len(archive))
        assert seen == solutions


def test_a_study_of_optuna_is_read():
    """In its table, a gene that no trial has suggested has no column."""
    frame = pandas.DataFrame(
        {
            "number": [0, 1, 2],
            "value": [1.0, 2.0, 3.0],
            "params_depth": [4.0, np.nan, np.nan],
            "params_kernel": [np.nan, "linear", "rbf"],
            "params_kind": ["tree", "svm", "svm"],
            "user_attrs_size": [0.1, 0.9, 0.5],
            "state": "COMPLETE",
        }
    )
    archive = MapElites(GENES, {"size": (0, 1)}, niches=(3,), known=frame).result().archive
    assert [e.solution for e in archive] == [
        {"kind": "tree", "depth": 4},
        {"kind": "svm", "kernel": "linear"},
    ]


def test_a_run_with_fewer_kinds_is_known_to_one_with_more():
    trees = evolve(
        task_of(genes={"kind": Choice(["tree"]), "depth": Integer(1, 9)}),
        **SMALL | {"evaluations": 9},
    )
    archive = MapElites(GENES, [(0, 7), (1.5, 3.5)], niches=(4, 4), known=trees).result().archive
    assert archive.best().solution == {"kind": "tree", "depth": 9}


def test_arrays_may_be_conditional():
    genes = {"on": Choice([False, True]), "w": Real(0, 1, shape=2, when={"on": True})}
    search = MapElites(
        genes, [(0, 1)], niches=(2,), initial=[{"on": False}, {"on": True, "w": [0, 1]}]
    )
    assert [list(p) for p in search.ask()] == [["on"], ["on", "w"]]
    search.tell([1, 2], [[0.2], [0.8]])
    np.testing.assert_array_equal(search.result().archive.table()["w_1"], [np.nan, 1])
    assert Task(lambda p: (len(p), [0]), genes, [(0, 1)]).evaluate([{"on": False}])[0] == [1]


def test_compiled_and_vectorised_functions_get_the_middle_of_the_range():
    def function(p):
        return p["x"] * p["kind"], p["n"]

    genes = {"kind": Choice([0, 1]), "x": (0, 1), "n": Integer(1, 9, when={"kind": 1})}
    runs = [
        evolve(
            Task(f, genes, [Integer(1, 9)], vectorized=v),
            keep_trials=True,
            **SMALL | {"niches": (9,)},
        )
        for f, v in ((numba.njit(function), False), (function, True))
    ]
    assert_same_run(*runs)
    assert set(runs[0].trials["descriptor_0"][runs[0].trials["kind"] == 0]) == {5}


def test_a_changed_condition_is_not_resumed(run, folder):
    run.save("run.npz")
    task = task_of(genes=GENES | {"trees": Integer(1, 50, when={"kind": "tree"})})
    with pytest.raises(ValueError, match=r"'trees' was .*when=.*forest"):
        evolve(task, out="run.npz", resume=True, keep_trials=True, **SMALL)


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"x": Real(0, 1, when={"knid": "svm"})}, "'knid', which is no gene"),
        ({"x": Real(0, 1, when={"kind": ["svm", "knn"]})}, "'knn', which is not one of"),
        ({"x": Real(0, 1, when={"depth": 3})}, "'depth', which must be a Choice"),
        ({"x": Real(0, 1, when={"kind": "tree", "kernel": "rbf"})}, "'x'.* can never"),
        ({"x": Real(0, 1, when={"kind": []})}, "'x'.* can never"),
        ({"x": Choice([1], when={"x": 1})}, "circle: 'x' needs 'x'"),
        (
            {"kind": Choice(["svm", "forest", "tree"], when={"kernel": "rbf"})},
            "circle: 'kernel' needs 'kind' needs 'kernel'",
        ),
    ],
)
def test_a_wrong_condition_is_refused_by_name(changed, cause):
    with pytest.raises(ValueError, match=cause):
        task_of(genes=GENES | changed)


def test_conditions_belong_to_named_genes():
    with pytest.raises(ValueError, match="named genes"):
        task_of(genes=list(GENES.values()))
    with pytest.raises(TypeError, match="only for genes"):
        Task(model, GENES, {"size": GENES["trees"]})
    with pytest.raises(TypeError, match="when must map"):
        Real(0, 1, when="svm")


@pytest.mark.parametrize(
    ("solution", "cause"),
    [
        ({"kind": "forest", "depth": 2}, "'trees' has no value, although its condition holds"),
        ({"kind": "svm", "kernel": "poly"}, "'kernel' is 'poly', not one of"),
        ({"depth": 2}, "lacks the gene 'kind'"),
    ],
)
def test_an_active_gene_needs_a_value(solution, cause):
    with pytest.raises(ValueError, match=cause):
        evaluated(initial=[solution])
