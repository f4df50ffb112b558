import contextlib
import math
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.stats import mannwhitneyu
from support import bowl, small_task

import fastqd
from fastqd.operators import Iso
from fastqd.study import replicate

SMALL = {"evaluations": 450, "niches": fastqd.Grid((12, 12))}
PAIR = ["iso_line_dd", "iso"]


def study_of(task="arm", operators=PAIR, **options):
    return fastqd.compare(task, operators, **SMALL | {"replicates": 3, "seed": 1} | options)


def assert_same_study(one, other):
    for table in "runs", "curves":
        assert pd.DataFrame(getattr(one, table)).equals(pd.DataFrame(getattr(other, table)))


class Counted:
    def __init__(self, limit=math.inf, error=KeyboardInterrupt):
        self.calls, self.limit, self.error = 0, limit, error

    def __call__(self, x):
        self.calls += 1
        if self.calls > self.limit:
            raise self.error("enough")
        return bowl(x)


def test_each_replicate_is_the_run_that_evolve_makes_from_its_seed():
    study = study_of(metrics_at=[150, 450])
    runs = pd.DataFrame(study.runs)
    assert runs.seed.nunique() == 6
    for row in runs.itertuples():
        run = fastqd.evolve(
            "arm", operator=row.operator, seed=row.seed, metrics_at=[150, 450], **SMALL
        )
        del run.history["seconds"]
        np.testing.assert_equal(study.histories[row.operator][row.replicate], run.history)
        assert (row.archive_size, row.max_fitness) == (len(run.archive), run.archive.fitness.max())


def test_tables_match_pandas_and_scipy():
    study = study_of(operators=[*PAIR, Iso(0.0)], replicates=7, metrics_at=[150])
    runs = pd.DataFrame(study.runs).set_index("operator")
    for row in pd.DataFrame(study.summary).itertuples():
        expected = runs.loc[row.operator, row.metric].quantile([0.25, 0.5, 0.75])
        assert [row.q25, row.median, row.q75] == pytest.approx(list(expected))
    tests = pd.DataFrame(study.tests)
    assert len(tests) == 9
    for row in tests.itertuples():
        one, other = (runs.loc[label, row.metric].to_numpy() for label in (row.operator, row.rival))
        assert row.p == pytest.approx(mannwhitneyu(one, other).pvalue)
        assert row.effect == pytest.approx((np.sign(one[:, None] - other).mean() + 1) / 2)
    smallest = tests.groupby("metric")[["p", "p_holm"]].min()
    np.testing.assert_allclose(smallest.p_holm, np.minimum(3 * smallest.p, 1))
    curves = pd.DataFrame(study.curves).query("operator == 'Iso'")
    spreads = [history["spread"][1] for history in study.histories["Iso"].values()]
    assert curves.query("metric == 'spread'")["median"].tolist() == [np.median(spreads)]
    assert "Iso(sigma=0.0)" not in study.pareto_front
    assert str(study).count("Iso(sigma=0.0)") == 2


def test_threads_give_the_same_study():
    assert_same_study(study_of(workers=1), study_of(workers=3))


def test_lambdas_give_the_same_study_in_processes_and_on_executors():
    distributed = pytest.importorskip("distributed")
    task = small_task(lambda x: (-(x**2).sum(), x[:2]))
    operators = ["iso", lambda parents, mates, rng: rng.normal(parents, 0.1)]
    expected = study_of(task, operators, workers=1)
    assert_same_study(expected, study_of(task, operators, workers=2))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same_study(expected, study_of(task, operators, executor=pool))
        assert pool.submit(int).result() == 0
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        for executor in client, client.get_executor():
            assert_same_study(expected, study_of(task, operators, executor=executor))


def test_every_operator_gets_a_label_of_its_own():
    operators = ["iso", Iso(0.2), Iso, lambda p, m, r: p, lambda p, m, r: m]
    study = study_of(operators=operators, replicates=1, workers=1)
    assert list(study.histories) == ["Iso", "Iso(sigma=0.2)", "Iso #2", "lambda", "lambda #2"]


def test_a_drawn_seed_is_recorded():
    study = study_of(seed=None)
    assert_same_study(study, study_of(seed=study.settings["seed"]))


def test_an_interrupted_study_keeps_its_replicates_and_carries_on(folder):
    with pytest.raises(KeyboardInterrupt) as caught:
        study_of(small_task(Counted(limit=1000)), workers=1, out="s")
    assert "2 of 6 runs are saved" in caught.value.__notes__[-1]
    counted = Counted()
    resumed = study_of(small_task(counted), workers=1, out="s", resume=True, seed=None)
    assert counted.calls == 4 * 450
    assert_same_study(resumed, study_of(small_task(Counted()), workers=1))


def test_a_study_can_grow_and_mends_damage(folder):
    study_of(operators="iso", replicates=2, out="s")
    next((folder / "s/replicates").iterdir()).write_bytes(b"\x93NUMPY")
    with pytest.warns(UserWarning, match="damaged"):
        assert_same_study(study_of(out="s", resume=True), study_of())


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"task": "schwefel"}, "task was 'arm'"),
        ({"task": fastqd.tasks.arm(5)}, "joints"),
        ({"evaluations": 500}, "evaluations"),
        ({"seed": 2}, "seed"),
        ({"niches": [[0, 0], [1, 0]]}, "centroids"),
        ({"operators": {"Iso": Iso(0.5)}}, "operator 'Iso'"),
    ],
)
def test_unlike_runs_are_never_mixed(folder, change, named):
    same = {"niches": [[0, 0], [0, 1]], "out": "s", "resume": True, "replicates": 1}
    study_of(**same)
    study_of(**same, operators="iso_line_dd")
    with pytest.raises(ValueError, match=named):
        study_of(**same | change)


def test_nothing_is_overwritten(folder):
    study_of(out="s")
    with pytest.raises(FileExistsError, match="resume"):
        study_of(out="s")
    with pytest.raises(FileExistsError, match="other files"):
        study_of(out=folder)
    with pytest.raises(NotADirectoryError):
        study_of(out="s/runs.csv")


@pytest.mark.parametrize("content", ["", "[]", '{"format": 1}', '{"format": 3}'])
def test_foreign_settings_are_refused(folder, content):
    (folder / "study.json").write_text(content)
    with pytest.raises(ValueError, match="newer" if "3" in content else "damaged"):
        study_of(out=folder, resume=True)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"operators": []}, "at least one"),
        ({"operators": ["iso", "isolin"]}, "isolin"),
        ({"operators": {1: "iso"}}, "labels"),
        ({"operators": ["iso", "cma_mae"], "batch_size": 2}, "batch_size"),
        ({"replicates": 0}, "replicates"),
        ({"metrics_at": [451]}, "metrics_at"),
        ({"workers": 0}, "workers"),
        ({"executor": 2}, "executor"),
        ({"out": None, "resume": True}, "resume needs out"),
    ],
)
def test_mistakes_are_refused_before_any_work(folder, options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        study_of(small_task(Counted(limit=0, error=AssertionError)), **{"out": "s"} | options)
    assert not list(folder.iterdir())


def test_an_error_in_a_worker_names_its_replicate():
    with pytest.raises(ZeroDivisionError) as caught:
        study_of(small_task(lambda x: 1 / 0), "iso", workers=2)
    assert "of 'Iso', with seed" in caught.value.__notes__[-1]


def test_a_replicate_whose_worker_dies_is_made_again(folder):
    def function(x):
        with contextlib.suppress(FileExistsError):
            os.mkdir("died")
            os._exit(1)
        return -(x**2).sum(), x[:2]

    task = small_task(function)
    assert_same_study(study_of(task, workers=2), study_of(task, workers=1))


def test_a_task_that_cannot_be_pickled_says_what_to_do():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="workers=1"):
        study_of(small_task(lambda x: lock and bowl(x)), workers=2)


def test_empty_archives_are_reported(folder):
    with pytest.warns(UserWarning, match="archive is empty"):
        study = study_of(small_task(lambda x: (math.nan, x[:2])), workers=1, out="s", metrics_at=9)
    assert "3 of 3 archives are empty" in str(study)
    assert set(study.tests["p_holm"]) == {1}


def test_csv_files_hold_the_tables_and_labels_stay_text(folder):
    study = study_of(operators={"=SUM(A1)": "iso", '../a,"b"': "iso_line_dd"}, out="s")
    for name in "summary", "runs", "curves", "tests":
        expected = pd.DataFrame(getattr(study, name)).replace("=SUM(A1)", "'=SUM(A1)")
        pd.testing.assert_frame_equal(pd.read_csv(f"s/{name}.csv"), expected, check_dtype=False)


def test_long_histories_are_thinned(monkeypatch):
    monkeypatch.setattr(replicate, "_MOST_ROWS", 20)
    study = study_of(
        operators="iso", replicates=1, batch_size=10, metrics_at=[455], evaluations=470
    )
    assert {10, 100, 400, 455, 470} <= set(kept := study.histories["Iso"][0]["evaluations"])
    assert len(kept) < 10
