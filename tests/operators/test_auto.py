import numpy as np
import pytest
from support import small_task

import fastqd
from fastqd.cli import main
from fastqd.operators.auto.state import KINDS, SCOUTS, SPLICE

SHORT = {"operator": "auto", "niches": 100, "evaluations": 5000, "seed": 0}


def test_steering_inverts_linear_descriptors():
    matrix = np.random.default_rng(0).normal(size=(3, 10))
    task = fastqd.Task(
        lambda x: (-(x**2).sum(axis=1), x @ matrix.T),
        [(0, 1)] * 10,
        np.column_stack([matrix.clip(max=0).sum(axis=1), matrix.clip(0).sum(axis=1)]),
        vectorized=True,
    )
    steering = fastqd.evolve(task, **SHORT)._arrays["variation_steering"]
    widths = abs(matrix).sum(axis=1)
    np.testing.assert_allclose(steering @ matrix.T / widths, np.eye(3), atol=1e-3)


def test_steering_inverts_the_logarithm_of_a_logarithmic_descriptor():
    task = fastqd.Task(
        lambda x: (-(x**2).sum(), [1000 ** x[0], x[1]]),
        [(0, 1)] * 4,
        [fastqd.Real(1, 1000, log=True), (0, 1)],
    )
    steering = fastqd.evolve(task, **SHORT)._arrays["variation_steering"]
    np.testing.assert_allclose(steering[:, :2], np.eye(2), atol=1e-3)


def test_a_splice_is_its_parent_with_one_stretch_of_its_mate():
    task, seen = fastqd.tasks.arm(), 0
    search = fastqd.MapElites(
        task.bounds, task.descriptor_bounds, operator="auto", niches=500, seed=0
    )
    for _ in range(10):
        solutions, inner = search.ask(), search._search
        for row in np.flatnonzero(inner.structs["variation_"].kinds == SPLICE):
            child = inner.batch.genotypes[row]
            parent, mate = inner.elites.genotypes[
                [inner.batch.parents[row], inner.batch.mates[row]]
            ]
            assert any(
                np.array_equal(child, np.r_[parent[:low], mate[low:high], parent[high:]])
                for low in range(12)
                for high in range(low + 1, 13)
            )
            seen += 1
        search.tell(*task.evaluate(solutions))
    assert seen > 10


def test_scouts_know_their_places_and_gather_on_the_edge_of_what_can_be_reached():
    task = fastqd.tasks.arm()
    run = fastqd.evolve(task, **SHORT | {"niches": 1000, "evaluations": 50_000})
    _, tips = task.evaluate(np.pi * (2 * run._arrays["variation_scout_genes"] - 1))
    np.testing.assert_allclose(run._arrays["variation_scout_places"].T, (tips + 1) / 2, atol=1e-9)
    assert np.median(np.linalg.norm(tips, axis=1)) > 0.95


def test_scouts_rest_once_every_niche_is_filled():
    run = fastqd.evolve(small_task(), **SHORT)
    record = run._arrays["variation_record"]
    scouts = record[record[:, 0] > 0, 1 + SCOUTS]
    assert run.archive.coverage == 1 and scouts[:3].sum() > 0 and scouts[-10:].sum() == 0


@pytest.mark.filterwarnings("ignore:descriptors left")
def test_bounds_a_thousand_times_too_wide_cost_little():
    sphere, scores = fastqd.tasks.sphere(20), []
    for reach in 51.2, 51_200:
        bounds = [(-reach, reach)] * 20
        task = fastqd.Task(sphere.evaluate, bounds, sphere.descriptor_bounds, vectorized=True)
        options = {"niches": (20, 20), "initial": "zero", "evaluations": 200_000}
        scores.append(fastqd.evolve(task, **SHORT | options).archive.qd_score(0))
    assert scores[1] > 0.95 * scores[0] > 0


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300, -1, 1e18])
def test_a_damaged_memory_cannot_lead_it_out_of_bounds(value, folder):
    fastqd.evolve("arm", **SHORT | {"evaluations": 4050}, out="run.npz")
    with np.load("run.npz") as saved:
        arrays = dict(saved)
    for name in [name for name in arrays if name.startswith("variation_")]:
        np.savez("damaged.npz", **arrays | {name: np.full(arrays[name].shape, float(value))})
        run = fastqd.evolve("arm", **SHORT, out="damaged.npz", resume=True)
        assert run.history["evaluations"][-1] == 5000, name
        assert abs(run.archive.solutions).max() <= np.pi, name


@pytest.mark.filterwarnings("ignore:descriptors left")
def test_it_fills_many_descriptors_where_the_default_does_not():
    task = fastqd.tasks.sphere(40, descriptors=8)
    options = {"niches": 300, "initial": "zero", "evaluations": 30_000, "seed": 0}
    auto, plain = (fastqd.evolve(task, operator=o, **options) for o in ("auto", "iso_line_dd"))
    assert auto.archive.coverage > 1.25 * plain.archive.coverage
    assert auto.archive.qd_score(0) > 1.25 * plain.archive.qd_score(0)


def test_an_early_emitter_lives_for_as_long_as_it_adds_elites():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(10, 10)))[0]
    axes = np.logspace(0, 3, 10)[:, None] * rotation
    task = fastqd.Task(
        lambda x: (np.log(((x @ axes.T) ** 2).sum(axis=1)), x[:, :2]),
        [(-1, 1)] * 10,
        [(-1, 1)] * 2,
        minimize=True,
        vectorized=True,
    )
    ages = []
    fastqd.evolve(
        task,
        **SHORT | {"niches": 2000, "evaluations": 60_000},
        callback=lambda run: ages.append(run._arrays["variation_generations"].max()),
    )
    assert max(ages) > 80


def test_the_scale_of_fitness_changes_nothing():
    tasks = (small_task(lambda x, s=s: (-s * (x**2).sum(), x[:2])) for s in (1, 2.0**-40))
    one, other = (fastqd.evolve(task, **SHORT).archive.solutions for task in tasks)
    np.testing.assert_array_equal(one, other)


def test_the_record_counts_every_offspring_however_long_the_run(folder, capsys):
    words = "run arm --operator auto --niches 50 --evaluations 60k --no-plot --out run.npz"
    assert main(words.split()) == 0
    assert "emitters" in capsys.readouterr().out
    run = fastqd.load("run.npz")
    record = run._arrays["variation_record"]
    assert (record[:, 1:].sum(), record[:, 0].max()) == (59_900, 60_000)
    assert len(fastqd.plots.shares(run).collections) == len(KINDS)
    assert main(["plot", "run.npz", "--kind", "shares", "--out", "shares.png"]) == 0


def test_shares_of_another_operator_are_refused():
    with pytest.raises(ValueError, match="only the operator auto"):
        fastqd.plots.shares(fastqd.evolve("arm", **SHORT | {"operator": "iso"}))
