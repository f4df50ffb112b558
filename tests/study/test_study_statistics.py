import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastqd.study import statistics


@given(st.integers(1, 12), st.integers(0, 99))
def test_quartiles_match_numpy(replicates, seed):
    rng = np.random.default_rng(seed)
    samples = rng.normal(size=(replicates, 9))
    samples[rng.random(samples.shape) < 0.3] = np.nan
    with warnings.catch_warnings(action="ignore"):
        expected = np.nanquantile(samples, [0.25, 0.5, 0.75], axis=0)
    np.testing.assert_allclose(statistics.quartiles(samples), expected, atol=1e-14)


def test_holm_by_hand():
    corrected = statistics.holm(np.array([0.04, 0.01, 0.03, 0.005, 0.6, 0.7]))
    assert corrected == pytest.approx([0.12, 0.05, 0.12, 0.03, 1, 1])


def test_mann_whitney_by_hand():
    high, low = np.array([4.0, 5, 6]), np.array([1.0, 2, 3])
    assert statistics.mann_whitney(high, low) == pytest.approx((9, 2 / 20, 1))
    assert statistics.mann_whitney(low, high) == pytest.approx((0, 2 / 20, 0))
    assert statistics.mann_whitney(np.ones(3), np.ones(3)) == (4.5, 1, 0.5)


def test_an_empty_archive_ranks_last():
    assert statistics.mann_whitney(np.full(3, math.nan), np.full(3, -1e300))[2] == 0


def test_pareto_front_by_hand():
    points = np.array([[1, 5], [2, 4], [2, 4], [2, 3], [1, 4], [3, 0], [0, math.nan]])
    assert statistics.undominated(points).tolist() == [1, 1, 1, 0, 0, 1, 0]
