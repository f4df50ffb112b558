"""One task with names, integers, choices, info, constraints, `minimize` and a learned range."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_same_run, small_task

import fastqd
from fastqd.cli import main
from fastqd.features.deduplication import Deduplication
from fastqd.state.records import REPEATED
from fastqd.tables.values import matrix

DESIGN = """
import numpy as np
from fastqd import Choice, Integer, Real, Task

KINDS = ["=SUM(A1)", 'a,"b" $x^$', None, 2.5, True]

def beam(p, seed=None):
    if p["ribs"] == 7:
        raise ArithmeticError("buckled")
    luck = np.zeros(2) if seed is None else np.random.default_rng(seed).normal(0, 0.05, 2)
    cost = abs(np.log10(p["rate"]) + 2) + p["ribs"] / 9 + (p["kind"] is not None) + luck[0]
    place = {"size": p["rate"] * p["ribs"], "reach $m^$": p["width"] * p["ribs"] + luck[1]}
    return cost, place, {"stress": p["width"] + luck[0], "note": f"+{p['ribs']}", "pair": [cost, 1]}

def make(noisy=False):
    genes = {"rate": Real(1e-4, 1, log=True), "ribs": Integer(1, 9)}
    genes |= {"kind": Choice(KINDS), "width": (0, 2)}
    space = {"size": Real(1e-4, 9, log=True), "reach $m^$": None}
    return Task(beam, genes, space, minimize=True, constraints={"stress": (None, 1.5)}, noisy=noisy)

task, shaky = make(), make(noisy=True)
"""
exec(DESIGN, design := {"__name__": "__main__"})
SEARCH = {"niches": 30, "batch_size": 20, "initial": 30, "seed": 1}
SETTINGS = SEARCH | {"evaluations": 900, "catch": ArithmeticError}
both = pytest.mark.parametrize("task", [design["task"], design["shaky"]], ids=["steady", "noisy"])


@both
@pytest.mark.parametrize(
    "operator", ["iso_line_dd", "iso_sa", "gc", "cma_mae", "surrogate", "auto", "neural"]
)
def test_resuming_is_exact(task, operator, folder):
    options = SETTINGS | {"operator": operator, "metrics_at": [45, 500]}
    for evaluations in 1, 7, 20, 33, 61, 95, 110, 333, 334, 900:
        resumed = fastqd.evolve(
            task, out="run.npz", resume=True, **options | {"evaluations": evaluations}
        )
    whole = fastqd.evolve(task, **options)
    assert_same_run(resumed, whole)
    assert_same_run(fastqd.load("run.npz"), whole)
    assert resumed.failures.keys() == {"exception"} and whole.history["infeasible"][-1] > 0


@pytest.mark.parametrize(("name", "operator"), [("task", "auto"), ("shaky", "iso_line_dd")])
def test_a_released_file_opens_whole_and_continues(name, operator, folder, monkeypatch):
    """The release of format 2 let mixed genes repeat, and took noisy constraints on trust."""
    monkeypatch.setattr(Deduplication, "steps", lambda _: {})
    sample = Path(__file__).parents[1] / f"data/formats/declared/v2-{name}.npz"
    old, raw, options = fastqd.load(sample), np.load(sample), SETTINGS | {"operator": operator}
    assert old.history["evaluations"][-1] == 333 and old.failures.keys() == {"exception"}
    assert old.archive.info["note"].tolist() == [f"+{n}" for n in old.archive.table()["ribs"]]
    np.testing.assert_array_equal(old.archive.fitness, raw["fitness"][~np.isnan(raw["fitness"])])
    widths = [solution["width"] for solution in fastqd.MapElites.resume(old).ask()]
    assert widths == (2 * raw["batch_genotypes"][len(raw["batch_fitness"]) :, 3]).tolist()

    def resumed(*stops):
        shutil.copy(sample, "run.npz")
        for stop in stops:
            saved = {"out": "run.npz", "resume": True, "evaluations": stop}
            run = fastqd.evolve(design[name], **options | saved)
        return run

    assert_same_run(continued := resumed(900), resumed(334, 500, 900))
    if name == "task":
        kept = np.isin(continued.archive.niches, old.archive.niches)
        gains = (continued.archive.fitness[kept] - old.archive.fitness) * (
            -1 if old.settings["minimize"] else 1
        )
        assert gains.min() >= 0 < gains.max()


def test_a_released_noisy_run_continues_as_an_unbroken_one(folder):
    """To the end of its batch of repeats, against the release of format 3 in one go."""
    shutil.copy(Path(__file__).parents[1] / "data/formats/declared/v2-noisy.npz", "run.npz")
    task = small_task(lambda x, seed: (x[2] + seed / 2**32, x[:2]), noisy=True)
    options = SEARCH | {"niches": (4, 4), "evaluations": 370}
    assert fastqd.MapElites.resume("run.npz")._search.batch.origins[0] == REPEATED
    resumed = fastqd.evolve(task, out="run.npz", resume=True, **options).archive
    assert resumed.evaluations.tolist() == [9, 10, 9, 11, 5, 3, 7, 1, 7, 6, 3, 12, 14, 8]
    means = [1.5622, 1.5492, 1.3324, 0.8191, 1.4071, 1.2888, 0.9559, 1.269, 1.0993, 0.9046]
    np.testing.assert_allclose(resumed.fitness[:10], means, atol=1e-4)
    later = fastqd.evolve(task, out="run.npz", resume=True, **options | {"evaluations": 900})
    assert later.archive.evaluations.sum() > resumed.evaluations.sum()


def test_a_released_discrete_run_remembers_what_it_has_evaluated():
    """It made 100 different evaluations of these 150 solutions, and has them all as elites."""
    run = fastqd.load(Path(__file__).parents[1] / "data/formats/declared/v2-discrete.npz")
    search = fastqd.MapElites.resume(run)
    new = {tuple(search.suggest().solution) for _ in range(50)}
    assert len(new | set(map(tuple, run.archive.solutions))) == 150


@both
def test_any_workers_give_one_archive(task):
    distributed = pytest.importorskip("distributed")
    options = SETTINGS | {"operator": "surrogate" if task is design["task"] else "iso_line_dd"}
    alone = fastqd.evolve(task, **options)
    assert_same_run(alone, fastqd.evolve(task, workers=3, **options))
    assert_same_run(alone, fastqd.evolve(task, timeout=60, **options))
    local = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        assert_same_run(alone, fastqd.evolve(task, executor=client, **options))


@both
@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_ask_and_tell_with_lists_of_dicts_through_pickles(task):
    def evaluate(solution, seed):
        return (np.nan, None, None) if solution["ribs"] == 7 else task.function(solution, seed)

    search = fastqd.MapElites.resume(fastqd.evolve(task, **SETTINGS | {"evaluations": 10}))
    while search.result().history["evaluations"][-1] < 890:
        asked = search.ask()
        search = pickle.loads(pickle.dumps(search))
        seeds = search.seeds.tolist() if task is design["shaky"] else [None] * len(asked)
        search.tell(*zip(*map(evaluate, asked, seeds), strict=True))
    assert_same_run(search.result(), fastqd.evolve(task, **SETTINGS | {"evaluations": 890}))


def test_a_changed_declaration_is_refused(folder):
    fastqd.evolve(design["task"], out="run.npz", **SETTINGS)
    with pytest.raises(ValueError, match="noisy was False"):
        fastqd.evolve(design["shaky"], out="run.npz", resume=True, **SETTINGS)


def test_the_commands_speak_in_names_and_real_values(folder, capsys):
    (folder / "beam.py").write_text(DESIGN)
    flags = "--niches 6x6 --batch-size 20 --seed 1 --catch ArithmeticError"
    assert main(f"run beam.py:task --evaluations 600 --out run.npz {flags}".split()) == 0
    assert main(["show", "run.npz"]) == 0
    shown = capsys.readouterr().out
    for words in (
        "min fitness",
        "kind=None",
        "infeasible",
        "learned",
        "ArithmeticError: buckled",
        "stress=",
    ):
        assert shown.count(words) == 2, words
    assert main(["export", "run.npz", "--out", "elites.csv"]) == 0
    archive, table = (
        fastqd.load("run.npz").archive,
        pd.read_csv("elites.csv", keep_default_na=False, dtype=str),
    )
    assert list(table)[2:6] == ["centroid_size", "centroid_reach $m^$", "size", "reach $m^$"]
    assert list(table)[6:] == [
        "rate",
        "ribs",
        "kind",
        "width",
        "stress",
        "note",
        "pair_0",
        "pair_1",
    ]
    assert table["note"].str.startswith("'+").all() and "None" in set(table["kind"])
    for source in "elites.csv", "run.npz", pd.DataFrame(archive.table()), archive:
        again = fastqd.evolve(design["task"], **SETTINGS | {"initial": source, "evaluations": 1})
        np.testing.assert_allclose(
            matrix([again.archive.best().solution], again._problem.genes, ""), archive.solutions[:1]
        )
    for words in (
        "plot run.npz --kind genotypes --genes kind rate",
        "plot run.npz --descriptors size",
        "plot run.npz --kind progress",
        "reevaluate run.npz beam.py:shaky --repeats 3 --niches 4x4 --csv changes.csv",
        "compare beam.py:shaky --operators iso surrogate --replicates 2 --repeats 2 "
        "--evaluations 200 "
        f"--workers 1 {flags}",
    ):
        assert main(words.split()) == 0, capsys.readouterr().err
    assert "cannot be significant" in capsys.readouterr().out
    assert main(["show", "run.npz", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["best_solution"] == archive.best().solution


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("width;kind;x;ribs;rate\nm;;;-;1/s\n0,5;2,5;no;3;0,01\n1;TRUE;;2;1\n2;;;9;0,0001", None),
        ("rate,ribs,kind,width\n0.1,2,steel,1", "line 2: 'kind' is 'steel'"),
        ("rate,ribs,kind,width\n\n0.1,20,2.5,1", "line 3: gene 'ribs' is 20"),
        ("rate,ribs,kind\n0.1,2,2.5", "lacks the gene 'width'"),
    ],
)
def test_a_file_is_read_by_name(text, message, folder):
    (folder / "starts.csv").write_text(text)
    genes = fastqd.evolve(design["task"], **SETTINGS)._problem.genes
    bounds = dict(zip(genes.names, genes.entries, strict=True))
    if message:
        with pytest.raises(ValueError, match=message):
            fastqd.MapElites(bounds, [(0, 1)], initial="starts.csv")
    else:
        asked = fastqd.MapElites(bounds, [(0, 1)], initial="starts.csv").ask()
        assert [(p["ribs"], p["kind"], p["width"]) for p in asked] == [
            (3, 2.5, 0.5),
            (2, True, 1),
            (9, None, 2),
        ]


def test_a_choice_is_found_however_its_accents_are_encoded(folder):
    (folder / "starts.csv").write_text("x,drink\n0.5,cafe\u0301\n", "utf-8")
    bounds = {"x": (0, 1), "drink": fastqd.Choice(["tea", "caf\xe9"])}
    [asked] = fastqd.MapElites(bounds, [(0, 1)], niches=2, initial="starts.csv").ask()
    assert asked["drink"] == "caf\xe9"


@pytest.mark.parametrize("operator", ["iso_line_dd", "gc", "cma_mae"])
def test_repaired_and_outside_solutions_are_what_is_stored(operator, folder, caplog):
    task = small_task()
    search = fastqd.MapElites(task.bounds, task.descriptor_bounds, operator=operator, **SEARCH)
    search.tell(*task.evaluate(np.zeros((1, 4))), solutions=np.zeros(4))
    for turn in range(12):
        repaired = search.ask().round(1)
        outside = np.random.default_rng(turn).uniform(-1, 1, (45, 4)).round(1)
        search.tell(*task.evaluate(outside), solutions=outside)
        repaired = repaired[: None if turn % 3 else 5]
        search.tell(*task.evaluate(repaired), solutions=repaired)
    search.result().save("run.npz")
    archive = fastqd.load("run.npz").archive
    np.testing.assert_allclose(archive.solutions, archive.solutions.round(1), atol=1e-15)
    np.testing.assert_allclose(task.evaluate(archive.solutions)[0], archive.fitness)
    assert archive.best().fitness == 0 and "solutions=" not in caplog.text
    asked = search.ask()
    asked[:] = 0
    search.tell(*task.evaluate(asked))
    assert "solutions=" in caplog.text
