"""Learning which change of genes brings about a given change of descriptors."""

import numpy as np

from ...compiled.jit import kernel
from ...state.records import BRED, FAILED, Batch
from ..dense import add, put, scale, solve
from ..descriptor_scaling import placed
from .state import BLEND, TRANSFER, Mixture, is_emitted

_MOST_ROWS = 128  # the most rows of a batch to learn from


@kernel(allocates=True)
def learn(own: Mixture, batch: Batch, kept: float) -> None:
    """Update the steering by least squares, where a long step counts no more than a short one."""
    size, genes = own.cross.shape
    change = np.empty(size)
    for j in range(size):
        scale(own.moments[j], kept**0.25)
        scale(own.cross[j], kept**0.25)
    taken = 0
    for i in range(batch.rows if size else 0):
        if batch.origins[i] != BRED or is_emitted(own, i) or taken == _MOST_ROWS:
            continue
        taken += 1
        # Offspring that were steered back would teach that their steps change nothing.
        if batch.niches[i] == FAILED or own.kinds[i] == TRANSFER or own.kinds[i] == BLEND:
            continue
        squares = 0.0
        for k in range(genes):
            squares += own.steps[i, k] ** 2
        if not squares > 1e-200:
            continue
        for j in range(size):
            change[j] = placed(own, batch.descriptors[i, j], j) - own.origins[i, j]
        for j in range(size):
            add(own.moments[j], change[j] / squares, change)
            add(own.cross[j], change[j] / squares, own.steps[i])
    factor = own.moments.copy()
    for j in range(size):
        factor[j, j] *= 1 + 1e-6
        put(own.steering[j], 1.0, own.cross[j])
    solve(factor, own.steering)
