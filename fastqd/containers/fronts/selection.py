"""Drawing parents from the fronts."""

from ...compiled import rng
from ...compiled.jit import inline, kernel
from ...state import streams
from ...state.records import Batch, Counters, Elites
from .state import Fronts

_RIVALS = 4  # members that compete to be a parent; each takes 16 of a word's random bits


@kernel
def select(
    own: Fronts, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Draw a niche, and then a member of its front, as MOME does (Pierrot and others, 2022).

    But a parent is the newest of a few members, since old ones tend to lie behind the rest.
    """
    for_parents = streams.of_batch(counters, streams.PARENTS)
    for_mates = streams.of_batch(counters, streams.MATES)
    for i in range(first, last):
        niches, members = rng.word(for_parents, i), rng.word(for_mates, i)
        batch.parents[i] = _draw(own, counters, elites, niches, rng.word(for_parents, ~i), _RIVALS)
        batch.mates[i] = _draw(own, counters, elites, niches >> 32, members, 1)


@inline
def _draw(
    own: Fronts, counters: Counters, elites: Elites, for_niche: int, bits: int, rivals: int
) -> int:
    """Return the newest of `rivals` random members of a random niche.

    An elite's score is its niche's value when it entered, so the newest has the highest.
    """
    niche = own.filled[rng.below(for_niche, counters.niches)]
    count = own.sizes[niche]
    if not count:
        return own.vacant[niche]
    slot = own.members[niche, (bits & 0xFFFF) * count >> 16]
    for k in range(1, rivals):
        rival = own.members[niche, (bits >> 16 * k & 0xFFFF) * count >> 16]
        slot = rival if elites.scores[rival] > elites.scores[slot] else slot
    return slot
