"""`minimize` and `constraints`."""

import collections

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import OPERATORS, bowl, small_task

import fastqd
from fastqd import Grid, Integer, Task
from fastqd.operators import CMAMAE

SMALL = {"niches": Grid((6, 6)), "evaluations": 1550, "seed": 0}
Limits = collections.namedtuple("Limits", "g")


@pytest.mark.parametrize("operator", [*OPERATORS, "floor"])
def test_minimising_mirrors_maximising(operator):
    tasks = small_task(), small_task(lambda x: (-bowl(x)[0], x[:2]), minimize=True)
    up, down = (
        fastqd.evolve(
            task,
            operator=CMAMAE(threshold_floor=floor) if operator == "floor" else operator,
            metrics_at=500,
            **SMALL,
        )
        for task, floor in zip(tasks, (-3, 3), strict=True)
    )
    np.testing.assert_array_equal(down.archive.fitness, -up.archive.fitness)
    for name in "mean_fitness", "max_fitness":
        np.testing.assert_array_equal(down.history[name], -up.history[name])
    assert down.archive.best().fitness == down.archive.fitness.min()
    assert down.archive.qd_score(4) == up.archive.qd_score(-4) > 0


def test_a_study_of_costs_knows_which_is_better():
    task = small_task(lambda x: ((x**2).sum(axis=1), x[:, :2]), vectorized=True, minimize=True)
    operators = {"good": "iso_line_dd", "idle": fastqd.operators.Iso(0)}
    study = fastqd.compare(task, operators, replicates=4, workers=1, **SMALL)
    assert study.pareto_front == ["good"] and set(study.tests["effect"][:2]) == {1}
    assert (study.summary["median"] > 0).all() and "min fitness" in str(study)


@pytest.mark.kernels
@pytest.mark.filterwarnings("ignore::UserWarning")
@given(
    st.lists(
        st.tuples(
            st.floats(-9, 9),
            st.integers(0, 2),
            st.sampled_from([0, 1, 2, 2.5, -1e-200, 1e200, np.inf, np.nan]),
        ),
        min_size=1,
        max_size=30,
    )
)
def test_feasible_beats_infeasible_and_a_smaller_violation_a_larger(rows):
    size = len(rows)
    search = fastqd.MapElites(
        [(0, 1)], [(0, 3)], niches=Grid(3), batch_size=size, initial=size, constraints={"g": (0, 1)}
    )
    asked, (fitness, niches, g) = search.ask(), np.array(rows).T
    search.tell(fitness, niches + 0.5, {"g": g})
    violation, result = np.maximum(np.maximum(-g, g - 1), 0), search.result()
    ranked = [i for i in np.lexsort([-fitness * (violation == 0), violation]) if not np.isnan(g[i])]
    winners = {niches[i]: i for i in reversed(ranked)}.values()
    assert sorted(result._arrays["genotypes"].ravel()) == sorted(asked[i, 0] for i in winners)
    elites = [fitness[i] for i in winners if violation[i] == 0]
    assert sorted(result.archive.fitness) == sorted(elites)
    last = {name: column[-1] for name, column in result.history.items()}
    assert (last["infeasible"], last["failures"]) == ((violation > 0).sum(), np.isnan(g).sum())
    assert last["archive_size"] == len(elites)
    assert last["mean_fitness"] == pytest.approx(np.mean(elites) if elites else np.nan, nan_ok=True)


@numba.njit
def pressure_vessel(x):
    """Sandgren (1990). Plates come in sixteenths of an inch."""
    shell, head, radius, length = x[0] / 16, x[1] / 16, x[2], x[3]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return (
        cost,
        (radius, length),
        Limits((0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000)),
    )


@pytest.mark.parametrize("operator", ["iso_line_dd", "cma_mae"])
def test_the_pressure_vessel_comes_near_its_known_optimum(operator):
    ranges = [(10, 200)] * 2
    task = Task(
        pressure_vessel,
        [Integer(1, 99)] * 2 + ranges,
        ranges,
        minimize=True,
        constraints={"g": (None, 0)},
    )
    archive = fastqd.evolve(task, operator=operator, niches=Grid((20, 20)), seed=0).archive
    assert 6059.714 <= archive.best().fitness < 1.05 * 6059.714
    assert archive.info["g"].max() <= 0


@pytest.mark.parametrize("operator", ["iso_line_dd", "cma_mae"])
def test_a_needle_of_feasibility_is_found_and_filled(operator):
    """One random solution in 400,000 lies within this ball of six genes."""
    function = numba.njit(lambda x: (x[2], x[:2], Limits(np.sqrt(((x[2:] - 0.3) ** 2).sum()))))
    task = small_task(function, genes=8, constraints={"g": (None, 0.175)})
    result = fastqd.evolve(task, operator=operator, niches=Grid((10, 10)), seed=0)
    assert result.history["archive_size"][0] == 0 and result.archive.coverage == 1


def test_nothing_feasible_and_an_unknown_key_are_told():
    task = small_task(lambda x: (*bowl(x), {"mass": 9}), constraints={"mass": (None, 1)})
    with pytest.warns(UserWarning, match="none of 1,550 evaluations was feasible"):
        assert not fastqd.evolve(task, **SMALL).failures
    with pytest.raises(ValueError, match=r"constraints names 'weight'.*\['mass'\]"):
        fastqd.evolve(small_task(task.function, constraints={"weight": (0, 1)}), **SMALL)
