"""Global correlation (GC): steps drawn from the covariance of all elites."""

from dataclasses import dataclass

import numpy as np

from ..compiled import rng
from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.linalg import add_product, cholesky
from ..compiled.rows import copy_row
from ..compiled.structs import Struct, array, saved
from ..state import streams
from ..state.records import REJECTED, REPLACED, Batch, Counters, Elites, Sizes
from .base import MOST_FOR_COVARIANCE, Operator, Part, option

_MOST_GENES = 2000
_CENTRE = 0.5  # sums are taken about this value, which keeps them small
_NOISE_FLOOR = 1e-13  # a variance below this is rounding error in the running sums


@dataclass(frozen=True)
class GC(Operator):
    """Global correlation: `x + alpha N(0, C)`, for a parent x and the elites' covariance C."""

    alpha: float = option(0.1, "the scale of the step")
    name, _label = "gc", "GC"

    def _advice(self, sizes: Sizes) -> str | None:
        message = (
            f"with {sizes.genes:,} genes, GC's covariance takes seconds or more for each batch"
        )
        return message if sizes.genes > _MOST_GENES else None

    def _refusal(self, sizes: Sizes) -> str | None:
        if sizes.genes <= MOST_FOR_COVARIANCE:
            return None
        return (
            f"gc takes at most {MOST_FOR_COVARIANCE:,} genes, as its covariance would take minutes "
            f"for each batch; got {sizes.genes:,}. Use iso_line_dd."
        )

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Covariance(alpha=self.alpha), vary, learn)


class Covariance(Struct):
    alpha: float
    counted: Floats = saved("elites", "genes", fill=None)  # the genotypes that are in the sums
    sums: Floats = saved("genes")
    products: Floats = saved("genes", "genes")
    factor: Floats = saved("genes", "genes")
    noise: Floats = array("batch", "genes")

    def keep_slots(self, kept: np.ndarray, count: int) -> None:
        gone = np.delete(self.counted[:count], kept, axis=0) - _CENTRE
        self.sums[:] -= gone.sum(axis=0)
        self.products[:] -= np.einsum("ki,kj->ij", gone, gone)
        super().keep_slots(kept, count)


@kernel
def vary(
    own: Covariance, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    genes, alpha = batch.genotypes.shape[1], own.alpha
    noise, offspring = own.noise, batch.genotypes
    rng.fill_normal(streams.of_batch(counters, streams.GENES), noise, first * genes, last * genes)
    offspring[first:last] = 0.0
    add_product(offspring[first:last], noise[first:last], own.factor, True, False)
    for i in range(first, last):
        parent, child = elites.genotypes[batch.parents[i]], offspring[i]
        for j in range(genes):
            gene = parent[j] + alpha * child[j]
            child[j] = min(gene, 1.0) if gene > 0.0 else 0.0


@kernel(allocates=True)
def learn(
    own: Covariance, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Add the batch's new elites to the sums, take out those that they replaced, and factor."""
    genes = batch.genotypes.shape[1]
    sums, products, factor = own.sums, own.products, own.factor
    changes, signed = np.empty((2 * (last - first), genes)), np.empty((2 * (last - first), genes))
    count = 0
    for i in range(first, last):
        if batch.outcomes[i] == REJECTED:
            continue
        slot = batch.slots[i]
        for leaving in range(1 + (batch.outcomes[i] == REPLACED)):
            genotype = own.counted[slot] if leaving else batch.genotypes[i]
            for j in range(genes):
                changes[count, j] = genotype[j] - _CENTRE
                signed[count, j] = (1 - 2 * leaving) * changes[count, j]
                sums[j] += signed[count, j]
            count += 1
        copy_row(batch.genotypes, i, own.counted, slot)
    if count:
        add_product(products, signed[:count].T, changes[:count], False, True)
        scale = 1 / max(counters.elites - 1, 1)
        for i in range(genes):
            mean = sums[i] / counters.elites
            for j in range(genes):
                factor[i, j] = (products[i, j] - mean * sums[j]) * scale
        cholesky(factor, _NOISE_FLOOR)
