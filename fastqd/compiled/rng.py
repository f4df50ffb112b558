"""Random numbers addressed by position, from SplitMix64 (Steele, Lea and Flood, 2014).

Word i of a stream depends on the stream and on i alone. So a batch comes out the same however it
is cut up between threads, and resuming needs no generator state.
"""

import math
from typing import Any

import numpy as np

from . import hints, prefetching, simd
from .arrays import Floats, Ints
from .elementary import finish_log32, small_sincos32, start_log32
from .jit import inline, kernel

_GAMMA, _MIX_1, _MIX_2 = (
    constant - 2**64 for constant in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
NORMALS_AT_ONCE = 2048
ROOM = NORMALS_AT_ONCE + 32  # they come in whole blocks
_WORDS = ROOM // 2
_BLOCK = 16  # words, which give twice as many normal numbers
_SIGN = -(2**31)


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
def _start_words(state: int, out: Ints, at: int) -> int:
    """Store 8 words, short of their last shift, and return the state after them."""
    if simd.AVX512:
        z = simd.lane_numbers(8) * _GAMMA + state
        z = (z ^ (z >> 30)) * _MIX_1
        simd.store(out, at, (z ^ (z >> 27)) * _MIX_2)
        return state + 8 * _GAMMA
    # Other vector units cannot multiply 64-bit numbers, so one word at a time is quicker.
    for i in range(8):
        w = np.uint64(state)
        w = (w ^ (w >> np.uint64(30))) * np.uint64(_MIX_1)
        out[np.uint64(at + i)] = (w ^ (w >> np.uint64(27))) * np.uint64(_MIX_2)
        state = hints.opaque(state + _GAMMA)  # or LLVM spends a register on each multiple
    return state


@inline
def _finish_words(started: Any) -> tuple[Any, Any]:
    """Each word's low 32 bits and its high 31, after SplitMix64's last `z ^ (z >> 31)`."""
    low, high = simd.unzip_lanes(simd.reinterpret(started, np.int32))
    return low ^ (low >> 31) ^ (high << 1), high >> 1


@inline
def _normal_pairs(bits: Any, half_square_radius: Any) -> tuple[Any, Any]:
    radius = simd.sqrt(half_square_radius)  # the turn supplies the factor 2
    sine, cosine = small_sincos32(simd.convert(bits << 2, np.float32) * (math.pi * 2.0**-33))
    # Turning by 45 degrees gives the first quadrant, and two random signs give the others.
    x = simd.reinterpret(radius * (cosine - sine), np.int32) ^ (bits & _SIGN)
    y = simd.reinterpret(radius * (cosine + sine), np.int32) ^ ((bits << 1) & _SIGN)
    return simd.reinterpret(x, np.float32), simd.reinterpret(y, np.float32)


@kernel
def draw_normals(stream: int, room: Any, first: int, last: int) -> int:
    """Put the stream's standard normal numbers `first:last` in `room`, and say where they start.

    There may be NORMALS_AT_ONCE of them, and `room` is ROOM float32 numbers. A block of 16 words
    gives 32: the first of each word's pair, and then the second.
    """
    no_rows = simd.stack_array(0, np.int64)
    order = simd.stack_array(0, np.float64), no_rows, no_rows, 0, 0
    return draw_while_fetching(stream, room, first, last, order)


@kernel
def draw_while_fetching(stream: int, room: Any, first: int, last: int, order: Any) -> int:
    """`draw_normals`, which meanwhile works through an order of `prefetching`.

    It is Box-Muller in float32, whose tails end at 6.66 standard deviations.
    """
    hints.never_inline()
    started, angles = simd.stack_array(_WORDS, np.int64), simd.stack_array(_WORDS, np.int32)
    exponents, ratios = simd.stack_array(_WORDS, np.float32), simd.stack_array(_WORDS, np.float32)
    skipped, place = first & 31, prefetching.START
    count = (last - first + skipped + 31) // 32 * _BLOCK
    state = ((first - skipped) // 2 + 1) * _GAMMA + stream
    # In short passes, which the processor overlaps better than one long one. Each advances
    # the order in proportion to its time, so that memory is kept evenly busy.
    for i in range(0, count, _BLOCK):
        place = prefetching.advance(order, place)
        state = _start_words(_start_words(state, started, i), started, i + 8)
    for i in range(0, count, _BLOCK):
        place = prefetching.advance(order, place)
        low, high = _finish_words(simd.load(started, i, _BLOCK))
        exponent, ratio = start_log32(simd.fma(simd.convert(high, np.float32), 2.0**-31, 2.0**-32))
        simd.store(angles, i, low)
        simd.store(exponents, i, exponent)
        simd.store(ratios, i, ratio)
    for i in range(0, count, _BLOCK):
        place = prefetching.advance(order, place)
        logarithm = finish_log32(simd.load(exponents, i, _BLOCK), simd.load(ratios, i, _BLOCK))
        place = prefetching.advance(order, place)
        x, y = _normal_pairs(simd.load(angles, i, _BLOCK), -logarithm)
        place = prefetching.advance(order, place)
        simd.store(room, 2 * i, x)
        simd.store(room, 2 * i + _BLOCK, y)
    return skipped


@kernel
def fill_normal(stream: int, out: Floats, first: int, last: int) -> None:
    """Fill the flat range `first:last` of `out` with those numbers."""
    room = simd.stack_array(ROOM, np.float32)
    for start in range(first, last, NORMALS_AT_ONCE):
        stop = min(start + NORMALS_AT_ONCE, last)
        drawn, numbers = room[draw_normals(stream, room, start, stop) :], simd.flat(out)[start:stop]
        for i in range(len(numbers)):
            numbers[i] = drawn[i]
