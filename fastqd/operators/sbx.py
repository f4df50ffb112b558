"""Simulated binary crossover with one offspring, bounded (Deb) and as the paper prints it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiled import rng, simd
from ..compiled.elementary import exp32, log32
from ..compiled.jit import inline, kernel
from ..compiled.rows import clipped
from ..compiled.simd import LANES
from ..compiled.structs import Struct
from ..state import streams
from ..state.records import Batch, Counters, Elites, Sizes
from .base import Part, TwoParents, option

_GENES = 2 * LANES  # genes per step; each takes 32 random bits


@dataclass(frozen=True)
class SBX(TwoParents):
    """Simulated binary crossover: Deb's "bounded" form, or the paper's equation as "printed"."""

    eta: float = option(10.0, "the distribution index")
    form: str = option("bounded", "bounded or printed", choices=("bounded", "printed"))
    name, _label = "sbx", "SBX"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Crossover(eta=self.eta, bounded=self.form == "bounded"), vary)


class Crossover(Struct):
    eta: float
    bounded: int


@inline
def _spread_factor(u: Any, alpha: Any, eta: float) -> Any:
    """Return the spread factor beta. With alpha = 2 this is the paper's equation."""
    scaled = u * alpha
    inner = scaled <= 1.0
    logarithm = log32(simd.select(inner, scaled, 2.0 - scaled)) * (1 / (eta + 1))
    return simd.convert(exp32(simd.select(inner, logarithm, -logarithm)), np.float64)


@inline
def _bounded(parent: Any, mate: Any, u: Any, low_child: Any, eta: float) -> Any:
    low, high = simd.minimum(parent, mate), simd.maximum(parent, mate)
    room = simd.convert(simd.select(low_child, low, 1.0 - high), np.float32)
    gap = simd.maximum(simd.convert(high - low, np.float32), 1e-30)
    alpha = 2.0 - exp32(log32(1.0 + 2.0 * room / gap) * -(eta + 1))
    reach = _spread_factor(u, alpha, eta) * (high - low)
    return 0.5 * (low + high + simd.select(low_child, -reach, reach))


@kernel
def vary(
    own: Crossover, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    eta, bounded = own.eta, own.bounded
    genes, pool = batch.genotypes.shape[1], elites.genotypes
    stream, words_per_row = streams.of_batch(counters, streams.GENES), -(-genes // 16) * 8
    for i in range(first, last):
        coming = min(i + 2, last - 1)
        for j in range(0, genes, _GENES):
            for ahead in range(0, _GENES, 8):
                simd.prefetch(pool, batch.parents[coming] * genes + j + ahead)
                simd.prefetch(pool, batch.mates[coming] * genes + j + ahead)
            parent = simd.load_first(pool, batch.parents[i] * genes + j, _GENES, genes - j)
            mate = simd.load_first(pool, batch.mates[i] * genes + j, _GENES, genes - j)
            positions = simd.lane_numbers(LANES) + (i * words_per_row + j // 2)
            bits = simd.reinterpret(rng.words(stream, positions), np.int32)
            u = (simd.convert(bits >> 9, np.float32) + 0.5) * 2.0**-23
            coin = (bits & 1) != 0
            if bounded:
                child = _bounded(parent, mate, u, coin, eta)
            else:
                beta = _spread_factor(u, 2.0, eta)
                child = 0.5 * (parent + mate + beta * (parent - mate))
                child = simd.select(coin, parent, child)  # half of the genes are not recombined
            simd.store_first(batch.genotypes, i * genes + j, clipped(child), genes - j)
