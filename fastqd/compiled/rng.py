"""Random numbers addressed by position, from SplitMix64 (Steele, Lea and Flood, 2014).

Word i of a stream depends on the stream and on i alone. So a batch comes out the same however it
is cut up between threads, and resuming needs no generator state.
"""

from typing import Any

import numpy as np

from . import hints, prefetching, simd
from .arrays import Floats
from .elementary import finish_log32, on_circle32, start_log32
from .jit import inline, kernel

_GAMMA, _MIX_1, _MIX_2 = (
    constant - 2**64 for constant in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_MIX_32 = 0x735A2D97  # a multiplier from the hash-prospector project
NORMALS_AT_ONCE = 2048
ROOM = NORMALS_AT_ONCE + 32  # normal numbers come in whole blocks
_PAIRS = 16  # pairs of normal numbers that one word gives
_MOST_PAIRS = ROOM // 2


@inline
def words(stream: int, positions: Any) -> Any:
    """The 64 random bits at each of a vector of positions."""
    return _mixed((positions + 1) * _GAMMA + stream)


@inline
def _mixed(z: Any) -> Any:
    z = (z ^ (z >> 30)) * _MIX_1
    z = (z ^ (z >> 27)) * _MIX_2
    return z ^ (z >> 31)


@kernel
def word(stream: int, position: int) -> int:
    z = np.uint64((position + 1) * _GAMMA + stream)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(_MIX_1)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(_MIX_2)
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@inline
def below(bits: Any, limit: int) -> Any:
    """An integer from 0 to `limit - 1`, from the low 32 of some random bits."""
    return ((bits & 0xFFFFFFFF) * (limit & 0xFFFFFFFF)) >> 32


@inline
def uniform(stream: int, position: int) -> float:
    return ((word(stream, position) >> 11) & 2**53 - 1) * 2.0**-53


@kernel
def fill_uniform(stream: int, out: Floats, first: int, last: int) -> None:
    """Fill the flat range `first:last` of `out` with numbers in [0, 1)."""
    numbers = simd.flat(out)[first:last]
    for i in range(len(numbers)):
        numbers[i] = uniform(stream, first + i)


@inline
def _spread(bits: int, first_lane: int) -> Any:
    """32 random bits for each of 16 lanes, from one word. The highest bits are the best.

    Most vector units cannot multiply 64-bit numbers, so a word for each lane would be slow. Each
    lane multiplies the word's low half by a constant of its own, and mixes in the high half.
    """
    lanes = simd.lane_numbers(_PAIRS) + first_lane
    z = simd.convert(words(0, lanes) << 6 | 2 * lanes + 1, np.int32) * (bits | 1)
    return (z ^ (z >> 16) ^ (bits >> 32)) * _MIX_32


@kernel
def draw_normals(stream: int, room: Any, first: int, last: int) -> int:
    """Put the stream's standard normal numbers `first:last` in `room`, and say where they start.

    The range may hold up to NORMALS_AT_ONCE numbers, and `room` holds ROOM float32 numbers. A word
    gives 16 pairs: the first of each pair, and then the second.
    """
    no_rows = simd.stack_array(0, np.int64)
    order = simd.stack_array(0, np.float64), no_rows, no_rows, 0, 0
    return draw_while_fetching(stream, room, first, last, order)


@kernel
def draw_while_fetching(stream: int, room: Any, first: int, last: int, order: Any) -> int:
    """Do as `draw_normals` does, and meanwhile prefetch the rows of `order` (see prefetching).

    The method is Box-Muller in float32, whose tails end at 6.66 standard deviations.
    """
    hints.never_inline()
    angles, skipped, place = simd.stack_array(_MOST_PAIRS, np.int32), first & 31, prefetching.START
    count = (last - first + skipped + 31) >> 5
    # The processor overlaps two short passes better than one long one. Each advances the order in
    # proportion to its time, so that memory is kept evenly busy.
    for i in range(count):
        place = prefetching.advance(order, place)
        bits = word(stream, (first >> 5) + i)
        share = simd.fma(simd.convert(_spread(bits, 0) >> 1, np.float32), 2.0**-31, 2.0**-32)
        exponent, ratio = start_log32(share)
        simd.store(angles, i * _PAIRS, _spread(bits, _PAIRS))
        simd.store(room, 2 * i * _PAIRS, exponent)
        simd.store(room, (2 * i + 1) * _PAIRS, ratio)
    for i in range(count):
        place = prefetching.advance(order, place)
        at = 2 * i * _PAIRS
        logarithm = finish_log32(simd.load(room, at, _PAIRS), simd.load(room, at + _PAIRS, _PAIRS))
        radius = simd.sqrt(-logarithm)
        place = prefetching.advance(order, place)
        angle = simd.convert(simd.load(angles, i * _PAIRS, _PAIRS), np.float32)
        x, y = on_circle32(angle * 2.0**-32)
        simd.store(room, at, radius * x)
        simd.store(room, at + _PAIRS, radius * y)
    return skipped


@kernel
def fill_normal(stream: int, out: Floats, first: int, last: int) -> None:
    """Fill the flat range `first:last` of `out` with the stream's standard normal numbers."""
    room = simd.stack_array(ROOM, np.float32)
    for start in range(first, last, NORMALS_AT_ONCE):
        stop = min(start + NORMALS_AT_ONCE, last)
        drawn, numbers = room[draw_normals(stream, room, start, stop) :], simd.flat(out)[start:stop]
        for i in range(len(numbers)):
            numbers[i] = drawn[i]
