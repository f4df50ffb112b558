"""Parents being drawn from the fronts."""

from ...compiled import rng
from ...compiled.jit import inline, kernel
from ...state import streams
from ...state.records import Batch, Counters, Elites
from .state import Fronts


@kernel
def select(
    own: Fronts, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Draw a niche, and then a member of its front, as MOME does (Pierrot and others, 2022)."""
    for_parents = streams.of_batch(counters, streams.PARENTS)
    for_mates = streams.of_batch(counters, streams.MATES)
    for i in range(first, last):
        batch.parents[i] = _draw(own, counters, rng.word(for_parents, i))
        batch.mates[i] = _draw(own, counters, rng.word(for_mates, i))


@inline
def _draw(own: Fronts, counters: Counters, bits: int) -> int:
    niche = own.filled[rng.below(bits, counters.niches)]
    count = own.sizes[niche]
    return own.members[niche, rng.below(bits >> 32, count)] if count else own.vacant[niche]
