import numpy as np
import pytest

from fastqd.state.penalties import worst_but_penalties

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("penalties", [0, 1, 50, 500])
@pytest.mark.parametrize("offset", [0, -1e3, 1e3])
@pytest.mark.parametrize("kind", ["uniform", "exponential", "lognormal"])
def test_the_worst_is_that_of_the_others(penalties, offset, kind):
    rng = np.random.default_rng(0)
    usual = offset - getattr(rng, kind)(size=301)
    fitness = rng.permutation([*usual, *(-1e6 - rng.random(penalties)), *[-np.inf] * 99])
    assert worst_but_penalties(fitness, usual.max()) == usual.min()
