"""Picking elites from an archive, and merging runs, on every container."""

import functools
import itertools

import numpy as np
import pandas
import pytest
from scipy.spatial.distance import pdist
from support import assert_same_run

import fastqd
from fastqd import Choice, Embedding, MapElites, Objects, Task, evolve, merge
from fastqd.cli import main

GENES, SQUARE = [(0, 1)] * 3, {"x": (0, 1), "y": (0, 1)}
SMALL = {"evaluations": 400, "niches": (5, 5), "batch_size": 20, "initial": 40}


def hill(x):
    return -((x - 0.3) ** 2).sum(), x[:2], {"load": x[2], "note": f"={x[2]:.1f}" * 200}


def shaky(x, seed):
    luck = np.random.default_rng(seed).normal(0, 0.02, 2)
    return hill(x)[0] + luck[0], x[:2], {"load": x[2] + luck[1]}


def stretched(x):
    return hill(x)[0], x[:2] ** 8


TASKS = {
    "plain": (Task(hill, GENES, SQUARE, constraints={"load": (0.2, None)}), {}),
    "cvt": (Task(hill, GENES, SQUARE, minimize=True), {"niches": 25, "operator": "auto"}),
    "learned": (Task(stretched, GENES, {"x": None, "y": None}), {"evaluations": 60}),
    "objects": (
        Task(hill, Objects(lambda a, b, rng: rng.random(3), lambda rng: rng.random(3)), SQUARE),
        {},
    ),
    "examples": (Task(hill, GENES, Embedding(2)), {"niches": [[1, 0], [2, 1], [1, 2], [0, 1]]}),
    "competing": (Task(hill, GENES, Embedding(2, "euclidean")), {"niches": 25}),
    "noisy": (
        Task(shaky, GENES, SQUARE, noisy=True, constraints={"load": (0.2, None)}),
        {"evaluations": 3000},
    ),
    "fronts": (
        Task(
            lambda x: ((x[2], hill(x)[0]), x[:2]),
            GENES,
            SQUARE,
            objectives={"a": "max", "b": "max"},
        ),
        {"front_size": 100},
    ),
}
every_container = pytest.mark.parametrize("kind", TASKS)


@functools.cache
def runs_of(kind):
    task, options = TASKS[kind]
    return [evolve(task, seed=seed, **SMALL | options) for seed in range(3)]


@every_container
def test_rows_pick_an_archive(kind):
    archive = runs_of(kind)[0].archive
    mask = archive.descriptors[:, 0] > np.median(archive.descriptors[:, 0])
    whole = pandas.DataFrame(archive.table()).drop(columns="solution", errors="ignore")
    for rows in mask, pandas.Series(mask), [2, -1, 0], slice(1, None, 2), []:
        part = pandas.DataFrame(archive[rows].table())[whole.columns]
        expected = whole.iloc[np.arange(len(whole))[rows]].reset_index(drop=True)
        pandas.testing.assert_frame_equal(part, expected, check_dtype=bool(len(part)))
    np.testing.assert_array_equal([elite.fitness for elite in archive], archive.fitness)
    assert archive[-1].niche == archive.niches[-1]
    for wrong, error in (
        ("fitness", TypeError),
        (0.5, TypeError),
        (10**6, IndexError),
        (mask[1:], IndexError),
    ):
        with pytest.raises(error):
            archive[wrong]


@every_container
def test_a_portfolio_starts_with_the_best(kind):
    archive = runs_of(kind)[0].archive
    three = archive.portfolio(3)
    assert len(np.unique(three.descriptors, axis=0)) == 3
    for row, objective in enumerate(["a", "b"] if kind == "fronts" else [None]):
        np.testing.assert_array_equal(three.fitness[row], archive.best(objective).fitness)
    assert len(archive.portfolio(10**9)) == len(archive) and not len(archive[:0].portfolio(2))


def test_a_portfolio_is_better_than_most_and_farther_apart_than_the_best():
    archive = evolve(TASKS["plain"][0], evaluations=5000, niches=(20, 20), seed=0).archive
    chosen, fittest = archive.portfolio(6), archive[np.argsort(-archive.fitness)[:6]]
    assert pdist(chosen.descriptors).min() > 0.25 > pdist(fittest.descriptors).max()
    assert chosen.fitness.mean() > np.median(archive.fitness)


@pytest.mark.parametrize("kind", ["plain", "competing", "noisy", "fronts"])
def test_the_nearest_few(kind):
    archive = runs_of(kind)[0].archive
    order = np.linalg.norm(archive.descriptors - [0.4, 0.6], axis=1).argsort()
    np.testing.assert_array_equal(
        archive.nearest([0.4, 0.6], 4).fitness, archive.fitness[order[:4]]
    )
    assert len(archive.nearest([0.4, 0.6], k=10**6)) == len(archive)


def test_a_query_may_name_only_some_descriptors(caplog):
    kinds = {"size": fastqd.Real(1, 1000, log=True), "metal": Choice(["iron", "tin", "lead"])}
    search = MapElites([(0, 1)], kinds, niches=(6, 3), initial=4)
    search.ask()
    search.tell([1, 5, 3, 4], {"size": [2, 30, 100, 6], "metal": ["tin", "tin", "iron", "tin"]})
    archive = search.result().archive
    assert archive.nearest({"size": 80}).fitness == 3
    assert list(archive.nearest({"metal": "tin"}, k=4).fitness) == [5, 4, 1, 3]
    assert not caplog.messages
    assert archive.nearest({"size": 900, "metal": "tin"}).fitness == 5
    archive.nearest({"metal": "lead"})
    assert "size is 30 and not 900." in caplog.messages[0]
    assert "metal is 'tin' and not 'lead'." in caplog.messages[1]
    with pytest.raises(ValueError, match="colour"):
        archive.nearest({"colour": 1})


@every_container
def test_the_order_of_merging_plays_no_part(kind, folder):
    first, *others = (merge(runs) for runs in itertools.permutations(runs_of(kind)))
    for other in others:
        assert_same_run(first, other)
    first.save("merged.npz")
    assert_same_run(first, fastqd.load("merged.npz"))


@pytest.mark.parametrize("kind", ["plain", "cvt", "learned", "objects", "examples"])
def test_merging_gives_the_best_of_each_niche(kind):
    merged, sign = merge(runs_of(kind)).archive, -1 if kind == "cvt" else 1
    elites = [elite for run in runs_of(kind) for elite in run.archive]
    best = {}
    for elite in sorted(elites, key=lambda elite: sign * elite.fitness):
        best[merged.niche_of([elite.descriptor])[0]] = elite
    assert sorted(merged.niches) == sorted(best)
    for elite in merged:
        assert (elite.fitness, elite.info) == (best[elite.niche].fitness, best[elite.niche].info)
        np.testing.assert_array_equal(elite.solution, best[elite.niche].solution)


def test_merged_fronts_are_what_no_run_dominates():
    merged, archives = merge(runs_of("fronts")).archive, [run.archive for run in runs_of("fronts")]
    for niche in range(25):
        points = np.vstack([each.fitness[each.niches == niche] for each in archives])
        front = {tuple(p) for p in points if not ((points >= p).all(1) & (points > p).any(1)).any()}
        assert set(map(tuple, merged.fitness[merged.niches == niche])) == front
    assert merged.hypervolume() >= max(each.hypervolume() for each in archives)


def test_merged_noisy_elites_keep_their_evidence():
    merged, archives = merge(runs_of("noisy")).archive, [run.archive for run in runs_of("noisy")]
    assert set(merged.niches) == {niche for each in archives for niche in each.niches}
    behind = {
        f: (n, e)
        for a in archives
        for f, n, e in zip(a.fitness, a.evaluations, a.standard_error, strict=True)
    }
    counts, errors = np.transpose([behind[fitness] for fitness in merged.fitness])
    np.testing.assert_array_equal(merged.evaluations, counts)
    np.testing.assert_allclose(merged.standard_error, errors, rtol=0.2)


def test_merged_embeddings_compete():
    merged, archives = (
        merge(runs_of("competing")).archive,
        [r.archive for r in runs_of("competing")],
    )
    assert len(merged) == 25 and merged.best().fitness == max(a.best().fitness for a in archives)
    assert all(np.isin(each.fitness, merged.fitness).any() for each in archives)


def test_a_merged_run_can_go_on(folder):
    merge(runs_of("plain")).save("merged.npz")
    before = fastqd.load("merged.npz").archive.qd_score(-2)
    after = evolve(TASKS["plain"][0], out="merged.npz", resume=True, **SMALL)
    assert after.history["evaluations"][-1] == 400 and after.archive.qd_score(-2) > before


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (Task(hill, GENES, SQUARE), "constraints was"),
        (
            Task(hill, [(0, 1), (0, 0.5), (0, 1)], SQUARE, constraints={"load": (0.2, None)}),
            r"bounds\[1\]",
        ),
        (Task(hill, GENES, SQUARE | {"y": (0, 2)}), "the descriptor 'y' was"),
        (Task(hill, GENES, SQUARE, name="dale"), "task was 'hill', and is now 'dale'"),
    ],
)
def test_runs_of_different_tasks_are_refused(other, cause):
    with pytest.raises(ValueError, match=rf"different tasks.* runs\[0\] to runs\[1\]: .*{cause}"):
        merge([runs_of("plain")[0], evolve(other, **SMALL | {"evaluations": 20})])


def test_the_command(folder, capsys):
    runs_of("plain")[0].save("a.npz")
    evolve(TASKS["plain"][0], out="b.npz", **SMALL | {"niches": (3, 3)})
    assert main(["merge", "a.npz", "b.npz"]) == 1
    assert "a.npz and b.npz have different niches" in capsys.readouterr().err
    assert main(["merge", "a.npz", "b.npz", "--niches", "2x2"]) == 0
    known = sum(len(fastqd.load(name).archive) for name in ("a.npz", "b.npz"))
    assert f"{known} results from earlier work" in capsys.readouterr().out
    assert len(fastqd.load("merged.npz").archive) == 4
    assert main(["merge", "a.npz", "--out", "b.npz"]) == 1
