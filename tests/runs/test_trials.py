"""Single trials, the table of trials, and known results."""

import time

import numba
import numpy as np
import pandas as pd
import pytest
from numba import njit
from support import OPERATORS, assert_same_run, bowl, jitter, small_task

import fastqd
from fastqd import Choice, Integer, Task
from fastqd.cli import main
from fastqd.runs import checkpoints, drive
from fastqd.search.search import Search

SMALL = {"niches": (6, 6), "batch_size": 20, "initial": 20, "seed": 0}
GENES = {"depth": Integer(1, 9), "rate": (0, 1), "loss": Choice(["l1", None, "=2"])}
SPACE = {"size": (0, 10), "speed": (0, 1)}
pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed")


def model(p):
    if p["depth"] == 7:
        raise ArithmeticError
    fitness = np.nan if p["depth"] == 2 else p["rate"] * p["depth"] + (p["loss"] is None)
    info = {"load": p["rate"], "note": f"{p['loss']}", "pair": [p["depth"], 0]}
    return fitness, {"size": p["depth"] + p["rate"] / 2, "speed": p["rate"]}, info


def task_of(function=model, genes=GENES):
    return Task(function, genes, SPACE, constraints={"load": (None, 0.8)}, name="model")


def run_of(task, **options):
    return fastqd.evolve(task, **SMALL | {"evaluations": 300, "catch": ArithmeticError} | options)


def test_open_trials_differ_and_survive_saving(folder):
    search = fastqd.MapElites(GENES, SPACE, noisy=True, **SMALL)
    trials = [search.suggest() for _ in range(50)]
    assert [trial.number for trial in trials] == list(range(50))
    assert len({t.seed for t in trials}) == len({t.solution["rate"] for t in trials}) == 50
    search.report(trials[30], 1.0, [5, 0.5])
    search.result().save("run.npz")
    search = fastqd.MapElites.resume("run.npz")
    del trials[30]
    assert [vars(trial) for trial in search.pending] == [vars(trial) for trial in trials]
    search.report(49, 2.0, {"speed": 0.1, "size": 1}, solution=trials[0].solution)
    assert search.result().archive.nearest([1, 0.1]).solution == trials[0].solution
    assert search.suggest().number == 50 and len(search.pending) == 49


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1.0, [0, 0], {"a": 1}), "trial 0 is not open: it has been reported already"),
        ((2, 1.0, [0, 0], {"a": 1}), "trial 2 is not open: it has not been suggested"),
        ((1, 1.0, [0], {"a": 1}), "a sequence of 2"),
        ((1, 1.0, [0, 0], {"b": 1}), "lacks 'a'"),
    ],
)
def test_a_wrong_report_changes_nothing(arguments, message):
    search = fastqd.MapElites([(0, 1)], [(0, 1)] * 2, **SMALL)
    search.report(search.suggest(), 0.0, [1, 1], {"a": 1})
    search.suggest()
    before = search.result()
    with pytest.raises(ValueError, match=message):
        search.report(*arguments)
    assert_same_run(search.result(), before)
    assert [trial.number for trial in search.pending] == [1]


@pytest.mark.parametrize("operator", [*OPERATORS, "surrogate", jitter])
def test_every_operator_learns_from_results_in_any_order(operator):
    task, count = small_task(genes=6), 300 if operator == "surrogate" else 2000
    search = fastqd.MapElites(task.bounds, task.descriptor_bounds, operator=operator, **SMALL)
    trials, rng = [], np.random.default_rng(0)
    for _ in range(count):
        trials += [search.suggest() for _ in range(8 - len(trials))]
        search.report(trial := trials.pop(rng.integers(8)), *bowl(trial.solution))
    in_batches = fastqd.evolve(task, operator=operator, evaluations=count, **SMALL).archive
    assert search.result().archive.qd_score(-3) > 0.75 * in_batches.qd_score(-3)


def test_the_surrogate_has_one_open_proposal_for_a_niche():
    search = fastqd.MapElites.resume(
        fastqd.evolve(small_task(), operator="surrogate", evaluations=60, **SMALL)
    )
    for _ in range(20):
        search.suggest()
    notes = np.concatenate([trial["variation_notes"] for trial in search._search.pending.values()])
    niches = notes[notes[:, 0] > 0, 1]
    assert len(set(niches)) == len(niches) > 5


@pytest.mark.parametrize("how", [{}, {"asynchronous": True, "workers": 2}], ids=str)
def test_the_table_has_every_evaluation(how, folder):
    run = run_of(task_of(), keep_trials=True, out="run.npz", **how)
    table = pd.DataFrame(run.trials)
    pd.testing.assert_frame_equal(table, pd.DataFrame(fastqd.load("run.npz").trials))
    assert [path.name for path in folder.iterdir()] == ["run.npz"]
    assert list(table) == [
        *["number", "parent", "mate", "status", "entered", "error", "seconds"],
        *run.archive.table(),
    ]
    assert sorted(table["number"]) == list(range(300)) and (table["seconds"] > 0).all()
    causes = [table["depth"] == 7, table["depth"] == 2, table["rate"] > 0.8]
    expected = np.select(causes, ["exception", "nan", "infeasible"], "ok")
    assert table["status"].tolist() == expected.tolist() and len(set(expected)) == 4
    failed = table["status"].isin(["exception", "nan"])
    assert table[failed][["fitness", "load", "note"]].isna().all(axis=None)
    assert (table["niche"][failed] == -1).all()
    best = table[table["status"] == "ok"].groupby("niche")["fitness"].max()
    assert best.to_dict() == dict(zip(run.archive.niches, run.archive.fitness, strict=True))
    if not how:
        assert_same_run(run, run_of(task_of()))


@pytest.mark.parametrize("options", [{}, {"noisy": True}], ids=["steady", "noisy"])
def test_a_parent_is_the_trial_that_was_bred_from(options):
    task = Task(lambda x, *_: (x[0], 9 * x[:1]), [(0, 1)] * 3, [None], **options)
    trials = fastqd.evolve(
        task,
        operator=lambda x, _, rng: np.column_stack([rng.random(len(x)), x[:, 2], x[:, 0]]),
        **SMALL | {"niches": (5,), "evaluations": 400, "keep_trials": True},
    ).trials
    bred = trials["parent"] >= 0
    assert not bred[:20].any() and bred.sum() > 200
    np.testing.assert_array_equal(
        trials["solution_2"][bred], trials["solution_0"][trials["parent"][bred]]
    )


def test_seconds_are_each_evaluations_own_and_names_of_the_user_win():
    def function(p):
        time.sleep(0.03 * p["status"])
        return 0.0, [0], {"parent": "mine"}

    task = Task(function, {"status": Integer(0, 1), "x": (0, 1)}, [(0, 1)])
    trials = fastqd.evolve(
        task, **SMALL | {"niches": 1, "evaluations": 10, "keep_trials": True}
    ).trials
    assert (trials["seconds"] >= 0.03 * trials["status"]).all() and set(trials["status"]) == {0, 1}
    assert set(trials["parent"]) == {"mine"}
    with pytest.raises(AttributeError, match="keep_trials=True"):
        _ = run_of(task_of()).trials


@pytest.mark.parametrize("task", ["arm", small_task(numba.njit(bowl))], ids=["built in", "njit"])
def test_compiled_functions_keep_trials_too(task):
    kept = fastqd.evolve(task, evaluations=90, keep_trials=True, **SMALL)
    assert_same_run(kept, fastqd.evolve(task, evaluations=90, **SMALL))
    assert kept.trials["fitness"].max() == kept.archive.fitness.max()


def test_a_checkpoint_writes_only_new_trials_beside_the_run(folder, monkeypatch):
    monkeypatch.setattr(checkpoints.Checkpoints, "due", lambda _: True)
    sizes = []

    def look(so_far):
        saved = fastqd.load("run.npz")
        np.testing.assert_equal(saved.trials, so_far.trials)
        sizes.append((folder / "run.npz").stat().st_size)
        if len(sizes) == 10:
            [beside] = folder.glob("run.npz.trials_table*[0-9]")
            (folder / "alone.npz").write_bytes((folder / "run.npz").read_bytes())
            assert beside.stat().st_size > sizes[-1] - sizes[0]

    run_of(task_of(), keep_trials=True, out="run.npz", callback=look)
    with pytest.warns(UserWarning, match="200 of 200 trials are lost"):
        assert len(fastqd.load("alone.npz").archive) > 10


def noting(calls):
    return lambda p: calls.append(p) or model(p)


@pytest.mark.parametrize("kept", [False, True])
def test_known_results_are_not_paid_for_again(kept, folder):
    first, calls = run_of(task_of(), keep_trials=kept, out="first.npz"), []
    wider = GENES | {"depth": Integer(0, 9), "loss": Choice(["huber", "=2", None, "l1"])}
    options = {"niches": (12, 12), "operator": "cma_mae", "evaluations": 40, "keep_trials": True}
    run = run_of(task_of(noting(calls), wider), known="first.npz", **options)
    assert len(calls) == len(run.trials["number"]) == run.history["evaluations"][-1] == 40
    assert not np.isin([p["rate"] for p in calls], first.archive.table()["rate"]).all()
    assert run.archive.fitness.max() >= first.archive.fitness.max()
    old = first.trials if kept else first.archive.table()
    places = np.column_stack([old["size"], old["speed"]])[old["load"] <= 0.8]
    assert set(run.archive.niche_of(places)) <= set(run.archive.niches)
    table = run.archive.table()
    assert table["note"].tolist() == list(map(str, table["loss"]))
    np.testing.assert_array_equal(run.archive.info["pair"][:, 0], table["depth"])
    third = run_of(task_of(genes=wider), known=run, **options | {"evaluations": 1})
    assert set(run.archive.niches) <= set(third.archive.niches)


def test_known_repeats_of_a_noisy_function_count_as_one_mean():
    task = small_task(lambda x, seed: (x[2] + seed / 2**32, x[:2]), noisy=True)
    first = fastqd.evolve(task, evaluations=2000, keep_trials=True, **SMALL)
    archive = fastqd.evolve(task, known=first, evaluations=1, **SMALL).archive
    trials, row = pd.DataFrame(first.trials), archive.evaluations.argmax()
    own = trials[trials["solution_2"] == archive.solutions[row, 2]].groupby("solution_0")["fitness"]
    own = own.get_group(archive.solutions[row, 0])
    assert archive.evaluations[row] == len(own) > 10
    assert archive.fitness[row] == pytest.approx(own.mean())


def test_the_same_seed_does_not_draw_the_known_starts_again():
    first = fastqd.evolve(small_task(), evaluations=60, keep_trials=True, **SMALL | {"initial": 60})
    again = fastqd.evolve(
        small_task(), known=first, evaluations=60, keep_trials=True, **SMALL | {"initial": 60}
    )
    assert not np.isin(again.trials["solution_0"], first.trials["solution_0"]).any()


def test_rows_that_no_longer_fit_are_counted(caplog):
    first = run_of(task_of(), keep_trials=True)
    run_of(task_of(genes=GENES | {"depth": Integer(1, 4)}), known=first, evaluations=1)
    assert f"{(first.trials['depth'] > 4).sum()} of 300 known results do not fit" in caplog.text


@pytest.mark.parametrize("jit", [lambda f: f, numba.njit], ids=["plain", "njit"])
def test_another_tools_table_lacks_the_info_and_teaches_the_surrogate(jit, folder):
    x = np.random.default_rng(0).uniform(-1, 1, (60, 2))
    table = {"number": range(60), "value": -(x**2).sum(axis=1), "params_b": x[:, 1]}
    table |= {"params_a": x[:, 0], "user_attrs_u": x[:, 0], "state": ["COMPLETE"] * 60}
    pd.DataFrame(table).to_csv("optuna.csv")
    function = jit(lambda p: (-(p["a"] ** 2) - p["b"] ** 2, (p["a"],), {"count": 1}))
    task = Task(function, {"a": (-1, 1), "b": (-1, 1)}, {"u": (-1, 1)})
    options = {"niches": (8,), "initial": 0, "batch_size": 8, "evaluations": 8, "seed": 0}
    run = fastqd.evolve(task, known="optuna.csv", operator="surrogate", keep_trials=True, **options)
    assert np.median(abs(run.trials["b"])) < 0.05
    is_new = np.isin(run.archive.solutions[:, 0], run.trials["a"])
    np.testing.assert_array_equal(run.archive.info["count"], np.where(is_new, 1, np.nan))


def test_the_commands(folder, capsys):
    flags = "--niches 6x6 --evaluations 200 --no-plot --seed 0"
    assert main(f"run arm --keep-trials --asynchronous --out one.npz {flags}".split()) == 0
    assert main(["export", "one.npz", "--table", "trials"]) == 0
    assert len(pd.read_csv("one-trials.csv")) == 200
    assert main(f"run arm --known one-trials.csv --out two.npz {flags}".split()) == 0
    one, two = (fastqd.load(name).archive for name in ("one.npz", "two.npz"))
    assert two.qd_score(-9) > one.qd_score(-9) and set(one.niches) <= set(two.niches)
    assert main(["export", "two.npz", "--table", "trials"]) == 1
    assert "--keep-trials" in capsys.readouterr().err


@pytest.mark.parametrize("workers", [1, 2])
def test_the_compiled_loop_keeps_the_trials_that_python_would(workers, monkeypatch):
    def function(x):
        return (np.nan if x[2] > 0.9 else x[2]), (x[0], x[1])

    accepted, accept = [], Search.accept
    monkeypatch.setattr(Search, "accept", lambda *given: accepted.append(1) or accept(*given))
    options = {"niches": (5, 5), "evaluations": 20_000, "seed": 0, "keep_trials": True}
    tasks = [
        fastqd.Task(f, [(0, 1)] * 3, [(0, 1)] * 2, minimize=True)
        for f in (njit(function), function)
    ]
    monkeypatch.setattr(drive, "_WORTH_TIMING", np.inf)  # however busy the machine is
    with pytest.warns(UserWarning, match="NaN"):
        compiled = fastqd.evolve(tasks[0], workers=workers, **options).trials
        assert len(accepted) < 100
        plain = fastqd.evolve(tasks[1], **options).trials
    assert (compiled.pop("seconds") > 0).all() and (plain.pop("seconds") > 0).all()
    np.testing.assert_equal(compiled, plain)
