"""The commands, and `known`, for a task with several objectives."""

import json

import numpy as np
import pandas as pd
import pytest

import fastqd
from fastqd import Choice, Task
from fastqd.cli import main
from fastqd.runs.earlier import read_centroids

AIMS = {"lift": "max", "drag": "min"}
GENES, PLACES = {"a": (0, 1), "b": (0, 1)}, {"size": (0, 1), "spars": Choice([2, 1])}
SMALL = {"niches": (3, 2), "front_size": 4, "seed": 0}


def wing(p):
    place = {"size": p["b"], "spars": 1 + (p["a"] > 0.5)}
    return {"lift": p["a"], "drag": p["a"] + p["b"]}, place, {"status": "running"}


TASK = Task(wing, GENES, PLACES, objectives=AIMS)
FAILING = Task(lambda p: np.nan, GENES, PLACES, objectives=AIMS)


def run_command(name):
    flags = "--niches 3x2 --front-size 4 --evaluations 200 --keep-trials --seed 0 --out run.npz"
    assert main(["run", f"{__name__}:{name}", *flags.split()]) == 0
    return fastqd.load("run.npz")


@pytest.mark.filterwarnings("ignore:.*float_precision")  # older versions of pandas need it
def test_a_run_is_summarised_drawn_and_exported(folder, capsys):
    run = run_command("TASK")
    archive, text = run.archive, capsys.readouterr().out
    assert (
        "24 in 6 of 6 niches" in text and f"min drag      {archive.fitness[:, 1].min():.6g}" in text
    )
    assert main(["show", "run.npz", "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert (shown["filled_niches"], shown["overall_front"]) == (6, len(archive.front()))
    assert shown["hypervolume"] == archive.hypervolume(shown["reference"])
    for name in AIMS:
        assert shown["best"][name]["solution"] == archive.best(name).solution
        assert shown["best"][name]["objectives"] == wing(archive.best(name).solution)[0]
    for table, columns in (
        ("elites", archive.table()),
        ("trials", run.trials),
        ("history", run.history),
    ):
        assert main(["export", "run.npz", "--table", table, "--out", "table.csv"]) == 0
        frame = pd.read_csv("table.csv", float_precision="round_trip")
        frame = frame.astype(object).where(frame.notna(), None)
        assert all(frame[name].tolist() == column.tolist() for name, column in columns.items())
    assert main(["export", "run.npz"]) == 0
    centroids = read_centroids("run.csv", archive._problem.descriptors)
    assert sorted(centroids.tolist()) == sorted(archive.centroids.tolist())
    for flags in "--kind front --descriptor 0.5 1", "--kind progress", "--objective drag":
        assert main(["plot", "run.npz", *flags.split()]) == 0
    assert len(list(folder.glob("*.png"))) == 4

    for words, message in (
        ("export run.npz --out a.dat", "pymap_elites needs a task with one fitness"),
        ("replay run.npz", "replay needs a task with one fitness"),
        (f"reevaluate run.npz {__name__}:TASK", "reevaluate needs a task with one fitness"),
        (f"compare {__name__}:TASK", "compare needs a task with one fitness"),
        ("plot run.npz --objective mass", "unknown objective 'mass'"),
        ("plot run.npz --kind front --descriptor 0.5", "a value for each of 'size', 'spars'"),
    ):
        assert main(words.split()) == 1 and message in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_run_without_elites(folder, capsys):
    run_command("FAILING")
    assert "the archive is empty" in capsys.readouterr().out
    for words in "show", "export", "plot --kind front", "plot --out run.html":
        assert main([*words.split(), "run.npz"]) == 0


@pytest.mark.parametrize("form", [lambda run: run, lambda run: pd.DataFrame(run.trials)])
def test_objectives_are_known_from_the_info_and_descriptors_of_a_run(form):
    def single(p):
        scores, place, info = wing(p)
        return 0.0, place | {"lift": scores["lift"]}, info | {"drag": scores["drag"]}

    task = Task(single, GENES, PLACES | {"lift": (0, 1)})
    earlier = fastqd.evolve(task, niches=(1, 2, 1), evaluations=100, keep_trials=True, seed=0)
    run = fastqd.evolve(TASK, known=form(earlier), evaluations=1, **SMALL)
    table = run.archive.table()
    assert len(run.archive) > 12
    np.testing.assert_array_equal(run.archive.fitness.T, [table["a"], table["a"] + table["b"]])

    heavier = Task(wing, GENES, PLACES, objectives=AIMS | {"mass": "min"})
    with pytest.raises(ValueError, match=r"known lacks (the objective )?'mass'"):
        fastqd.evolve(heavier, known=form(earlier), evaluations=1, **SMALL)
    with pytest.raises(ValueError, match="known lacks 'fitness', which this task optimises"):
        fastqd.evolve(Task(single, GENES, PLACES), known=run, niches=(3, 2), evaluations=1)
