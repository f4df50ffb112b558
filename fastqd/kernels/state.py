"""The arrays of a running search, and the signatures of the kernels that work on them.

Shapes use k niches, n genes, d descriptors and batches of b.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Tally = Any  # a record of type TALLY

TALLY = np.dtype(
    [
        ("seed_key", np.int64),
        ("initial", np.int64),  # evaluations before breeding starts
        ("evaluations", np.int64),
        ("failures", np.int64),
        ("batches", np.int64),  # completed
        ("elites", np.int64),
        ("scaled_total", np.float64),  # of the elites' fitness
        ("total_drift", np.float64),  # bounds the rounding error in that total
        ("max_fitness", np.float64),
        ("history_rows", np.int64),
        ("history_stride", np.int64),  # batches per row
        ("batch_rows", np.int64),  # of the open batch, or 0 between batches
        ("batch_told", np.int64),  # rows of it already inserted
        ("batch_bred", np.int64),  # 0 if it is sampled or given
    ]
)

FAILED, UNPLACED = -1, -2  # in place of a niche
REJECTED, ADDED, REPLACED = range(3)

_CACHE_LINE, _HUGE_PAGE = 64, 2**21  # bytes


def aligned(rows: int, columns: int) -> Floats:
    """An empty matrix that starts on a cache line or, if it is large, on a huge page."""
    size = rows * columns
    boundary = _HUGE_PAGE if 8 * size > _HUGE_PAGE // 4 else _CACHE_LINE
    spare = np.empty(size + boundary // 4)  # NumPy asks for huge pages from twice their size on
    start = -spare.ctypes.data % boundary // 8
    return spare[start : start + size].reshape(rows, columns)


class Elites(NamedTuple):
    """Elites fill slots 0, 1, 2, ... and stay there, so that selection is one random index."""

    genotypes: Floats  # (k, n) by slot, in the unit cube
    descriptors: Floats  # (k, d) by slot
    traits: Floats  # (k,) by slot: IsoSA's sigma, or curiosity
    niches: Ints  # (k,) by slot
    slots: Ints  # (k,) by niche, where one is filled
    fitness: Floats  # (k,) by niche, -inf where empty
    seen: Floats  # (d, 2), the range of all valid descriptors


class Batch(NamedTuple):
    parents: Ints  # (b,) slots
    mates: Ints  # (b,) slots
    factors: Floats  # (2, b) scratch for variation
    genotypes: Floats  # (b, n)
    traits: Floats  # (b,)
    noise: Floats  # (b, n) scratch for variation; (0, n) unless the operator wants it
    fitness: Floats  # (b,)
    descriptors: Floats  # (b, d)
    niches: Ints  # (b,) or FAILED
    outcomes: Ints  # (b,) REJECTED, ADDED or REPLACED
    evicted: Floats  # (b, n) genotypes that were replaced; (0, n) unless the operator wants them
    steps: Floats  # (b, n) unclipped steps; (0, n) unless the operator wants them


class Breeding(NamedTuple):
    """What an operator's kernels know."""

    parameters: Floats
    bias: Floats  # of selection; empty when uniform
    memory: Floats  # whatever it learns; saved with the run, so never used as an index


class Space(NamedTuple):
    """The genotypes' bounds, and the given ones that start the run."""

    lower: Floats  # (n,), or (1,) if all genes have the same bounds
    upper: Floats
    starts: Floats  # (initial, n), or (0, n) to sample them


class Index(NamedTuple):
    """Centroids arranged for lookup. Each method fills the fields that it needs."""

    bounds: Floats  # (d, 2)
    shape: Ints = np.empty(0, np.int64)  # grid
    leaves: Floats = np.empty((0, 0, 0))  # tree
    leaf_niches: Ints = np.empty(0, np.int64)
    boxes: Floats = np.empty((0, 0, 0))
    levels: Ints = np.empty(0, np.int64)
    strips: NDArray[np.float32] = np.empty((0, 0), np.float32)  # strips
    strip_niches: NDArray[np.int32] = np.empty(0, np.int32)
    windows: NDArray[np.int32] = np.empty((0, 0), np.int32)
    centroids: Floats = np.empty((0, 0))  # scan
    rounded: NDArray[np.float32] = np.empty((0, 0, 0), np.float32)
    centre: Floats = np.empty(0)


_VECTOR, _MATRIX, _INTS = types.float64[::1], types.float64[:, ::1], types.int64[::1]
TALLY_TYPE = numba.from_dtype(TALLY)
ELITES_TYPE = types.NamedTuple((_MATRIX, _MATRIX, _VECTOR, _INTS, _INTS, _VECTOR, _MATRIX), Elites)
BATCH_TYPE = types.NamedTuple(
    (_INTS, _INTS, _MATRIX, _MATRIX, _VECTOR, _MATRIX, _VECTOR, _MATRIX, _INTS, _INTS)
    + (_MATRIX,) * 2,
    Batch,
)
BREEDING_TYPE = types.NamedUniTuple(_VECTOR, 3, Breeding)
SPACE_TYPE = types.NamedTuple((_VECTOR, _VECTOR, _MATRIX), Space)
INDEX_TYPE = numba.typeof(Index(np.empty((0, 2))))

# Selection, variation and learning, for the batch's rows from `first` up to `last`.
STAGE = types.void(TALLY_TYPE, ELITES_TYPE, BATCH_TYPE, BREEDING_TYPE, types.int64, types.int64)
# (solutions, constants, fitness, descriptors)
EVALUATE = types.void(_MATRIX, _VECTOR, _VECTOR, _MATRIX)
# (index, descriptors, niches); only the rows whose niche is UNPLACED are looked up.
LOCATE = types.void(INDEX_TYPE, _MATRIX, _INTS)
