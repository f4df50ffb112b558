import numpy as np
import pytest
from support import small_task

import fastqd
from fastqd.cli import main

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
    np.testing.assert_allclose(steering @ matrix.T, np.eye(3), atol=1e-3)


@pytest.mark.filterwarnings("ignore:descriptors left")
def test_it_fills_many_descriptors_where_the_default_does_not():
    task = fastqd.tasks.sphere(40, descriptors=8)
    options = {"niches": 300, "initial": "zero", "evaluations": 30_000, "seed": 0}
    auto, plain = (fastqd.evolve(task, operator=o, **options) for o in ("auto", "iso_line_dd"))
    assert auto.archive.coverage > 1.25 * plain.archive.coverage
    assert auto.archive.qd_score(0) > 1.25 * plain.archive.qd_score(0)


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
    assert len(fastqd.plots.shares(run).collections) == 5
    assert main(["plot", "run.npz", "--kind", "shares", "--out", "shares.png"]) == 0


def test_shares_of_another_operator_are_refused():
    with pytest.raises(ValueError, match="only the operator auto"):
        fastqd.plots.shares(fastqd.evolve("arm", **SHORT | {"operator": "iso"}))
