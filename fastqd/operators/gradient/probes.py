"""Checking the first Jacobian against finite differences.

The probes are ordinary trials, so they count as evaluations, and run wherever the others do. There
are four random directions, each with a long and a short step to either side.
"""

from collections.abc import Iterator

import numpy as np

from ...compiled import rng
from ...compiled.arrays import Floats
from ...compiled.jit import inline
from ...state.records import Batch
from .state import PROBES, Walkers, entry_of

_LONG, _SHORT = 2e-4, 2e-5  # shares of a gene's range
_TOLERANCE = 0.1  # a share of the length of a Jacobian's row
_RESOLUTION = 1e-5  # in single precision, a smaller relative change may not show


@inline
def nudge(genotype: Floats, probe: int, key: int) -> None:
    """Move a genotype by a probe's step. Genes at a bound stay, as they cannot step both ways."""
    step = (_SHORT if probe & 2 else _LONG) * (-1 if probe & 1 else 1)
    stream = rng.word(~key, probe // 4)
    for j in range(len(genotype)):
        if _LONG <= genotype[j] <= 1 - _LONG:
            genotype[j] += step * (2 * rng.uniform(stream, j) - 1)


@inline
def note(own: Walkers, batch: Batch, i: int, probe: int) -> None:
    for r in range(own.width if probe < PROBES else 0):
        measured = entry_of(own, batch.fitness[i], batch.descriptors[i], r) - own.results[0, r]
        predicted = 0.0
        for j in range(batch.genotypes.shape[1]):
            predicted += own.jacobians[0, r, j] * (batch.genotypes[i, j] - own.anchors[0, j])
        own.probed[0, probe, r], own.probed[1, probe, r] = measured, predicted


def doubts(own: Walkers) -> Iterator[tuple[int, float, float]]:
    """Yield each row that is off: its number, by what share, and the factor that would fit best.

    Noise, rounding and strong curvature make the two lengths disagree, and a kink the two sides.
    Only an error well beyond those counts.
    """
    changes = own.probed.reshape(2, -1, 2, 2, own.width)
    changes = changes[:, np.isfinite(changes).all(axis=(0, 2, 3, 4))]
    for r in range(own.width if changes.shape[1] > 1 else 0):
        slopes = changes[..., r] / np.outer([_LONG, _SHORT], [1, -1])
        if not (unit := np.abs(slopes).max()):
            continue
        errors = (slopes[0] - slopes[1]) / unit  # by direction, length and side
        (long, short), kink = errors.mean(axis=2).T, np.diff(errors[:, 1]) / 2
        measured, predicted = slopes[:, :, 1].mean(axis=2) / unit
        size, error = max(map(np.linalg.norm, (measured, predicted))), np.linalg.norm(short)
        unsure = 3 * np.linalg.norm(long - short) + np.linalg.norm(kink)
        is_visible = size * unit * _LONG > _RESOLUTION * abs(own.results[0, r]) or measured.any()
        if is_visible and error > _TOLERANCE * size + unsure:
            yield r, float(error / size), measured @ predicted / (predicted @ predicted or 1)
