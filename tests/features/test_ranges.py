"""Descriptor ranges that are learned."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_same_run

import fastqd
from fastqd import Grid, Task

ARM = fastqd.tasks.arm()


def learning(function, genes=4, descriptors=2, **options):
    return Task(function, [(-1, 1)] * genes, [None] * descriptors, **options)


@pytest.mark.parametrize("operator", ["iso_line_dd", "cma_mae"])
def test_it_does_nearly_as_well_as_the_right_range(operator):
    options = {"operator": operator, "niches": Grid((20, 20)), "evaluations": 50_000, "seed": 0}
    told = fastqd.evolve(ARM, **options).archive
    learned = fastqd.evolve(
        Task(ARM.evaluate, ARM.bounds, [None, None], vectorized=True), **options
    )
    archive = learned.archive
    np.testing.assert_array_equal(archive.niche_of(archive.descriptors), archive.niches)
    assert learned.history["archive_size"][-1] == len(archive)
    assert learned.history["mean_fitness"][-1] == pytest.approx(archive.fitness.mean())
    judged = fastqd.reevaluate(learned, ARM, niches=Grid((20, 20))).archive
    assert judged.qd_score(-(np.pi**2) / 3) >= 0.9 * told.qd_score(-(np.pi**2) / 3)


@pytest.mark.parametrize("when", [0, 57, 1500])
def test_a_wild_outlier_does_not_squeeze_the_others(when, caplog):
    calls = []

    def function(x):
        calls.append(1)
        return x[2], [1e9, -1e9] if len(calls) == when + 1 else x[:2]

    archive = fastqd.evolve(
        learning(function), niches=Grid((8, 8)), evaluations=3000, seed=0
    ).archive
    assert archive.coverage == 1 and np.abs(archive.descriptor_bounds).max() <= 1
    assert "far from all others" in caplog.text


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_a_range_grows_from_a_single_point(scale):
    task = learning(lambda x: (x[2], (scale * x[0], 5.0)))
    archive = fastqd.evolve(
        task, niches=Grid((10, 1)), initial="zero", operator="iso", evaluations=5000, seed=0
    ).archive
    assert archive.coverage == 1
    assert archive.descriptor_bounds[0] == pytest.approx([-scale, scale], rel=0.03, abs=0)


def test_a_run_that_ends_in_its_first_batch_has_its_range():
    archive = fastqd.evolve(
        learning(lambda x: (0.0, 500 + x[:2])), niches=30, evaluations=60, seed=0
    ).archive
    assert len(archive) > 20 and np.abs(archive.descriptor_bounds - 500).max() <= 1


def test_the_compiled_loop_pauses_where_python_would():
    def function(x):
        return -x[3], (x[0] / (1.2 - x[2]), x[0] * x[1])

    options = {"niches": 50, "evaluations": 5000, "batch_size": 20, "initial": 20, "seed": 0}
    assert_same_run(
        *(fastqd.evolve(learning(f), **options) for f in (function, numba.njit(function)))
    )


def test_given_centroids_are_refused():
    with pytest.raises(ValueError, match="cannot follow a range"):
        fastqd.evolve(learning(abs), niches=[[0.0, 0.0]])


@pytest.mark.parametrize(("scale", "offset"), [(1e-19, 0), (1, 1e10), (1e30, -3e31)])
def test_tiny_and_far_ranges_fill_their_niches(scale, offset):
    task = learning(lambda x: (x[1], [offset + scale * x[0]]), descriptors=1)
    assert len(fastqd.evolve(task, niches=(20,), evaluations=1000, seed=0).archive) == 20


@settings(max_examples=40)
@given(
    power=st.floats(-25, 25),
    shift=st.floats(-1000, 1000),
    niches=st.sampled_from([(7, 5), 30]),
    learned=st.booleans(),
    seed=st.integers(0, 99),
)
def test_a_change_of_units_changes_no_niche(power, shift, niches, learned, seed):
    """Of a gene and of a descriptor at once, as from degrees Celsius to Fahrenheit.

    A learned range ends at round numbers, so its units differ by a power of ten and a whole offset.
    """

    def in_units(scale, shift):
        def function(x):
            a = x[:, 0] / scale - shift
            return x[:, 2], np.column_stack([(a * x[:, 1] + x[:, 2] + shift) * scale, x[:, 1]])

        ends = (shift - 2) * scale, (shift + 2) * scale
        genes, space = [ends, (0.1, 0.93), (0, 0.1)], [None if learned else ends, (0, 1)]
        task = Task(function, genes, space, vectorized=True)
        return fastqd.evolve(task, niches=niches, evaluations=1500, seed=seed).archive

    power, shift = (round(power), round(shift)) if learned else (power, shift)
    one, other = in_units(1, 0), in_units(10.0**power, shift)
    np.testing.assert_array_equal(one.niches, other.niches)
    np.testing.assert_array_equal(one.genotypes, other.genotypes)
