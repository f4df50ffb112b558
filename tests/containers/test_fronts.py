"""The fronts of several objectives against a plain form of them, with moocore's hypervolume."""

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fastqd
from fastqd.compiled import hypervolume

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore::UserWarning")]
seeds, counts = st.integers(0, 2**32), st.integers(2, 5)


def volume(points, reference):
    return moocore.hypervolume(points, ref=reference, maximise=True) if len(points) else 0.0


def near_a_front(rng, count, objectives, coarse=False):
    points = abs(rng.normal(size=(count, objectives)))
    points *= rng.uniform(0.9, 1, (count, 1)) / np.linalg.norm(points, axis=1, keepdims=True)
    return points.round(1) if coarse else points


@given(seeds, counts, st.integers(1, 40), st.booleans())
def test_volumes_and_dominance_agree_with_moocore(seed, objectives, count, coarse):
    points = near_a_front(np.random.default_rng(seed), count, objectives, coarse)
    columns, reference = points.T.copy(), np.full(objectives, 0.1)
    boxes, whole = hypervolume.Boxes.room_for(count, objectives), volume(points, reference)
    assert hypervolume.volume(boxes, columns, count, reference) == pytest.approx(whole, abs=1e-12)
    first = hypervolume.contribution(boxes, columns, count, 0, reference, np.inf)
    assert first == pytest.approx(whole - volume(points[1:], reference), abs=1e-12)
    expected = moocore.is_nondominated(points, maximise=True, keep_weakly=True)
    assert sorted(hypervolume.undominated(columns)) == np.flatnonzero(expected).tolist()


def offer(front, point, size, reference):
    if any((member >= point).all() for member in front):
        return front
    front = [member for member in front if not (point >= member).all()] + [point]
    if len(front) > size:
        without = [volume(np.delete(front, k, axis=0), reference) for k in range(len(front))]
        del front[int(np.argmax(without))]
    return front


def search_for(objectives, **options):
    names = dict.fromkeys("abcde"[:objectives], "max") | {"b": "min"}
    options = {"niches": (3,), "batch_size": 50, "initial": 50, "seed": 0} | options
    return fastqd.MapElites([(0, 1)], [(0, 3)], objectives=names, **options), [
        -1 if name == "b" else 1 for name in names
    ]


@settings(max_examples=30)
@given(seeds, counts, st.sampled_from([1, 2, 7, 8, 12]))
def test_a_full_front_drops_the_point_that_adds_least(seed, objectives, size):
    limits = dict.fromkeys("abcde"[:objectives], (-0.1, None)) | {"b": (None, 0.1)}
    search, signs = search_for(objectives, constraints=limits, front_size=size)
    rng, reference, fronts = np.random.default_rng(seed), np.full(objectives, -0.1), [[], [], []]
    for _ in range(3):
        points, niches = near_a_front(rng, 50, objectives), rng.integers(3, size=50)
        points[::7] -= 0.4  # some are infeasible, and others dominated
        search.ask()
        search.tell(points * signs, niches + 0.5)
        for point, niche in zip(points, niches, strict=True):
            if (point >= reference).all():
                fronts[niche] = offer(fronts[niche], point, size, reference)
    run = search.result()
    for niche, front in enumerate(fronts):
        found = run.archive.front([niche + 0.5]).fitness * signs
        assert found.tolist() == sorted(np.array(front).tolist(), reverse=True)
    assert len(run.archive) == sum(map(len, fronts)) == run.history["archive_size"][-1]
    total = sum(volume(front, reference) for front in fronts)
    assert run.archive.hypervolume() == pytest.approx(total)
    assert run.history["hypervolume"][-1] == pytest.approx(total)


@settings(max_examples=20)
@given(seeds, counts)
def test_fronts_stay_sound_with_ties_and_points_beyond_the_reference(seed, objectives):
    search, signs = search_for(objectives, front_size=5)
    rng = np.random.default_rng(seed)
    for turn in range(10):
        points = near_a_front(rng, 50, objectives, coarse=True)
        points += rng.integers(-2, 3, points.shape) * (turn > 5)
        search.ask()
        search.tell(points * signs, rng.uniform(0, 3, 50))
    run = search.result()
    archive, reference = run.archive, np.multiply(list(run.settings["reference"].values()), signs)
    fronts = [archive.fitness[archive.niches == niche] * signs for niche in range(3)]
    for front in fronts:
        assert len(front) <= 5 and moocore.is_nondominated(front, maximise=True).all()
    total = sum(volume(front, reference) for front in fronts)
    assert archive.hypervolume() == pytest.approx(total)
    assert run.history["hypervolume"][-1] == pytest.approx(total)
    assert (np.diff(run.history["hypervolume"][5:]) >= 0).all()
