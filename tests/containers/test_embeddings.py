"""An `Embedding` as a user meets it."""

import io
import json
import time

import numba
import numpy as np
import pandas
import pytest
from support import assert_same_run

import fastqd
from fastqd import Embedding, MapElites, Task, evolve
from fastqd.cli import main
from fastqd.plots.projection import projection

SIZE, GENES = 24, [(0, 1)] * 4
WEIGHTS = np.random.default_rng(0).normal(0, 3, (2, SIZE))
SMALL = {"evaluations": 600, "niches": 40, "batch_size": 50, "initial": 50, "seed": 0}
both_metrics = pytest.mark.parametrize("metric", ["cosine", "euclidean"])


def hidden(x):
    return -((x[2:] - 0.5) ** 2).sum(), np.cos(x[:2] @ WEIGHTS) * (1 + x[2])


def task_of(function=hidden, metric="cosine", **options):
    return Task(function, GENES, Embedding(SIZE, metric), **options)


def nearest_of(vectors, among, metric):
    if metric == "cosine":
        return (vectors @ (among.T / np.linalg.norm(among, axis=1))).argmax(axis=1)
    return np.linalg.norm(vectors[:, None] - among, axis=2).argmin(axis=1)


@pytest.fixture(scope="module")
def run():
    return evolve(task_of(), keep_trials=True, **SMALL)


def test_the_archive_fills_with_the_functions_own_results(run):
    archive = run.archive
    assert len(archive) == 40 and archive.coverage == 1
    fitness, vectors = task_of().evaluate(archive.solutions)
    np.testing.assert_array_equal(archive.descriptors, vectors)
    np.testing.assert_array_equal(archive.fitness, fitness)
    assert archive.best().fitness == run.trials["fitness"].max()
    assert repr(archive) == "<Archive: 40 elites of at most 40>"


def test_equal_fitness_spreads_the_elites_out():
    task = Task(lambda x: (0, x[:2] ** 6), GENES, Embedding(2, "euclidean"))
    run = evolve(task, **SMALL | {"evaluations": 3000, "niches": 100})
    cells = np.unique((run.archive.descriptors * 4.999).astype(int), axis=0)
    assert len(cells) == 25


@both_metrics
def test_nearest_takes_a_vector(metric):
    archive = evolve(task_of(metric=metric), **SMALL).archive
    queries = np.random.default_rng(1).normal(0, 3, (20, SIZE))
    rows = nearest_of(queries, archive.descriptors, metric)
    assert [archive.nearest(query).niche for query in queries] == list(archive.niches[rows])
    np.testing.assert_array_equal(archive.niche_of(queries), archive.niches[rows])
    with pytest.raises(ValueError, match="must be 24 finite numbers"):
        archive.nearest([1, 2])


@both_metrics
@pytest.mark.parametrize("size", [2, SIZE])
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_examples_are_fixed_niches(metric, size, scale):
    def function(x):
        return hidden(x)[0], hidden(x)[1][:size] * scale

    rng = np.random.default_rng(2)
    examples = np.array([function(x)[1] for x in rng.random((30, 4))]) * rng.uniform(1, 2, (30, 1))
    task = Task(function, GENES, Embedding(size, metric))
    run = evolve(task, keep_trials=True, **SMALL | {"niches": examples})
    niches = nearest_of(np.stack(run.trials["descriptor"]), examples, metric)
    best = pandas.Series(run.trials["fitness"]).groupby(niches).max()
    assert dict(zip(run.archive.niches, run.archive.fitness, strict=True)) == best.to_dict()
    np.testing.assert_array_equal(run.archive.centroids, examples)


def test_tables_have_one_array_and_go_back_in(run, folder):
    frame = pandas.DataFrame(run.archive.table())
    assert list(frame) == ["niche", "fitness", "descriptor", *(f"solution_{j}" for j in range(4))]
    np.testing.assert_array_equal(np.stack(frame.descriptor), run.archive.descriptors)
    run.save("run.npz")
    main(["export", "run.npz", "--out", "elites.csv"])
    main(["export", "run.npz", "--table", "trials", "--out", "trials.csv"])
    assert list(pandas.read_csv("elites.csv")) == list(frame)
    renamed = frame.rename(columns={"descriptor": "embedding"})
    for known in run, "run.npz", frame, renamed, "elites.csv", "trials.csv":
        nothing = task_of(lambda x: (np.nan, None))
        with pytest.warns(UserWarning, match="NaN"):
            again = evolve(nothing, known=known, **SMALL | {"evaluations": 1}).archive
        np.testing.assert_array_equal(
            np.sort(again.descriptors, 0), np.sort(run.archive.descriptors, 0)
        )


def test_compiled_functions_threads_and_processes_give_one_archive():
    @numba.njit
    def compiled(x):
        return -((x[2] - 0.5) ** 2), 1 + x[0] * WEIGHTS[0] + x[1] * WEIGHTS[1]

    first = evolve(task_of(compiled), **SMALL)
    assert_same_run(first, evolve(task_of(compiled), workers=2, **SMALL))
    assert_same_run(first, evolve(task_of(compiled.py_func), workers=2, **SMALL))


def test_results_in_the_log_are_a_part_of_the_run(folder):
    seen = []

    def slow(x):
        time.sleep(0.002)
        return hidden(x)

    def look(so_far):
        seen.append((fastqd.load("run.npz"), so_far))

    evolve(task_of(slow), out="run.npz", **SMALL | {"evaluations": 100})
    evolve(task_of(slow), out="run.npz", resume=True, callback=look, **SMALL | {"evaluations": 250})
    loaded, so_far = seen[1]
    np.testing.assert_array_equal(loaded.archive.descriptors, so_far.archive.descriptors)


@pytest.mark.parametrize("bad", [0.0, np.nan, np.inf])
@pytest.mark.parametrize("niches", [40, np.eye(SIZE)], ids=["competing", "examples"])
def test_a_vector_with_no_direction_is_a_failure(bad, niches):
    task = task_of(lambda x: (1, np.full(SIZE, bad)) if x[3] > 0.7 else hidden(x))
    with pytest.warns(UserWarning, match="zero vector counts as NaN"):
        run = evolve(task, keep_trials=True, **SMALL | {"niches": niches})
    failed = run.trials["solution_3"] > 0.7
    assert run.failures["nan"]["count"] == failed.sum() > 0
    assert (run.trials["status"][failed] == "nan").all() and run.archive.fitness.max() <= 0
    with pytest.raises(ValueError, match="no direction"):
        run.archive.nearest(np.zeros(SIZE))


def test_a_zero_vector_is_a_place_like_any_other_by_euclidean_distance():
    run = evolve(task_of(lambda x: (x[0], np.zeros(SIZE)), "euclidean"), **SMALL)
    assert len(run.archive) == 1 and not run.failures


REFUSED = {
    "a sequence of 24": lambda: evolve(task_of(lambda x: (0, np.ones(23))), **SMALL),
    "metric": lambda: Embedding(3, "manhattan"),
    "size of Embedding": lambda: Embedding(0),
    "two directions": lambda: Embedding(1),
    "whole of descriptor_bounds": lambda: Task(hidden, GENES, {"text": Embedding(3)}),
    "bounds is an Embedding": lambda: Task(hidden, Embedding(3), GENES),
    "noisy needs": lambda: task_of(noisy=True),
    "objectives needs": lambda: task_of(objectives={"a": "max", "b": "max"}),
    "'descriptor' names both": lambda: Task(hidden, {"descriptor": (0, 1)}, Embedding(3)),
    "a grid": lambda: MapElites(GENES, Embedding(2), niches=(3, 3)),
    r"niches\[1\] has the length 0": lambda: MapElites(
        GENES, Embedding(2), niches=[[1, 2], [0, 0]]
    ),
    r"shape \(m, 24\)": lambda: evolve(task_of(), niches=np.ones((5, 3))),
    "cvt": lambda: fastqd.cvt(5, Embedding(3)),
    "compare": lambda: fastqd.compare(task_of()),
    "'neural' cannot aim": lambda: evolve(task_of(), operator="neural", niches=np.eye(SIZE)),
    **{
        f"'{name}' aims at fixed niches": lambda name=name: evolve(task_of(), operator=name)
        for name in ("auto", "cma_mae", "neural", "surrogate")
    },
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_work_is_refused_by_name(cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        REFUSED[cause]()


def test_a_resumed_run_keeps_its_metric(run, folder):
    run.save("run.npz")
    with pytest.raises(ValueError, match=r"descriptor_bounds was Embedding\(24, 'cosine'\)"):
        evolve(task_of(metric="euclidean"), out="run.npz", resume=True, keep_trials=True, **SMALL)


@pytest.mark.parametrize("name", ["competition_ranks", "niches", "descriptors"])
def test_a_damaged_file_reaches_no_kernel(run, folder, name):
    run.save("run.npz")
    arrays = dict(np.load("run.npz"))
    arrays[name][3] = 0 if name == "descriptors" else arrays[name][4]
    np.savez("run.npz", **arrays)
    with pytest.raises(ValueError, match="damaged"):
        fastqd.load("run.npz")


def test_summaries_and_pictures_do_without_niches(run, folder, capsys):
    run.save("run.npz")
    main(["show", "run.npz"])
    assert "40 of at most 40" in (text := capsys.readouterr().out) and "spacing" in text
    main(["show", "run.npz", "--json"])
    summary = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert summary["spacing"] == run.history["spacing"][-1]
    ax = fastqd.plots.heatmap(run)
    assert "projection of 24 numbers" in ax.texts[0].get_text()
    assert len(ax.collections[0].get_offsets()) == 40
    ax.figure.savefig(io.BytesIO())
    assert fastqd.plots.progress(run, metric="spacing").get_ylabel() == "Spacing"
    evolve(task_of(), progress=True, **SMALL)
    assert "spacing" in capsys.readouterr().err


def test_a_projection_of_a_plane_keeps_its_distances():
    task = task_of(lambda x: (0, 5 + x[:2] @ WEIGHTS), "euclidean")
    archive = evolve(task, **SMALL).archive
    whole, flat = (
        np.linalg.norm(points[:, None] - points, axis=2)
        for points in (archive.descriptors, projection(archive).points)
    )
    np.testing.assert_allclose(flat, whole, atol=1e-9)


def test_many_bounded_descriptors_get_one_notice(caplog):
    task = Task(lambda x: (x[3], np.cos(x[:2] @ WEIGHTS)), GENES, [(-1, 1)] * SIZE)
    evolve(task, **SMALL | {"evaluations": 3000, "niches": 400})
    [notice] = caplog.messages
    assert "out of reach" in notice and "Embedding(24" in notice
    caplog.clear()
    evolve(Task(lambda x: (0, x), [(0, 1)] * 10, [(0, 1)] * 10), **SMALL | {"niches": 400})
    assert not caplog.messages


def test_an_archive_that_never_fills_gets_a_notice(caplog):
    run = evolve(task_of(), **SMALL | {"niches": 1000})
    assert f"kept all {len(run.archive)} " in caplog.text
