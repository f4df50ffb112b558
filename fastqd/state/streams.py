"""The streams of random numbers. Every batch has one for each purpose."""

from ..compiled.jit import inline
from ..compiled.rng import word
from .records import Counters

PARENTS, MATES, GENES, DRAWS, RESTARTS, ROUNDING, REPEATS, ARRAYS = range(8)
_PURPOSES = 8


@inline
def of_batch(counters: Counters, purpose: int) -> int:
    return word(counters.seed_key ^ counters.salt, counters.batches * _PURPOSES + purpose)
