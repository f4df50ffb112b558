"""Told solutions are known by their values."""

import numpy as np
import pytest
from support import OPERATORS, assert_same_run, small_task

import fastqd

TASK = small_task(lambda x: (-((x - 0.3) ** 2).sum(axis=1), x[:, :2]), 8, vectorized=True)
SEARCH = {"niches": (10, 10), "batch_size": 36, "initial": 36, "seed": 0}


def searched(operator, parts, dtype=float, batches=100):
    search, rng = (
        fastqd.MapElites(TASK.bounds, TASK.descriptor_bounds, operator=operator, **SEARCH),
        np.random.default_rng(0),
    )
    for _ in range(batches):
        asked = search.ask()
        for part in np.array_split(rng.permutation(asked), parts) if parts else [asked]:
            search.tell(*TASK.evaluate(part), solutions=part.astype(dtype))
    return search.result()


@pytest.mark.parametrize("operator", OPERATORS)
def test_a_shuffled_batch_gives_the_same_run(operator):
    expected = fastqd.evolve(TASK, operator=operator, evaluations=720, **SEARCH)
    assert_same_run(searched(operator, 1, batches=20), expected)


@pytest.mark.parametrize("operator", ["cma_mae", "auto", "iso_sa"])
@pytest.mark.parametrize(("parts", "dtype"), [(2, float), (5, float), (1, np.float32)])
def test_parts_and_single_precision_teach_the_operator_as_well(operator, parts, dtype):
    expected, found = searched(operator, 0), searched(operator, parts, dtype)
    assert found.history["evaluations"].tolist() == expected.history["evaluations"].tolist()
    assert found.archive.qd_score(-2) > 0.9 * expected.archive.qd_score(-2)


def test_asking_again_passes_over_the_rest():
    search = fastqd.MapElites(TASK.bounds, TASK.descriptor_bounds, **SEARCH)
    asked = search.ask()
    search.tell(*TASK.evaluate(asked[::2]), solutions=asked[::2])
    assert len(again := search.ask()) == 36 and not np.isin(again, asked).all(axis=1).any()


def test_the_asked_batch_can_be_told_after_an_outsider_that_was_one_of_it():
    search = fastqd.MapElites([fastqd.Integer(0, 99)], [(0, 100)], **SEARCH | {"niches": (100,)})
    asked = search.ask()
    search.tell(asked[3], asked[3], solutions=asked[3])
    search.tell(asked[:, 0], asked)
    archive = search.result().archive
    assert sorted(archive.fitness) == sorted(asked[:, 0])
    np.testing.assert_array_equal(archive.solutions[:, 0], archive.fitness)


def test_an_outsider_that_widens_a_learned_range_while_a_batch_waits(folder):
    search = fastqd.MapElites([(-1, 1)] * 2, [None, None], **SEARCH)
    search.tell((asked := search.ask())[:, 0], asked / 2)
    asked = search.ask()
    search.tell([0, 0], [[1.4, 1.4], [-1.4, -1.4]], solutions=[[0.9, 0.9], [-0.9, -0.9]])
    search.result().save("run.npz")
    assert fastqd.load("run.npz").archive.descriptor_bounds.tolist() == [[-1.4, 1.4]] * 2
    np.testing.assert_array_equal(fastqd.MapElites.resume("run.npz").ask(), asked)
