"""A centroidal Voronoi tessellation of the unit cube, by Lloyd's algorithm."""

import math
from collections.abc import Callable

import numpy as np

from .checks import Floats
from .kernels.state import Ints
from .niches import Niches

# Fresh samples at every step keep the centroids from fitting the samples instead of the cube.
_STEPS = 14
_SAMPLES_PER_CENTROID = 12
_FEWEST_SAMPLES = 2**14
_AVERAGED_STEPS = 3  # the last ones pool their samples, which removes most of the noise
_OVERSHOOT = 1.5  # of the others, which brings the centroids to rest in fewer steps
_CHUNK = 2**20  # numbers drawn at once
_KD_TREE_DIMENSIONS = 8  # beyond this a k-d tree is slower than a scan


def tessellate(count: int, dimensions: int, seed: int) -> Floats:
    """`count` centroids (count, dimensions). One seed gives one result."""
    if dimensions == 1 or count == 1:
        return np.tile((np.arange(count)[:, None] + 0.5) / count, dimensions)  # the known optimum
    from scipy.stats import qmc

    sobol = qmc.Sobol(dimensions, rng=seed, bits=40)
    centroids = sobol.random_base2(math.ceil(math.log2(count)))[:count]
    samples = 2 ** math.ceil(math.log2(max(_SAMPLES_PER_CENTROID * count, _FEWEST_SAMPLES)))
    chunk = min(samples, 2 ** int(math.log2(_CHUNK / dimensions)))
    sums, hits = np.zeros_like(centroids), np.zeros(count)
    for steps_left in reversed(range(_STEPS)):
        pooling = steps_left < _AVERAGED_STEPS
        if steps_left >= _AVERAGED_STEPS - 1:
            sums[:], hits[:] = 0, 0
        nearest = _finder(centroids)
        for _ in range(samples // chunk):
            points = sobol.random(chunk)
            owners = nearest(points)
            np.add.at(hits, owners, 1)
            for j in range(dimensions):
                np.add.at(sums[:, j], owners, points[:, j])
        means = np.where(hits[:, None] > 0, sums / np.maximum(hits, 1)[:, None], centroids)
        centroids = (
            means if pooling else np.clip(centroids + _OVERSHOOT * (means - centroids), 0, 1)
        )
    return centroids


def _finder(centroids: Floats) -> Callable[[Floats], Ints]:
    dimensions = centroids.shape[1]
    if dimensions > _KD_TREE_DIMENSIONS:
        return Niches(centroids, np.tile([0.0, 1.0], (dimensions, 1))).find
    from pykdtree.kdtree import KDTree

    tree = KDTree(centroids)
    return lambda points: tree.query(points)[1]
