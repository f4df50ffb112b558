"""No value is taken for an index, and no name for another."""

import json

import numpy as np
import pandas as pd
import pytest
import round_trips

import fastqd
from fastqd import Choice, MapElites, Task, evolve
from fastqd.cli import main
from fastqd.runs import changes
from fastqd.runs.reevaluation import Reevaluation

SMALL = {"niches": (5,), "evaluations": 40, "batch_size": 10, "initial": 10, "seed": 0}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [*range(12), 308, 907, 1146, 6975])  # the last four once failed
def test_a_drawn_run_goes_back_in_unchanged(seed, tmp_path):
    round_trips.check(seed, tmp_path)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(8))
def test_a_drawn_run_with_objectives_goes_back_in_unchanged(seed, tmp_path):
    round_trips.check(seed, tmp_path, has_objectives=True)


def test_an_array_of_choices_is_given_by_its_values(folder):
    start = [3, 3, 3, 3]
    np.savetxt("start.txt", [start])
    np.save("start.npy", start)
    numbered = pd.DataFrame([start]).add_prefix("solution_")
    forms = (
        start,
        [start],
        np.array([start]),
        pd.DataFrame([start]),
        numbered,
        {"solution": [start]},
    )
    for form in *forms, "start.txt", "start.npy":
        search = MapElites(Choice([1, 2, 3, 4], shape=4), [(0, 1)], niches=(1,), initial=form)
        assert search.ask().tolist() == [start]


def test_an_elite_gives_its_category_by_name():
    sizes = Choice([16, 32, 64])
    for places, name in ({"size": sizes}, "size"), ([sizes], "descriptor_0"):
        task = Task(lambda x: (x[0], [32]), [(0, 1)], places)
        archive = evolve(task, **SMALL | {"niches": 3}).archive
        descriptor = archive.best().descriptor
        assert descriptor[name] == 32 and descriptor.tolist() == [1]
        assert json.dumps(descriptor.sum()) == "1.0" and repr(descriptor) == "array([1.])"
        assert archive.nearest(descriptor).fitness == archive.fitness.max()


def test_an_elites_descriptor_can_be_handed_back():
    genes, places = [(0, 1)], {"c": Choice([1, 2, 3])}
    archive = evolve(Task(lambda x: (x[0], [2]), genes, places), **SMALL | {"niches": 3}).archive
    elite, told, reported = archive.best(), *(MapElites(genes, places, niches=3) for _ in "ab")
    told.tell([1], [elite.descriptor], solutions=[elite.solution])
    reported.report(reported.suggest(), 1, elite.descriptor)
    row = {"solution": elite.solution, "fitness": 1, "descriptor": elite.descriptor}
    known = evolve(Task(lambda x: np.nan, genes, places), niches=3, evaluations=1, known=[row])
    for run in told.result(), reported.result(), known:
        assert run.archive.table()["c"].tolist() == [2]
    assert archive.niche_of([elite.descriptor]).tolist() == [elite.niche]


def returned(function, **options):
    """A run, and what is left of its info after a way through each of its forms."""
    task = Task(function, [(0, 1)], [(0, 1)], **options)
    run = evolve(task, **SMALL, keep_trials=True, out="run.npz")
    for table in "elites", "trials":
        assert main(["export", "run.npz", "--table", table, "--out", f"{table}.csv"]) == 0
    for form in run, "run.npz", "elites.csv", "trials.csv":
        again = evolve(task, **SMALL | {"initial": run, "evaluations": 1}, known=form).archive
        order, theirs = np.argsort(run.archive.niches), np.argsort(again.niches)
        np.testing.assert_array_equal(again.fitness[theirs], run.archive.fitness[order])
        for key, column in run.archive.info.items():
            assert again.info[key][theirs].tolist() == column[order].tolist()
    return run, task


def test_info_named_status_is_no_state(folder):
    run, task = returned(lambda x: (x[0], x, {"status": "failed", "parent": 3, "state": "running"}))
    for form in run.trials, pd.DataFrame(run.trials), run.archive.table():
        assert len(evolve(task, **SMALL | {"evaluations": 1}, known=form).archive) == 5


def test_info_named_centroid_is_exported_beside_the_centroids(folder):
    run, _ = returned(lambda x: (x[0], x, {"centroid": [7, 8], "solution": [9]}))
    frame = pd.read_csv("elites.csv")
    np.testing.assert_allclose(frame["centroid_0"], run.archive.centroids[run.archive.niches, 0])
    assert frame[["centroid[0]", "centroid[1]", "solution[0]"]].iloc[0].tolist() == [7, 8, 9]


def test_a_constraint_on_a_descriptor_without_a_name(folder):
    returned(lambda x: (x[0], x), constraints={"descriptor_0": (None, 0.7)})


def test_any_text_comes_back(folder):
    texts = ["", " ", "a\0", "\\x00", "12", "True", "[1 2]", "NA"]
    returned(lambda x: (x[0], x, {f"text {i}": text for i, text in enumerate(texts)}))


@pytest.mark.parametrize("niches", [(5, 2), 10])
def test_reevaluation_matches_descriptors_by_name(niches):
    def task(*order):
        places = {"a": (0, 1), "b": (10, 20)}
        return Task(
            lambda p: (0, {"a": p["a_before"], "b": 10 + 10 * p["y"]}),
            {"a_before": (0, 1), "y": (0, 1)},
            {name: places[name] for name in order},
        )

    run = evolve(task("a", "b"), **SMALL | {"niches": niches, "evaluations": 200})
    again = fastqd.reevaluate(run, task("b", "a")).archive
    assert len(run.archive) == len(again) > 7
    np.testing.assert_array_equal(again.descriptors[:, ::-1], run.archive.descriptors)
    (evaluation := Reevaluation(run, fastqd.tasks.names.problem_of(task("b", "a")))).run(
        1, None, None, False
    )
    figures, columns = changes.figures(evaluation), changes.columns(evaluation)
    assert (figures["same_niche"], figures["median_shift"]) == (1, 0)
    assert {"a_before", "a_before_"} < set(columns)


def test_a_runs_choices_go_by_value_and_type():
    def task(values):
        return Task(lambda p: (0, [p["c"] == 1]), {"c": Choice(values)}, [(0, 1)])

    run = evolve(task([1, "1"]), **SMALL)
    table = evolve(
        task([2, 1.0]), **SMALL | {"initial": {"c": 1}, "evaluations": 1}, known=run
    ).archive.table()
    assert table["c"].tolist() == [1]
    with pytest.raises(ValueError, match=r"'c' is '1', not one of \[2, 1\]"):
        evolve(task([2, 1]), initial=run)
