"""Noisy tasks."""

import collections
import json

import numba
import numpy as np
import pytest
from support import OPERATORS, assert_same_run, jitter, small_task

import fastqd
from fastqd.cli import main
from fastqd.workers.evaluation import InThisThread

SMALL = {"niches": (6, 6), "evaluations": 4_050, "batch_size": 40, "initial": 40, "seed": 0}
pytestmark = pytest.mark.filterwarnings("ignore:descriptors left")


@numba.njit
def shaky(x, seed):
    np.random.seed(seed)
    luck = np.random.standard_normal(3)
    return -(x[2] ** 2 + x[3] ** 2) + 0.3 * luck[0], x[:2] + 0.05 * luck[1:]


@numba.njit
def all_shaky(x, seeds):
    fitness, descriptors = np.empty(len(x)), np.empty((len(x), 2))
    for i in range(len(x)):
        fitness[i], descriptors[i] = shaky(x[i], seeds[i])
    return fitness, descriptors


def truth(archive):
    return -(archive.solutions[:, 2:] ** 2).sum(axis=1)


def test_every_kind_of_function_gives_one_run(monkeypatch):
    expected = fastqd.evolve(small_task(lambda x, seed: shaky(x, seed), noisy=True), **SMALL)
    vectorized = small_task(lambda x, seeds: all_shaky(x, seeds), noisy=True, vectorized=True)
    assert_same_run(expected, fastqd.evolve(vectorized, **SMALL))
    monkeypatch.setattr(InThisThread, "__call__", lambda *_: pytest.fail("called from Python"))
    for function, workers in (shaky, 1), (shaky, 3), (all_shaky, 2):
        task = small_task(function, noisy=True, vectorized=function is all_shaky)
        assert_same_run(expected, fastqd.evolve(task, workers=workers, **SMALL))


@pytest.mark.kernels
@pytest.mark.parametrize(
    ("resample", "least", "most"), [(0, 0, 0), (0.25, 0.23, 0.26), (None, 0.5, 0.73)]
)
def test_seeds_differ_and_the_archive_holds_true_means(resample, least, most):
    seeds, calls = [], collections.defaultdict(list)

    def function(x, seed):
        fitness, place = shaky(x, seed)
        seeds.append(seed)
        calls[x.tobytes()].append([fitness, *place])
        return fitness, place, {"luck": int(fitness > 0)}

    # The run ends with a whole batch, so that every evaluation has been counted in.
    options = SMALL | {"evaluations": 4000, "resample": resample}
    result = fastqd.evolve(small_task(function, 8, noisy=True), **options)
    assert len(set(seeds)) == 4000 and 0 <= min(seeds) < max(seeds) < 2**32
    assert least <= 1 - len(calls) / 4000 <= most
    archive, table = result.archive, result.archive.table()
    for row, solution in enumerate(archive.solutions):
        own = np.array(calls[solution.tobytes()])
        assert table["evaluations"][row] == len(own)
        stored = [table[name][row] for name in ("fitness", "descriptor_0", "descriptor_1", "luck")]
        assert stored == pytest.approx([*own.mean(axis=0), (own[:, 0] > 0).mean()])
    np.testing.assert_array_equal(archive.niche_of(archive.descriptors), archive.niches)
    assert result.history["mean_fitness"][-1] == pytest.approx(archive.fitness.mean())
    assert result.history["max_fitness"][-1] == archive.fitness.max()
    noise = np.median(archive.standard_error * np.sqrt(archive.evaluations))
    assert noise == pytest.approx(np.nan if resample == 0 else 0.3, rel=0.15, nan_ok=True)


@pytest.mark.parametrize("operator", [*OPERATORS, jitter])
def test_every_operator_gets_a_truer_archive_and_resumes(operator, folder):
    task, options = (
        small_task(shaky, noisy=True),
        SMALL | {"operator": operator, "evaluations": 20_010},
    )
    plain, archive = (fastqd.evolve(task, resample=share, **options).archive for share in (0, None))
    assert abs(archive.fitness - truth(archive)).mean() < (plain.fitness - truth(plain)).mean() / 5
    assert archive.evaluations[archive.niches == archive.best().niche] >= 8
    for evaluations in 333, 1_001, 20_010:
        resumed = fastqd.evolve(
            task, out="run.npz", resume=True, **options | {"evaluations": evaluations}
        )
    np.testing.assert_array_equal(resumed.archive.fitness, archive.fitness)


def test_without_noise_little_is_spent_on_it():
    seen = set()
    task = small_task(lambda x, _: seen.add(x.tobytes()) or (-(x**2).sum(), x[:2]), 8, noisy=True)
    assert not fastqd.evolve(task, **SMALL).archive.standard_error.any()
    assert len(seen) > 0.95 * SMALL["evaluations"]


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_luck_buys_neither_feasibility_nor_a_place_for_what_mostly_fails():
    def function(x, seed):
        chance = np.random.default_rng(seed)
        cost = np.nan if x[3] > 0 and chance.random() < 0.8 else -x[2] - x[3]
        return cost, x[:2], {"load": x[2] + chance.normal(0, 0.4)}

    task = small_task(function, noisy=True, minimize=True, constraints={"load": (None, 0)})
    plain, archive = (
        fastqd.evolve(task, resample=share, **SMALL | {"evaluations": 20_000}).archive
        for share in (0, None)
    )
    assert (plain.solutions[:, 2:].mean(axis=0) > 0.1).all()
    assert (np.median(archive.solutions[:, 2:], axis=0) < 0.02).all()


def test_reevaluating_takes_the_luck_out(folder, capsys):
    task = small_task(shaky, noisy=True)
    lucky = fastqd.evolve(task, resample=0, out="lucky.npz", **SMALL)
    corrected = fastqd.reevaluate("lucky.npz", task, repeats=50, seed=0)
    archive = corrected.archive
    assert abs(archive.fitness - truth(archive)).mean() < 0.05 < lucky.archive.fitness.mean() / 5
    assert set(archive.evaluations) == {50} and corrected.history["evaluations"][-1] == 50 * 36
    assert archive.standard_error.mean() == pytest.approx(0.3 / 50**0.5, rel=0.1)
    assert_same_run(corrected, fastqd.reevaluate(lucky, task, repeats=50, seed=0, workers=2))
    corrected.save("corrected.npz")
    assert fastqd.MapElites.resume("corrected.npz").ask().shape == (40, 4)
    assert (
        main(["reevaluate", "lucky.npz", "schwefel", "--dim", "4", "--repeats", "2", "--json"]) == 0
    )
    figures = json.loads(capsys.readouterr().out)
    assert (
        figures["qd_score_before"]
        == lucky.archive.qd_score(figures["qd_offset"])
        > figures["qd_score_after"]
    )


def test_a_study_can_judge_by_corrected_archives(folder):
    options = SMALL | {
        "replicates": 2,
        "resample": 0,
        "repeats": 10,
        "out": "study",
        "resume": True,
    }
    for _ in range(2):
        runs = fastqd.compare(small_task(shaky, noisy=True), ["iso"], **options).runs
        assert (runs["mean_fitness"] < 0).all() and (runs["stored_mean_fitness"] > 0.3).all()
