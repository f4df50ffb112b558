import json
import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import small_task

import fastqd
from fastqd.cli import main, show
from fastqd.search import distances


def oracle(x):
    apart = np.sqrt(((x[:, None] - x) ** 2).sum(axis=2) / x.shape[1])
    return (apart + np.diag(np.full(len(x), np.inf))).min(axis=1).mean(), 1 - apart.mean()


def both(x):
    return fastqd.spread(x), fastqd.similarity(x)


@given(st.integers(2, 90), st.integers(1, 40), st.integers(0, 99))
@pytest.mark.kernels
def test_any_shape_matches_the_formulas(elites, genes, seed):
    x = np.random.default_rng(seed).random((elites, genes))
    assert both(x) == pytest.approx(oracle(x), rel=1e-12)


def test_work_cut_into_many_calls(monkeypatch):
    monkeypatch.setattr(distances, "_WORK_PER_CALL", 1)
    x = np.random.default_rng(0).random((150, 5))
    assert both(x) == pytest.approx(oracle(x), rel=1e-12)


def test_near_duplicates_keep_their_digits():
    rng = np.random.default_rng(0)
    x = np.repeat(rng.uniform(0.1, 0.9, (20, 100)), 2, axis=0) + rng.normal(0, 1e-13, (40, 100))
    assert fastqd.spread(x) == pytest.approx(oracle(x)[0], rel=1e-12, abs=0)


def test_cases_known_by_hand():
    assert both([[0, 0], [1, 1]]) == (1, 0.5)
    assert both(np.full((33, 3), 0.3)) == (0, 1)
    np.testing.assert_equal(both([[0.5, 0.5]]), (math.nan, 1))
    np.testing.assert_equal(both(np.empty((0, 3))), (math.nan, math.nan))


def test_any_memory_layout():
    x = np.random.default_rng(0).random((60, 12), np.float32).T[::2]
    assert both(x) == pytest.approx(oracle(x.astype(float)), rel=1e-12)


def test_memory_is_not_quadratic():
    x = np.random.default_rng(0).random((4000, 4))
    both(x[:2])
    tracemalloc.start()
    both(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * x.nbytes


@pytest.mark.parametrize("bad", [[1.0, 2.0], [[0, math.nan]], np.empty((3, 0)), "text"])
def test_bad_genotypes_are_refused(bad):
    with pytest.raises((ValueError, TypeError), match="genotypes"):
        fastqd.spread(bad)


def test_solutions_in_place_of_genotypes_draw_a_warning():
    with pytest.warns(UserWarning, match="archive.genotypes"):
        fastqd.similarity([[-5, 5], [0, 0]])


def test_recorded_during_a_run_and_shown(folder, capsys):
    options = {"niches": fastqd.Grid((9, 9)), "seed": 0}
    run = fastqd.evolve(small_task(), evaluations=400, metrics_at=[1, 250], out="r.npz", **options)
    earlier = fastqd.evolve(small_task(), evaluations=250, **options)
    history = fastqd.load("r.npz").history
    row = history["evaluations"].tolist().index(250)
    recorded = history["spread"][row], history["similarity"][row]
    assert recorded == pytest.approx(oracle(earlier.archive.genotypes))
    assert main(["show", "r.npz", "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert (shown["spread"], shown["similarity"]) == pytest.approx(oracle(run.archive.genotypes))


def test_show_leaves_out_what_would_take_long(folder, capsys, monkeypatch):
    fastqd.evolve(small_task(), evaluations=100, niches=fastqd.Grid((9, 9)), out="r.npz")
    monkeypatch.setattr(show, "_MOST_WORK", 100)
    assert main(["show", "r.npz", "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["spread"] is None
    assert "left out" in printed.err
