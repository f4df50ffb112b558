"""Solutions as users give them: by name or position, by value or index, and near their bounds."""

import collections
import itertools
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastqd
from fastqd import Choice, Grid, Integer, Real, Task, checks
from fastqd.problem.declarations import descriptors_of, genes_of
from fastqd.problem.genotypes import beyond, outside
from fastqd.problem.space import check_keys
from fastqd.runs.earlier import starts_of
from fastqd.tables.values import matrix

GENES = {"layers": Choice([1, 2, 3]), "bias": Choice([True, False])}


def search_of(bounds, **options):
    return fastqd.MapElites(bounds, [(0, 1)], niches=Grid(8), seed=0, **options)


def by_initial(rows):
    return search_of(GENES, initial=rows).ask()


def by_npy(rows):
    np.save("rows.npy", rows)
    return by_initial("rows.npy")


def by_tell(rows):
    search = search_of(GENES)
    search.tell(np.zeros(len(rows)), np.arange(len(rows)) / 8, solutions=rows)
    return pd.DataFrame(search.result().archive.table())[list(GENES)].to_dict("records")


def by_evaluate(rows):
    seen = []
    Task(lambda p: (seen.append(p) or 0, [0]), GENES, [(0, 1)]).evaluate(rows)
    return seen


@pytest.mark.parametrize("door", [by_initial, by_npy, by_tell, by_evaluate])
def test_bare_rows_are_read_in_the_only_way_that_fits(door, folder):
    expected = [{"layers": 1, "bias": True}, {"layers": 3, "bias": False}]
    assert door([[1, True], [3, False]]) == expected
    assert door(np.array([[0.0, 0], [2, 1]])) == expected
    with pytest.raises(ValueError, match=r"'layers' is 1\S* which as a value is 1, but as an"):
        door([[1, 1], [2, 0]])
    for wrong in 4, -1, 0.5:
        with pytest.raises(ValueError, match=rf"'layers' is {wrong}\S* not one of \[1, 2, 3\]"):
            door([[wrong, 1]])


def test_booleans_and_texts_are_never_indices():
    assert by_initial([[1, True], [2, False]])[1] == {"layers": 2, "bias": False}
    genes = genes_of([Choice([True, False]), Choice(["a", "b"])])
    assert matrix([[True, "b"]], genes, "rows").tolist() == [[0, 1]]
    assert matrix([[1, 1]], genes, "rows").tolist() == [[1, 1]]
    assert matrix([["1"]], genes_of({"c": Choice(["1", "2"])}), "rows").tolist() == [[0]]
    with pytest.raises(ValueError, match="1 is 1, not one of"):
        matrix([[True, 1]], genes, "rows")


def test_an_archives_own_solutions_are_known_to_hold_indices():
    search = search_of(GENES)
    search.tell(
        [0, 0], [0, 1], solutions=[{"layers": 2, "bias": True}, {"layers": 3, "bias": False}]
    )
    solutions = search.result().archive.solutions
    assert by_evaluate(solutions[:1]) == by_initial(solutions)[:1] == [{"layers": 2, "bias": True}]
    with pytest.raises(ValueError, match="as an index"):
        by_evaluate(solutions.copy())


def test_a_study_reads_a_file_of_choices_once(folder):
    (folder / "starts.csv").write_text("layers,bias\n2,True\n")
    task = Task(lambda p: (p["layers"] + p["bias"], [0]), GENES, [(0, 1)])
    options = {"evaluations": 1, "replicates": 2, "workers": 1, "niches": Grid(1)}
    study = fastqd.compare(task, ["iso_line_dd"], initial="starts.csv", **options)
    assert study.runs["max_fitness"].tolist() == [3, 3]


def test_a_run_without_names_gives_its_choices_by_value():
    search = search_of([Choice(["a", "b"])])
    search.tell([0], [0], solutions=[[0]])
    assert search_of([Choice(["c", "b", "a"])], initial=search.result()).ask().tolist() == [[2]]


def test_whatever_has_names_is_read_by_them():
    bounds, swapped = {"a": (0, 9), "b": (0, 9)}, pd.DataFrame({"b": [2.0], "a": [1.0]})
    forms = [
        swapped,
        swapped.add_prefix("params_").assign(state="COMPLETE"),
        swapped.iloc[0],
        swapped.to_records(),
        list(swapped.itertuples()),
        collections.namedtuple("Point", "b a")(2, 1),
    ]
    for form in forms:
        assert matrix(form, genes_of(bounds), "rows").tolist() == [[1, 2]]
    for form in swapped, swapped.add_prefix("user_attrs_"):
        assert matrix(form, descriptors_of(bounds), "rows").tolist() == [[1, 2]]
    numbered = swapped.set_axis(["descriptor_1", "descriptor_0"], axis=1)
    assert matrix(numbered, descriptors_of([(0, 9)] * 2), "rows").tolist() == [[1, 2]]
    with pytest.raises(ValueError, match="has the extra key 'c'"):
        matrix({"a": 1, "b": 2, "c": 3}, genes_of(bounds), "rows")


def test_a_fraction_is_not_cut_off_for_a_named_integer():
    with pytest.raises(ValueError, match=r"'n'\] is 2.5; it must be a whole number"):
        Task(lambda p: (0, [0]), {"n": Integer(0, 5)}, [(0, 1)]).evaluate([[2.5]])


@pytest.mark.parametrize(
    ("gene", "value"),
    [
        (Real(1e-8, 1, log=True), 0),
        (Real(1e-8, 1, log=True), -1e-9),
        (Real(1e-8, 1, log=True), 5e-9),
        (Integer(1, 10**7), -1),
        (Integer(1, 10**7), 10**7 + 1),
        (Real(1e9, 1e9 + 1), 1e9 + 2),
        (Real(1e9 + 1, 1e9 + 2), 1e9),
    ],
)
def test_a_value_outside_on_the_genes_own_scale_is_refused(gene, value):
    with pytest.raises(ValueError, match="outside bounds"):
        starts_of([[value]], genes_of([gene]))
    with pytest.raises(ValueError, match="outside bounds"):
        search_of([gene]).tell([0], [0], solutions=[[value]])


@given(st.floats(-1e6, 1e6), st.integers(-30, 30))
def test_no_tolerance_depends_on_unit_or_offset(offset, exponent):
    points = (
        offset + np.array([[-1e-4], [-1e-7], [1 + 1e-7], [1 + 1e-4]]) * np.pi
    ) * 10.0**exponent
    bounds = (offset + np.array([[0, np.pi]])) * 10.0**exponent
    assert beyond(points, bounds).ravel().tolist() == [True, False, False, True]


def test_a_rounded_bound_counts_as_that_bound():
    genes = genes_of([(-np.pi, 0), (1000, 1000.2), (0.1, 0.1), Real(1e-8 / 3, 1, log=True)])
    rounded = [[-3.1416, np.float32(1000.2), np.float32(0.1), 3.3e-9]]
    assert beyond(np.array(rounded), genes.bounds, genes.logs).sum() == 2
    assert not outside(np.array(rounded), genes).any()


def test_numpys_scalars_and_odd_numbers_can_be_saved(folder):
    class Length(Real):
        pass

    bounds = {
        np.str_("a"): Real(np.float32(1), np.int8(9), log=np.True_),
        "b": Integer(np.uint64(1), 9.0, log=np.False_),
        "c": Choice([np.longdouble(0.5), np.inf, np.True_, np.str_("x"), 10**30]),
        "d": Length(0, 1),
    }
    search_of(bounds).result().save("run.npz")
    assert fastqd.load("run.npz").settings["genes"] == [
        ["a", "Real", 1, 9, True],
        ["b", "Integer", 1, 9, False],
        ["c", "Choice", [0.5, np.inf, True, "x", 10**30]],
        ["d", "Real", 0, 1, False],
    ]
    with pytest.raises(ValueError, match="high of Real is too large"):
        Real(0, 10**400)


@pytest.mark.parametrize(
    ("values", "dtype"),
    [
        ([0.5, 1, 2, 10], np.float64),
        ([1, 2], np.int64),
        ([1, 1.0], object),
        ([0.5, 2**53 + 1], object),
        ([-1, 2**63 + 1], object),
        ([0.5, True], object),
    ],
)
def test_a_column_of_choices_holds_numbers_where_they_stay_exact(values, dtype):
    column = genes_of({"c": Choice(values)}).columns(np.arange(len(values))[:, None])["c"]
    assert column.dtype == dtype and column.tolist() == values


def test_a_function_of_one_solution_gets_an_int_among_floats_as_an_int():
    [solution] = search_of({"c": Choice([0.5, 1])}, initial={"c": 1}).ask()
    assert type(solution["c"]) is int


def test_an_endless_choice_is_refused():
    with pytest.raises(ValueError, match="at most 1,000,000 values"):
        Choice(itertools.count())


def test_messages_list_only_a_few():
    names = [f"gene_{j}" for j in range(5000)]
    genes, choice = genes_of(dict.fromkeys(names, (0, 1))), genes_of({"c": Choice(names)})
    mistakes = [
        lambda: matrix({"gene_0": 0}, genes, "rows"),
        lambda: matrix({"c": "other"}, choice, "rows"),
        lambda: check_keys(names[::2], names[1::2], "the info"),
        lambda: Choice(names * 2),
        lambda: Choice(set(names)),
        lambda: genes_of({"c": names}),
    ]
    for mistake in mistakes:
        with pytest.raises((TypeError, ValueError)) as caught:
            mistake()
        assert 3 < len(re.findall("gene_", str(caught.value))) < 20
    assert checks.brief(genes.shown(np.zeros(5000))).endswith("'gene_9': 0.0 and 4,990 more}")
    assert checks.brief([0.1 + 0.2, 2.0]) == "[0.30000000000000004, 2.0]"
