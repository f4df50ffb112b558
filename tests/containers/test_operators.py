"""What the operators that learn make of several objectives."""

import moocore
import numpy as np
import pytest
from support import assert_same_run

import fastqd
from fastqd import Task, evolve
from fastqd.operators.screening.returns import accuracy
from fastqd.runs import recommended

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AIMS, REFERENCE = {"left": "min", "right": "max"}, {"left": 1.5, "right": -1.5}
BEST = 1.5**2 - np.pi / 4  # the hypervolume of a whole front
SIZES = {"niches": (4,), "front_size": 10, "seed": 0}
BUDGETS = {
    "neural": {"evaluations": 1000, "batch_size": 50, "initial": 50},
    "surrogate": {"evaluations": 200, "batch_size": 20, "initial": 40},
}


def arc(x):
    """The front is a quarter of the unit circle."""
    radius, angle = 1 + ((x[:, 2:] - 0.3) ** 2).sum(axis=1), np.pi / 2 * x[:, 1]
    return np.column_stack([radius * np.cos(angle), -radius * np.sin(angle)]), x[:, :1]


def task_of(function=arc, **options):
    return Task(function, [(0, 1)] * 10, [(0, 1)], objectives=AIMS, vectorized=True, **options)


def run_of(operator, task=None, **options):
    return evolve(
        task or task_of(), operator=operator, **SIZES | BUDGETS.get(operator, {}) | options
    )


def model_of(run):
    return accuracy(vars(fastqd.MapElites.resume(run)._search.variation.own))


def share(run, niches=4):
    return run.archive.hypervolume(REFERENCE) / niches / BEST


@pytest.mark.parametrize("niches", [1, 4])
@pytest.mark.parametrize("operator", BUDGETS)
def test_a_model_beats_plain_variation_however_few_the_niches(operator, niches):
    run = run_of(operator, niches=(niches,))
    plain = run_of("iso_line_dd", niches=(niches,), **BUDGETS[operator])
    assert 1 - share(run, niches) < 0.4 * (1 - share(plain, niches))
    assert model_of(run)["fitness_correlation"] > 0.8


@pytest.mark.parametrize("operator", ["auto", "cma_mae"])
def test_emitters_climb_the_gain_in_hypervolume(operator):
    assert share(run_of(operator, evaluations=10_000)) > 0.85


def test_cma_mae_keeps_a_learning_rate_that_was_given():
    for operator, rate in ("cma_mae", 1), (fastqd.operators.CMAMAE(learning_rate=0.01), 0.01):
        assert (
            run_of(operator, evaluations=200).settings["operator_options"]["learning_rate"] == rate
        )


@pytest.mark.parametrize("operator", BUDGETS)
def test_units_do_not_matter_and_a_run_resumes_exactly(operator, folder):
    units, whole = np.array([2.0**40, 2.0**-17]), run_of(operator)
    scaled = run_of(operator, task_of(lambda x: (arc(x)[0] * units, x[:, :1])))
    np.testing.assert_allclose(scaled.archive.fitness, whole.archive.fitness * units, rtol=1e-6)
    run_of(operator, evaluations=BUDGETS[operator]["evaluations"] * 3 // 5, out="run.npz")
    assert_same_run(run_of(operator, out="run.npz", resume=True), whole)


@pytest.mark.parametrize("operator", BUDGETS)
def test_a_model_copes_with_penalties_failures_and_limits(operator):
    def rough(x):
        values = arc(x)[0]
        values[x[:, 2] > 0.8, 1], values[x[:, 3] > 0.9, 0] = -1e9, np.nan
        return values, x[:, :1], {"load": x[:, 4]}

    task = task_of(rough, constraints={"load": (0.35, None)})
    run, plain = run_of(operator, task), run_of("iso_line_dd", task, **BUDGETS[operator])
    assert 1 - share(run) < 0.4 * (1 - share(plain))


def test_an_end_of_the_front_is_no_penalty_while_results_crowd_at_the_other():
    search = fastqd.MapElites([(0, 1)] * 10, [(0, 1)], objectives=AIMS, operator="neural", **SIZES)
    for turn in range(5):
        values, descriptors = arc(search.ask())
        values[5:, 0] *= 1e-16 if turn else 1
        search.tell(values, descriptors)
    assert (search._search.variation.own.penalty < -3).all()


def test_open_trials_of_one_niche_do_not_hold_the_surrogate_back():
    search = fastqd.MapElites(
        [(0, 1)] * 10,
        [(0, 1)],
        objectives=AIMS,
        operator="surrogate",
        initial=40,
        batch_size=4,
        **SIZES | {"niches": (1,)},
    )
    trials = [search.suggest() for _ in range(4)]
    for _ in range(120):
        trial = trials.pop(0)
        values, descriptors = arc(np.array([trial.solution]))
        search.report(trial, values[0], descriptors[0])
        trials.append(search.suggest())
    assert model_of(search.result())["share"] > 0.6


def test_a_point_is_appraised_by_its_gain_and_the_part_of_the_front_that_it_extends():
    search = fastqd.MapElites.resume(run_of("iso_line_dd", evaluations=300))._search
    own, (kernel, _) = search.container.own, search.container.for_models()[1]
    front = own.points[2, :, : own.sizes[2]].T.copy()
    points = np.vstack(
        [*(front + step for step in np.eye(2) / 1000), front[:1] - 0.1, [[np.nan, 0]]]
    )
    scores, regions = np.empty(len(points)), np.empty(len(points), np.int64)
    kernel(own, points, np.full(len(points), 2), scores, regions)
    fronts = [np.vstack([front, point]) for point in points[:-2]]
    volumes = [moocore.hypervolume(each, ref=own.reference, maximise=True) for each in fronts]
    np.testing.assert_allclose(scores[:-2], volumes)
    assert len(set(regions[:-2])) == 2 * len(front) > 4 and (scores[-2:] < own.values[2]).all()
    assert (regions // search.container.regions == 2).all()


def test_the_network_spreads_a_front_of_three_objectives():
    def plane(x):
        shares = np.column_stack([x[:, 0] * x[:, 1], x[:, 0] * (1 - x[:, 1]), 1 - x[:, 0]])
        return shares + ((x[:, 2:] - 0.3) ** 2).sum(axis=1, keepdims=True), x[:, :1]

    aims = dict.fromkeys("abc", "min")
    task = Task(plane, [(0, 1)] * 10, [(0, 1)], objectives=aims, vectorized=True)
    archive = run_of("neural", task, niches=(1,)).archive
    assert archive.hypervolume(dict.fromkeys(aims, 1.5)) > 0.85 * (1.5**3 - 1 / 6)


@pytest.mark.parametrize(("front_size", "niches"), [(2, 27), (20, 2), (200, 1)])
def test_fewer_niches_are_recommended_for_larger_fronts(front_size, niches):
    problem = fastqd.tasks.names.problem_of(task_of(), None, ()).with_fronts_of(front_size)
    given = dict.fromkeys(["niches", "batch_size", "initial"], recommended.NICHES)
    picks = recommended.picks(problem, 300, 1, given)
    assert (picks["operator"], picks["niches"]) == ("surrogate", niches)
