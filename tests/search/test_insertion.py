import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastqd

pytestmark = [pytest.mark.kernels, pytest.mark.filterwarnings("ignore::UserWarning")]

FITNESS = st.sampled_from([0.0, 1.0, -1.0, 1e308, -1e308, np.nan, np.inf, -np.inf]) | st.floats(
    -9, 9
)
PLACE = st.sampled_from([0.1, 0.3, 0.6, 0.9, np.nan, np.inf])


@given(st.lists(st.tuples(FITNESS, PLACE), min_size=1, max_size=80), st.integers(1, 3))
def test_a_batch_equals_adding_one_by_one(results, batches):
    size = len(results)
    search = fastqd.MapElites(
        [(0, 1)] * 3, [(0, 1)], niches=fastqd.Grid((4,)), batch_size=size, initial=0, seed=0
    )
    expected, failures = {}, 0
    for _ in range(batches):
        results = results[::-1]
        for solution, (fitness, place) in zip(search.ask(), results, strict=True):
            if not np.isfinite([fitness, place]).all():
                failures += 1
            elif fitness > expected.get(int(place * 4), (-np.inf,))[0]:
                expected[int(place * 4)] = fitness, place, *solution
        search.tell(*np.array(results).T)
    result = search.result()
    archive = result.archive
    assert archive.niches.tolist() == list(expected)
    found = np.column_stack([archive.fitness, archive.descriptors, archive.solutions])
    np.testing.assert_array_equal(found, np.reshape(list(expected.values()), (-1, 5)))
    assert result.history["failures"][-1] == failures
    if expected:
        assert result.history["max_fitness"][-1] == archive.fitness.max()


def test_mean_fitness_forgets_a_huge_penalty():
    search = fastqd.MapElites([(0, 1)], [(0, 1)], niches=2, batch_size=2, initial=2)
    for fitness in [-1e300, 0.25], [0.75, 0.0]:
        search.ask()
        search.tell(fitness, [0.1, 0.9])
    assert search.result().history["mean_fitness"].tolist() == [-5e299, 0.5]
