"""Random numbers addressed by position, from SplitMix64 (Steele, Lea and Flood, 2014).

Word i of a stream depends on the stream and on i alone. So a batch comes out the same however it
is cut up between threads, and resuming needs no generator state.
"""

import math
from typing import Any

import numpy as np

from . import simd
from .elementary import log32, small_sincos32
from .jit import inline, kernel
from .state import Floats, Tally

_GAMMA, _MIX_1, _MIX_2 = (
    constant - 2**64 for constant in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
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
def fill_normal(stream: int, out: Floats, first: int, last: int) -> None:
    """Fill the flat range `first:last` of `out` with standard normal numbers."""
    lanes = simd.lane_numbers(16)
    for block in range(first // 32, (last + 31) // 32):
        x, y = _normal_pairs(words(stream, lanes + 16 * block))
        low, high, start = simd.convert(x, np.float64), simd.convert(y, np.float64), 32 * block
        if first <= start and start + 32 <= last:
            simd.store(out, start, low)
            simd.store(out, start + 16, high)
        else:
            at = lanes + start
            simd.store_where(out, start, low, (at >= first) & (at < last))
            simd.store_where(out, start + 16, high, (at >= first - 16) & (at < last - 16))
