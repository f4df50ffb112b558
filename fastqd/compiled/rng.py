"""Random numbers addressed by position, from SplitMix64 (Steele, Lea and Flood, 2014).

Word i of a stream depends on the stream and on i alone. So a batch comes out the same however it
is cut up between threads, and resuming needs no generator state.
"""

import math
from typing import Any

import numpy as np

from . import simd
from .arrays import Floats
from .elementary import log32, small_sincos32
from .jit import inline, kernel
from .records import Tally

_GAMMA, _MIX_1, _MIX_2 = (
    constant - 2**64 for constant in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
_WORDS_AT_ONCE = 256
_SIGN = -(2**31)

# Every batch has one stream for each purpose.
PARENTS, MATES, GENES, DRAWS, RESTARTS = range(5)
_PURPOSES = 8


@inline
def words(stream: int, positions: Any) -> Any:
    """The 64 random bits at each of a vector of positions."""
    z = (positions + 1) * _GAMMA + stream
    z = (z ^ (z >> 30)) * _MIX_1
    z = (z ^ (z >> 27)) * _MIX_2
    return z ^ (z >> 31)


@kernel
def word(stream: int, position: int) -> int:
    return simd.lane(words(stream, simd.splat(position, 1)), 0)


@inline
def batch_stream(tally: Tally, purpose: int) -> int:
    return word(tally.seed_key, tally.batches * _PURPOSES + purpose)


@inline
def below(bits: Any, limit: int) -> Any:
    """An integer from 0 to `limit - 1`, from the low 32 of some random bits."""
    return ((bits & 0xFFFFFFFF) * limit) >> 32


@kernel
def fill_uniform(stream: int, out: Floats, first: int, last: int) -> None:
    """Fill the flat range `first:last` of `out` with numbers in [0, 1)."""
    for start in range(first, last, 8):
        positions = simd.lane_numbers(8) + start
        uniform = simd.convert(words(stream, positions) >> 11, np.float64) * 2.0**-53
        simd.store_where(out, start, uniform, positions < last)


@inline
def _normal_pairs(bits: Any) -> tuple[Any, Any]:
    """Box-Muller in float32. Its tails end at 6.66 standard deviations."""
    for_radius, for_angle = simd.convert(bits >> 33, np.int32), simd.convert(bits, np.int32)
    uniform = simd.fma(simd.convert(for_radius, np.float32), 2.0**-31, 2.0**-32)
    radius = simd.sqrt(log32(uniform) * -1.0)  # without the factor 2, which the turn supplies
    sine, cosine = small_sincos32(simd.convert(for_angle << 2, np.float32) * (math.pi * 2.0**-33))
    # Turning by 45 degrees gives the first quadrant, and two random signs give the others.
    x = simd.reinterpret(radius * (cosine - sine), np.int32) ^ (for_angle & _SIGN)
    y = simd.reinterpret(radius * (cosine + sine), np.int32) ^ ((for_angle << 1) & _SIGN)
    return simd.reinterpret(x, np.float32), simd.reinterpret(y, np.float32)


@kernel
def fill_normal(stream: int, out: Any, first: int, last: int, shift: int) -> None:
    """Put the stream's standard normal numbers `first:last` in `out`, from `first - shift` on."""
    lanes, drawn = simd.lane_numbers(16), simd.stack_array(_WORDS_AT_ONCE, np.int64)
    for start in range(first - first % 32, last, 2 * _WORDS_AT_ONCE):
        # In two short passes, which the processor overlaps better than one long one.
        blocks = (min(last - start, 2 * _WORDS_AT_ONCE) + 31) // 32
        for block in range(blocks):
            simd.store(drawn, 16 * block, words(stream, lanes + (start // 2 + 16 * block)))
        for block in range(blocks):
            x, y = _normal_pairs(simd.load(drawn, 16 * block, 16))
            low, high = simd.convert(x, out.dtype), simd.convert(y, out.dtype)
            at = start + 32 * block
            if first <= at and at + 32 <= last:
                simd.store(out, at - shift, low)
                simd.store(out, at + 16 - shift, high)
            else:
                simd.store_where(out, at - shift, low, (lanes >= first - at) & (lanes < last - at))
                at += 16
                simd.store_where(out, at - shift, high, (lanes >= first - at) & (lanes < last - at))
