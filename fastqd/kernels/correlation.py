"""Global correlation (GC): steps drawn from the covariance of all elites."""

import numpy as np

from . import rng
from .jit import kernel
from .linalg import add_product, cholesky
from .state import REJECTED, REPLACED, Batch, Breeding, Elites, Floats, Tally

_CENTRE = 0.5  # sums are taken about it, which keeps them small
_NOISE_FLOOR = 1e-13  # a variance below this is rounding error in the running sums


def memory_size(genes: int) -> int:
    return genes + 2 * genes * genes


@kernel(allocates=True)
def _unpack(memory: Floats, genes: int) -> tuple[Floats, Floats, Floats]:
    """The elites' sum, the sum of their outer products, and the covariance's factor."""
    squares = memory[genes:].reshape((2, genes, genes))
    return memory[:genes], squares[0], squares[1]


@kernel(allocates=True)
def vary(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    genes, alpha = batch.genotypes.shape[1], breeding.parameters[0]
    noise, offspring = batch.noise, batch.genotypes
    rng.fill_normal(rng.batch_stream(tally, rng.GENES), noise, first * genes, last * genes, 0)
    offspring[first:last] = 0.0
    factor = _unpack(breeding.memory, genes)[2]
    add_product(offspring[first:last], noise[first:last], factor, True, False)
    for i in range(first, last):
        parent, child = elites.genotypes[batch.parents[i]], offspring[i]
        for j in range(genes):
            gene = parent[j] + alpha * child[j]
            child[j] = min(gene, 1.0) if gene > 0.0 else 0.0


@kernel(allocates=True)
def learn(
    tally: Tally, elites: Elites, batch: Batch, breeding: Breeding, first: int, last: int
) -> None:
    """Add the batch's new elites to the sums, take out those that they replaced, and factor."""
    genes = batch.genotypes.shape[1]
    sums, products, factor = _unpack(breeding.memory, genes)
    changes, signed = np.empty((2 * (last - first), genes)), np.empty((2 * (last - first), genes))
    count = 0
    for i in range(first, last):
        if batch.outcomes[i] == REJECTED:
            continue
        for leaving in range(1 + (batch.outcomes[i] == REPLACED)):
            genotype = batch.evicted[i] if leaving else batch.genotypes[i]
            for j in range(genes):
                changes[count, j] = genotype[j] - _CENTRE
                signed[count, j] = (1 - 2 * leaving) * changes[count, j]
                sums[j] += signed[count, j]
            count += 1
    if count:
        add_product(products, signed[:count].T, changes[:count], False, True)
        scale = 1 / max(tally.elites - 1, 1)
        for i in range(genes):
            mean = sums[i] / tally.elites
            for j in range(genes):
                factor[i, j] = (products[i, j] - mean * sums[j]) * scale
        cholesky(factor, _NOISE_FLOOR)
