"""Feasibility under noise. Ten niches lie along x[0], and fitness rises with x[1]."""

import math
import shutil
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from support import assert_same_run

import fastqd
from fastqd.containers.noisy.evidence import evidence_rate

pytestmark = pytest.mark.filterwarnings("ignore:descriptors left", "ignore:.*rule out luck")
SETTINGS = {"niches": (10, 1), "evaluations": 50_000, "seed": 0}


class Info(NamedTuple):
    """Each is within its limit, on average, up to x[1] = 0.25."""

    success: float
    gaussian: float
    skewed: float
    tiny: float
    shifted: float
    hits: float
    exact: float


LIMITS = {
    "success": (0.95, None),
    "gaussian": (None, 0.25),
    "skewed": (None, 0.25),
    "tiny": (None, 0.25e-20),
    "shifted": (-1000 - 0.25 * 7, None),
    "hits": (None, 0),
    "exact": (None, 0.25),
}


@numba.njit
def trial(x, seed):
    np.random.seed(seed)
    luck, chance = np.random.standard_normal(2), np.random.random()
    value, skewed = x[1] + 0.2 * luck[1], x[1] + 0.1 * (np.exp(luck[1]) - np.exp(0.5))
    success, hits = 1.0 * (chance > 0.2 * x[1]), 0.3 * (x[1] > 0.25 and chance < 0.3)
    info = Info(success, value, skewed, value * 1e-20, -1000 - 7 * value, hits, x[1])
    return x[1] + 0.01 * luck[0], (x[0], value), info


def task_with(limits, function=trial, **options):
    space = {"across": (0, 1), "load": (-1, 2)}
    limits = {limits: LIMITS[limits]} if isinstance(limits, str) else limits
    return fastqd.Task(function, [(0, 1)] * 2, space, noisy=True, constraints=limits, **options)


def run_with(limits, **options):
    return fastqd.evolve(task_with(limits), **SETTINGS | options)


@pytest.mark.parametrize(("successes", "trials"), [(20, 20), (98, 100), (960, 1000)])
def test_the_evidence_of_a_flag_is_its_binomial_likelihood_ratio(successes, trials):
    share, failures = successes / trials, trials - successes
    expected = successes * math.log(share / 0.95) + failures * math.log((1 - share) / 0.05 or 1)
    rate = evidence_rate((share - 0.95) / 0.95, share * (1 - share) / 0.95**2)
    assert trials * rate == pytest.approx(expected)


@pytest.mark.parametrize(
    ("limits", "options"),
    [
        ("success", {}),
        ("success", {"resample": 0.6}),
        ("gaussian", {}),
        ("skewed", {}),
        ("hits", {}),
        ({"load": (None, 0.25)}, {}),
        ({"success": (0.95, 1), "gaussian": (-1, 0.5), "exact": (None, 0.9)}, {}),
    ],
)
def test_elites_are_truly_feasible_and_fill_their_niches(limits, options):
    x = run_with(limits, **options).archive.solutions[:, 1]
    assert len(x) >= 9 and (x <= 0.25).mean() >= 0.9 and x.mean() > 0.05


def test_both_ends_of_a_limit_need_evidence():
    for minimize in False, True:
        task = task_with({"gaussian": (0.4, 0.6)}, minimize=minimize)
        x = fastqd.evolve(task, **SETTINGS).archive.solutions[:, 1]
        assert len(x) >= 9 and (abs(x - 0.5) < 0.1).all()


def test_unit_offset_and_sign_change_nothing():
    expected = run_with("gaussian", evaluations=10_000).archive
    assert len(expected)
    for key in "tiny", "shifted":
        archive = run_with(key, evaluations=10_000).archive
        np.testing.assert_array_equal(archive.solutions, expected.solutions)


def test_a_value_without_noise_needs_no_margin_and_no_repeats(caplog):
    assert run_with("exact", evaluations=10_000).archive.solutions[:, 1].mean() > 0.235
    slack, free = (run_with(c, evaluations=5_000).archive for c in ({"exact": (-1, 2)}, None))
    np.testing.assert_array_equal(slack.solutions, free.solutions)
    assert "luck" not in caplog.text


def test_too_little_evidence_is_said(caplog):
    with pytest.warns(UserWarning, match=r"the archive is empty: .* no elite, but a solution"):
        assert not len(run_with("success", evaluations=800).archive)
    with pytest.warns(UserWarning, match=r"^\d+ niches have no elite.*More evaluations"):
        assert len(run_with("success", evaluations=9_000).archive)
    run_with("success", evaluations=50)
    assert "no solution has been evaluated twice" in caplog.text
    run_with("success", evaluations=800, resample=0)
    assert "resample is 0, so feasibility rests on single evaluations" in caplog.text


def test_a_rare_failure_is_found_out_though_nothing_else_is_noisy():
    def function(x, seeds):
        success = seeds / 2**32 > 0.001 + 0.003 * x[:, 1]
        return x[:, 1], x, {"success": success}

    task = task_with({"success": (0.9995, None)}, function, vectorized=True)
    for seed in range(3):
        with pytest.warns(UserWarning, match="the archive is empty"):
            fastqd.evolve(task, **SETTINGS | {"evaluations": 4_000, "seed": seed})


def test_reevaluating_keeps_what_is_feasible_on_average_and_says_what_is_unproven(recwarn):
    task, run = task_with("success"), run_with("success")
    recwarn.clear()
    assert len(fastqd.reevaluate(run, task, repeats=3000, seed=0).archive) == len(run.archive)
    assert not [warning for warning in recwarn if "luck" in str(warning.message)]
    with pytest.warns(UserWarning, match=r"(\d+) of \1 elites keep their constraints on average"):
        few = fastqd.reevaluate(run, task, repeats=40, seed=0)
    assert len(few.archive) >= 7
    with pytest.warns(UserWarning, match="the archive is empty"):
        fastqd.reevaluate(run_with("success", resample=0), task, repeats=200, seed=0)

    search = fastqd.MapElites.resume(few)
    for _ in range(2):  # the second batch is of repeats, which end the trust
        search.tell(*zip(*map(trial, search.ask(), search.seeds), strict=True))
    assert not len(search.result().archive)


def test_every_door_gives_one_run_and_resumes(folder):
    def vectorized(x, seeds):
        fitness, places, info = zip(*map(trial, x, seeds), strict=True)
        return fitness, places, dict(zip(Info._fields, np.transpose(info), strict=True))

    limits, options = {"gaussian": (0, 0.4), "load": (0.1, None)}, {"niches": (4, 3), "seed": 0}
    task = task_with(limits)
    whole = fastqd.evolve(task, evaluations=4_000, **options)
    assert len(whole.archive) and whole.archive.evaluations.min() > 10
    other = task_with(limits, vectorized, vectorized=True)
    assert_same_run(whole, fastqd.evolve(other, evaluations=4_000, **options))
    for evaluations in 30, 250, 1_333, 4_000:
        resumed = fastqd.evolve(task, evaluations=evaluations, out="r.npz", resume=True, **options)
    assert_same_run(whole, resumed)
    search = fastqd.MapElites.resume(fastqd.evolve(task, evaluations=100, **options))
    for _ in range(39):
        search.tell(*vectorized(search.ask(), search.seeds))
    assert_same_run(whole, search.result())


def test_the_elites_of_an_older_file_stay_and_are_said_to_be_unproven(folder):
    path = shutil.copy(Path(__file__).parents[1] / "data/formats/declared/v2-shaky.npz", "old.npz")
    old = fastqd.load(path)
    with np.load(path) as saved:
        assert len(old.archive) == np.isfinite(saved["fitness"]).sum() > 0
    assert "too few evaluations to rule out luck" in old._notices["evidence"].text
