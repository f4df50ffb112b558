import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fastqd import Grid
from fastqd.niches import nearest_2d, scan, tree
from fastqd.niches.niches import Niches
from fastqd.state.records import FAILED, UNPLACED

pytestmark = pytest.mark.kernels

CASES = [(nearest_2d, 1), (nearest_2d, 2), (tree, 1), (tree, 3), (tree, 6), (tree, 12)]
CASES += [(scan, 1), (scan, 3), (scan, 20), (scan, 1000)]
every_method = pytest.mark.parametrize(("method", "dimensions"), CASES)


def brute_force(centroids, points):
    distances = np.zeros((len(points), len(centroids)))
    with np.errstate(over="ignore"):
        for j in range(points.shape[1]):
            distances += (points[:, j, None] - centroids[:, j]) ** 2
    return distances.argmin(axis=1)


def locate(method, centroids, points, marks=None):
    niches = np.full(len(points), UNPLACED) if marks is None else marks
    bounds = np.tile([0.0, 1.0], (centroids.shape[1], 1))
    method.locate(method.build(centroids, bounds), points, niches)
    return niches


LAYOUTS = {
    "uniform": lambda rng, k, d: rng.random((k, d)),
    "alone": lambda rng, k, d: rng.random((1, d)),
    "clustered": lambda rng, k, d: (
        rng.random((3, d))[rng.integers(3, size=k)] + 1e-9 * rng.normal(size=(k, d))
    ),
    "duplicated": lambda rng, k, d: rng.random((k // 10, d))[rng.integers(k // 10, size=k)],
    "identical": lambda rng, k, d: np.full((k, d), 0.25),
    "lattice": lambda rng, k, d: rng.integers(17, size=(k, d)) / 16,
    "on a line": lambda rng, k, d: np.tile(rng.random((k, 1)), d),
    "far and near": lambda rng, k, d: (
        rng.normal(size=(k, d)) * 10.0 ** rng.integers(-3, 60, (k, 1))
    ),
}


@every_method
@pytest.mark.parametrize("layout", LAYOUTS)
def test_equals_brute_force(method, dimensions, layout):
    rng = np.random.default_rng(0)
    count, size = (3000, 300) if dimensions < 100 else (150, 15)
    centroids = LAYOUTS[layout](rng, count, dimensions)
    some, others = centroids[rng.integers(len(centroids), size=(2, size))]
    points = np.vstack(
        [
            rng.random((size, dimensions)),
            rng.uniform(-2, 3, (size, dimensions)),
            rng.integers(33, size=(size, dimensions)) / 32,
            some,
            (some + others) / 2,
            rng.normal(size=(size, dimensions)) * 10.0 ** rng.integers(0, 307, (size, 1)),
        ]
    )
    np.testing.assert_array_equal(locate(method, centroids, points), brute_force(centroids, points))


@pytest.mark.parametrize(("method", "dimensions"), [(nearest_2d, 1), (nearest_2d, 2), (scan, 20)])
def test_near_ties_that_float32_cannot_tell_apart(method, dimensions):
    rng = np.random.default_rng(1)
    centroids = rng.random((2000, dimensions))
    gaps = ((centroids[:, None] - centroids) ** 2).sum(axis=2) + np.eye(2000) * 1e9
    share = 0.5 + rng.normal(size=(2000, 1)) * 10.0 ** rng.integers(-12, -3, (2000, 1))
    points = centroids + share * (centroids[gaps.argmin(axis=1)] - centroids)
    np.testing.assert_array_equal(locate(method, centroids, points), brute_force(centroids, points))


@pytest.mark.parametrize(("method", "dimensions"), [(nearest_2d, 2), (tree, 3), (scan, 3)])
@given(data=st.data())
def test_any_finite_input(method, dimensions, data):
    def matrix(elements):
        return data.draw(
            arrays(float, (data.draw(st.integers(1, 70)), dimensions), elements=elements)
        )

    centroids = matrix(st.floats(-1, 2) | st.floats(-1e99, 1e99))
    points = matrix(st.floats(0, 1) | st.floats(allow_nan=False, allow_infinity=False))
    np.testing.assert_array_equal(locate(method, centroids, points), brute_force(centroids, points))


@every_method
def test_failed_rows_are_left_alone(method, dimensions):
    centroids, points = np.random.default_rng(2).random((2, 50, dimensions))
    expected = brute_force(centroids, points)
    points[::3], expected[::3] = np.nan, FAILED
    found = locate(method, centroids, points, np.where(expected == FAILED, FAILED, UNPLACED))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("dimensions", [1, 2, 4, 30])
def test_distances_are_measured_in_the_unit_cube(dimensions):
    rng = np.random.default_rng(3)
    low, width = rng.normal(size=dimensions), 10.0 ** rng.integers(-3, 4, dimensions)
    centroids, points = rng.random((2, 600, dimensions))
    niches = Niches.around(low + centroids * width, np.column_stack([low, low + width]))
    np.testing.assert_array_equal(niches.find(low + points * width), brute_force(centroids, points))


@pytest.mark.parametrize("shape", [(1,), (100,), (7, 13), (3, 1, 49)])
def test_grid_is_right_on_and_beside_every_edge(shape):
    rng = np.random.default_rng(4)
    bounds = np.array([(-0.3, 1.1), (0, 1), (-256, 256)])[: len(shape)]
    columns, cells = [], []
    for (low, high), size in zip(bounds, shape, strict=True):
        edges = np.linspace(low, high, size + 1)
        beside = np.nextafter(edges, -np.inf), np.nextafter(edges, np.inf)
        columns.append(rng.choice(np.concatenate([edges, *beside, [-1e308, 1e308]]), 5000))
        cells.append(np.digitize(columns[-1], edges[1:-1]))
    niches = Niches.regular(Grid(shape), bounds)
    expected = np.ravel_multi_index(cells, shape)
    np.testing.assert_array_equal(niches.find(np.column_stack(columns)), expected)
    np.testing.assert_array_equal(niches.find(niches.centroids), np.arange(len(niches)))
