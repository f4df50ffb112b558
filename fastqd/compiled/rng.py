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

_GAMMA, _MIX_1, _MIX_2 = (
    constant - 2**64 for constant in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
NORMALS_AT_ONCE = 512
ROOM = NORMALS_AT_ONCE + 32  # they come in whole blocks
_PAIRS = 2 * simd.LANES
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
def _half_square_radius(bits: Any) -> Any:
    """Box-Muller in float32. Its tails end at 6.66 standard deviations."""
    high = simd.unzip_lanes(simd.reinterpret(bits, np.int32))[1]
    return log32(simd.fma(simd.convert(high >> 1, np.float32), 2.0**-31, 2.0**-32)) * -1.0


@inline
def _normal_pairs(bits: Any, half_square_radius: Any) -> tuple[Any, Any]:
    for_angle = simd.convert(bits, np.int32)
    radius = simd.sqrt(half_square_radius)  # the turn supplies the factor 2
    sine, cosine = small_sincos32(simd.convert(for_angle << 2, np.float32) * (math.pi * 2.0**-33))
    # Turning by 45 degrees gives the first quadrant, and two random signs give the others.
    x = simd.reinterpret(radius * (cosine - sine), np.int32) ^ (for_angle & _SIGN)
    y = simd.reinterpret(radius * (cosine + sine), np.int32) ^ ((for_angle << 1) & _SIGN)
    return simd.reinterpret(x, np.float32), simd.reinterpret(y, np.float32)


@kernel
def draw_normals(stream: int, room: Any, first: int, last: int) -> int:
    """Put the stream's standard normal numbers `first:last` in `room`, and say where they start.

    There may be NORMALS_AT_ONCE of them, and `room` is ROOM float32 numbers. A block of 16 words
    gives 32: the first of each word's pair, and then the second.
    """
    drawn, radii = simd.stack_array(ROOM, np.int64), simd.stack_array(ROOM, np.float32)
    skipped = first & 31
    count, strides = (last - first + skipped + 31) // 32 * 16, simd.lane_numbers(_PAIRS) * _GAMMA
    # In short passes, which the processor overlaps better than one long one.
    states = strides + (((first - skipped) // 2 + 1) * _GAMMA + stream)
    for i in range(0, count, _PAIRS):
        simd.store(drawn, i, _mixed(states))
        states += _PAIRS * _GAMMA
    for i in range(0, count, _PAIRS):
        simd.store(radii, i, _half_square_radius(simd.load(drawn, i, _PAIRS)))
    for i in range(0, count, _PAIRS):
        x, y = _normal_pairs(simd.load(drawn, i, _PAIRS), simd.load(radii, i, _PAIRS))
        simd.store(room, i + (i & -16), x)
        simd.store(room, i + (i & -16) + 16, y)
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
