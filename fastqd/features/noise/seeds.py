"""The seed that each evaluation of a noisy function is given."""

from ...compiled import rng
from ...compiled.jit import kernel
from ...compiled.structs import Struct
from ...state.records import Batch, Counters, Elites


@kernel
def seed_of(key: int, number: int) -> int:
    """A permutation of the numbers below 2**32, so that no two evaluations share a seed."""
    left, right = (number >> 16) & 0xFFFF, number & 0xFFFF
    for turn in range(4):
        left, right = right, left ^ rng.word(key + (number >> 32), ~(4 * right + turn)) & 0xFFFF
    return left << 16 | right


@kernel
def give_seeds(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        batch.seeds[i] = seed_of(counters.seed_key, batch.numbers[i])
