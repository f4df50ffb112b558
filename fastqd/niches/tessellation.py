"""A centroidal Voronoi tessellation of the unit cube, by Lloyd's algorithm on Sobol points."""

import functools
import math
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .. import machine
from ..compiled.arrays import Floats, Ints
from ..progress_bar import progress_bar
from .niches import Niches

SLOW = 200_000  # placing this many coordinates takes seconds

# Fresh samples at every step keep the centroids from fitting the samples instead of the cube.
_SAMPLES_PER_CENTROID, _FEWEST_SAMPLES = 12, 2**14
_POOLED_STEPS = 3  # the last steps share their samples, which removes most of the noise
_NUMBERS_AT_ONCE, _WORK_AT_ONCE = 2**20, 2**34  # bound the memory, and the wait for Ctrl-C


def tessellate(count: int, dimensions: int, seed: int) -> Floats:
    """`count` centroids (count, dimensions). One seed gives one result."""
    if dimensions == 1 or count == 1:
        return np.tile((np.arange(count)[:, None] + 0.5) / count, dimensions)  # the known optimum
    from scipy.stats import qmc

    sobol = qmc.Sobol(dimensions, rng=seed, bits=40)
    centroids = sobol.random_base2(math.ceil(math.log2(count)))[:count]
    samples = 2 ** math.ceil(math.log2(max(_SAMPLES_PER_CENTROID * count, _FEWEST_SAMPLES)))
    numbers = min(_NUMBERS_AT_ONCE, _WORK_AT_ONCE / count)
    chunk = min(samples, 2 ** int(math.log2(max(numbers / dimensions, 4))))
    sums, hits = np.zeros_like(centroids), np.zeros((count, 1))
    steps = 14 if dimensions <= 16 else 6  # steps in many dimensions cost more and settle sooner
    slow = count * dimensions > SLOW
    bar = progress_bar(None if slow else False, "centroids", 0, steps * samples, " samples")
    for steps_left in reversed(range(steps)):
        if steps_left >= _POOLED_STEPS - 1:
            sums[:], hits[:] = 0, 0
        nearest = _finder(centroids)
        for _ in range(samples // chunk):
            points = sobol.random(chunk)
            owners = nearest(points)
            np.add.at(hits[:, 0], owners, 1.0)
            for j in range(dimensions):
                np.add.at(sums[:, j], owners, points[:, j])
            if bar is not None:
                bar.update(chunk)
        centroids = np.divide(sums, hits, out=centroids.copy(), where=hits > 0)
    if bar is not None:
        bar.close()
    return centroids


def _finder(centroids: Floats) -> Callable[[Floats], Ints]:
    """A k-d tree for small jobs, as it needs no compiling; fastqd's own lookup for large ones."""
    count, dimensions = centroids.shape
    if count * 2**dimensions > 200_000:
        return functools.partial(
            _on_all_cores, Niches(centroids, np.tile([0.0, 1.0], (dimensions, 1)))
        )
    # pykdtree is twice as fast as SciPy's. On a Mac it brings an OpenMP that may abort beside
    # another, such as PyTorch's.
    return _scipys_tree(centroids) if sys.platform == "darwin" else _pykdtree(centroids)


def _scipys_tree(centroids: Floats) -> Callable[[Floats], Ints]:
    from scipy.spatial import KDTree

    tree, cores = KDTree(centroids), machine.cores()
    return lambda points: tree.query(points, workers=cores)[1]


def _pykdtree(centroids: Floats) -> Callable[[Floats], Ints]:
    from pykdtree.kdtree import KDTree
    from threadpoolctl import ThreadpoolController

    tree, pools = KDTree(centroids), ThreadpoolController()

    def nearest(points: Floats) -> Ints:
        with pools.limit(limits=1):  # OpenMP's threads would hang a process that forks later
            return tree.query(points)[1]

    return nearest


def _on_all_cores(niches: Niches, points: Floats) -> Ints:
    niches.find(points[:1])  # builds the index
    with ThreadPoolExecutor(cores := machine.cores()) as pool:
        return np.concatenate(list(pool.map(niches.find, np.array_split(points, cores))))
