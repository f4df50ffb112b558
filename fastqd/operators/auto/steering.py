"""Learning which change of genes brings about a given change of descriptors."""

import numpy as np

from ...compiled.arrays import Floats
from ...compiled.jit import inline, kernel
from ...compiled.linalg import cholesky
from ...compiled.records import FAILED, Batch, Elites
from .state import TRANSFER, Mixture


@kernel(allocates=True)
def learn(own: Mixture, elites: Elites, batch: Batch, first: int, kept: float) -> None:
    """Least squares, in which a long step counts no more than a short one."""
    size, genes = own.cross.shape
    change, seen = np.empty(size), elites.descriptor_range
    for j in range(size):
        _scale(own.moments[j], kept**0.25)
        _scale(own.cross[j], kept**0.25)
    for i in range(first, min(len(own.kinds), first + 128)):
        length = 0.0
        for j in range(size):
            change[j] = batch.descriptors[i, j] - own.origins[i, j]
            length += (change[j] / (seen[j, 1] - seen[j, 0] + 1e-300)) ** 2
        squares = 0.0
        for k in range(genes):
            squares += own.steps[i, k] ** 2
        if (
            batch.niches[i] == FAILED
            or not (0 < length < np.inf and squares > 1e-200)
            or own.kinds[i] == TRANSFER
        ):
            continue
        for j in range(size):
            _add(own.moments[j], change[j] / squares, change)
            _add(own.cross[j], change[j] / squares, own.steps[i])
    factor = own.moments.copy()
    for j in range(size):
        factor[j, j] *= 1 + 1e-6
    cholesky(factor, 0.0)
    for j in range(size):  # solve factor.T @ factor @ steering = cross
        _scale(own.steering[j], 0.0)
        _add(own.steering[j], 1.0, own.cross[j])
        for k in range(j):
            _add(own.steering[j], -factor[k, j], own.steering[k])
        _scale(own.steering[j], 1 / factor[j, j] if factor[j, j] > 0 else 0.0)
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            _add(own.steering[j], -factor[j, k], own.steering[k])
        _scale(own.steering[j], 1 / factor[j, j] if factor[j, j] > 0 else 0.0)


@inline
def _scale(row: Floats, factor: float) -> None:
    for k in range(len(row)):
        row[k] = row[k] * factor if factor else 0.0


@inline
def _add(row: Floats, factor: float, other: Floats) -> None:
    for k in range(len(row)):
        row[k] += factor * other[k]
