"""The commands that take a saved run further."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_same_run, bowl, read_centroids, read_solutions, small_task

import fastqd
from fastqd.cli import main

TASKS = """
import math, fastqd

def task(function, genes=4, high=1):
    return fastqd.Task(function, [(-1, high)] * genes, [(-1, 1)] * 2)

def worn(x):
    return (math.nan if x[0] > 0.5 else -2 * (x**2).sum() - 1), [x[0], abs(x[1])]

same = task(lambda x: (-(x**2).sum(), x[:2]))
damaged = task(worn)
hopeless = task(lambda x: (math.nan, x[:2]))
raising = task(lambda x: (1 / int(x[0] < 0.6), x[:2]))
longer = task(worn, genes=5)
narrower = task(worn, high=0)
"""


@pytest.fixture
def run(folder):
    (folder / f"{folder.name}.py").write_text(TASKS)
    centroids = np.random.default_rng(0).uniform(-1, 1, (60, 2))
    options = {"evaluations": 200, "batch_size": 16, "initial": 20, "metrics_at": [100]}
    return fastqd.evolve(small_task(), niches=centroids, seed=0, out="run.npz", **options)


@pytest.fixture
def cli(folder, capsys):
    """Runs a command in this process. `@name` is a task from TASKS."""

    def call(line, status=0):
        assert main(line.replace("@", f"{folder.name}.py:").split()) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return call


def read(path):
    return pd.read_csv(path, dtype=str).map(float)  # older versions of pandas round by default


def test_csv_has_named_columns_and_exact_floats(run, cli):
    assert "run.csv" in cli("export run.npz")
    frame, archive = read("run.csv"), run.archive
    assert frame["niche"].tolist() == archive.niches.tolist()
    assert frame["fitness"].tolist() == archive.fitness.tolist()
    for name, values in (
        ("solution", archive.solutions),
        ("descriptor", archive.descriptors),
        ("centroid", archive.centroids[archive.niches]),
    ):
        assert frame.filter(like=name).to_numpy().tolist() == values.tolist()
    assert cli("export run.npz --out -") == Path("run.csv").read_text()
    assert "run-2.csv" in cli("export run.npz")


def test_history(run, cli):
    cli("export run.npz --table history")
    pd.testing.assert_frame_equal(
        read("run-history.csv"), pd.DataFrame(run.history, dtype=float), check_exact=True
    )


def test_pymap_elites_text(run, cli):
    cli("export run.npz --format pymap_elites")
    cli("export run.npz --table centroids --out centroids.dat")
    archive = run.archive
    parts = archive.fitness, archive.centroids[archive.niches], archive.descriptors
    assert np.array_equal(np.loadtxt("run.dat"), np.column_stack([*parts, archive.solutions]))
    assert np.array_equal(np.loadtxt("centroids.dat"), archive.centroids)


def test_a_run_and_its_exports_give_solutions_and_centroids_back(run, cli):
    archive = run.archive
    for flags in "--out a.csv", "--out a.dat", "--table centroids --out all.csv":
        cli(f"export run.npz {flags}")
    for name in "run.npz", "a.csv", "a.dat":
        assert np.array_equal(read_solutions(name, 4), archive.solutions)
        for genes in 2, 3, 5, 6:
            with pytest.raises(ValueError, match=f"the task needs {genes}"):
                read_solutions(name, genes)
    for name in "run.npz", "all.csv":
        assert np.array_equal(read_centroids(name, 2), archive.centroids)
    for name in "a.csv", "a.dat":
        assert np.array_equal(read_centroids(name, 2), archive.centroids[archive.niches])


def test_an_export_with_very_unequal_descriptors_is_recognised(cli):
    task = fastqd.Task(lambda x: (x[2], x[:2] * [1, 1e4]), [(0, 1)] * 3, [(0, 1), (0, 1e4)])
    run = fastqd.evolve(task, niches=fastqd.Grid((9, 9)), evaluations=300, seed=0, out="a.npz")
    cli("export a.npz --out a.dat")
    assert np.array_equal(read_solutions("a.dat", 3), run.archive.solutions)


def test_a_run_is_never_overwritten(run, cli):
    Path("copy.bin").write_bytes(content := Path("run.npz").read_bytes())
    if sys.platform == "win32":  # where a symbolic link needs a privilege
        Path("link.csv").hardlink_to("run.npz")
    else:
        Path("link.csv").symlink_to("run.npz")
    for out in "run.npz", "link.csv", "copy.bin":
        assert "for a run file" in cli(f"export run.npz --out {out}", status=1)
        assert "for a run file" in cli(f"reevaluate run.npz @same --csv {out}", status=1)
        assert "exists" in cli(f"reevaluate run.npz @same --out {out}", status=1)
        assert Path(out).read_bytes() == content


@pytest.mark.filterwarnings("ignore:the archive is empty")
def test_an_empty_archive(run, cli):
    figures = json.loads(cli("reevaluate run.npz @hopeless --out empty.npz --json"))
    assert figures["failures"] == len(run.archive) and figures["correlation"] is None
    assert "-> -" in cli("reevaluate run.npz @hopeless")
    assert cli("export empty.npz --out -").count("\n") == 1
    assert "archive is empty" in cli("reevaluate empty.npz @same", status=1)
    with pytest.raises(ValueError, match="archive is empty"):
        read_solutions("empty.npz", 4)


def test_the_same_task_moves_nothing(run, cli):
    figures = json.loads(cli("reevaluate run.npz @same --json"))
    assert (figures["median_loss"], figures["median_shift"], figures["same_niche"]) == (0, 0, 1)
    again = fastqd.load(figures["out"]).archive
    for name in "solutions", "fitness", "niches", "centroids":
        assert np.array_equal(getattr(again, name), getattr(run.archive, name))


@pytest.mark.filterwarnings("ignore:.* evaluations failed")
def test_figures_table_and_new_run_on_a_damaged_task(run, cli, command, folder):
    flags = "--out", "new.npz", "--csv", "changes.csv", "--json", "--workers", 2
    done = command("reevaluate", "run.npz", f"{folder.name}.py:damaged", *flags)
    figures, frame, old = json.loads(done.stdout), read("changes.csv"), run.archive
    works = old.solutions[:, 0] <= 0.5
    moved = np.column_stack([old.solutions[:, 0], abs(old.solutions[:, 1])])
    niches = ((moved[:, None] - old.centroids) ** 2).sum(axis=2).argmin(axis=1)
    after = np.array([2 * bowl(x)[0] - 1 for x in old.solutions])
    np.testing.assert_array_equal(frame["fitness_after"], np.where(works, after, np.nan))
    np.testing.assert_array_equal(frame["niche_after"], np.where(works, niches, np.nan))
    assert figures["failures"] == (~works).sum() > 0
    assert figures["same_niche"] == (works & (niches == old.niches)).mean()
    assert figures["mean_fitness_before"] == pytest.approx(old.fitness[works].mean())
    assert figures["mean_fitness_after"] == pytest.approx(after[works].mean())
    assert figures["median_loss"] == pytest.approx(np.median((old.fitness - after)[works]))
    assert figures["correlation"] == pytest.approx(1)

    exec(TASKS, tasks := {})
    options = {"niches": "run.npz", "initial": "run.npz", "batch_size": 16, "seed": 0}
    direct = fastqd.evolve(tasks["damaged"], evaluations=len(old), **options)
    assert_same_run(fastqd.load("new.npz"), direct)
    assert_same_run(
        fastqd.evolve(tasks["damaged"], evaluations=200, out="new.npz", resume=True, **options),
        fastqd.evolve(tasks["damaged"], evaluations=200, **options),
    )


def test_a_compiled_task_on_threads(cli):
    run = fastqd.evolve("arm", niches=fastqd.Grid((20, 20)), evaluations=999, seed=0, out="a.npz")
    assert "100.0%" in cli("reevaluate a.npz arm --workers 2 --out b.npz")
    again = fastqd.load("b.npz").archive
    assert again.grid == run.archive.grid and np.array_equal(again.fitness, run.archive.fitness)


def test_an_exception_keeps_what_was_evaluated(run, cli):
    done = (run.archive.solutions[:, 0] >= 0.6).argmax()
    said = cli("reevaluate run.npz @raising --out part.npz", status=1)
    assert "ZeroDivisionError" in said and f"{done} evaluations are saved" in said
    assert fastqd.load("part.npz").history["evaluations"][-1] == done


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reevaluate run.npz @longer", "the run has 4 genes, but worn has 5"),
        ("reevaluate run.npz @narrower", "outside bounds"),
        ("reevaluate run.npz @same --out a --csv a", "different files"),
        ("reevaluate run.npz @same --csv no/a.csv", "no folder"),
        ("export run.npz --table history --format pymap_elites", "only be exported as csv"),
        ("export run.npz --format xml", "choose from csv, pymap_elites"),
        ("export missing.npz", "No such file"),
    ],
)
def test_mistakes_are_named_and_write_nothing(run, cli, folder, line, message):
    assert message in cli(line, status=1)
    assert {path.name for path in folder.iterdir() if path.is_file()} == {
        "run.npz",
        f"{folder.name}.py",
    }
