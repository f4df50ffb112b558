"""Elementary functions of vectors, as series: the C library's do not vectorise."""

import math
from typing import Any

import numpy as np

from . import simd
from .jit import inline

# Coefficients in x squared, highest power first: the Taylor series of sin(x) / x and cos(x),
# shortened by Chebyshev economisation on [-pi / 2, pi / 2].
_SINE = (
    -7.374352812309909e-13,
    1.6048165723235448e-10,
    -2.5051881872284604e-08,
    2.7557316608050606e-06,
    -0.0001984126982485504,
    0.008333333333282735,
    -0.16666666666666072,
    0.9999999999999999,
)
_COSINE = (
    4.6089515149310305e-14,
    -1.1462899636758002e-11,
    2.0876561759167393e-09,
    -2.7557316389549415e-07,
    2.480158727740028e-05,
    -0.0013888888888772912,
    0.04166666666666388,
    -0.4999999999999997,
    1.0,
)
_SINE_PI = tuple(c * math.pi ** (15 - 2 * i) for i, c in enumerate(_SINE))
_COSINE_PI = tuple(c * math.pi ** (16 - 2 * i) for i, c in enumerate(_COSINE))
# Minimax fits of sin(pi x) / x and cos(pi x), scaled to suit the formulas for a double angle.
_HALF_SINE = tuple(c * 2**0.75 for c in (-0.554636114, 2.541899, -5.16714279, 3.14158202))
_HALF_COSINE = tuple(c * 2**0.75 for c in (0.219696772, -1.33188015, 4.05841191, -4.93479286, 1))
# Plain Taylor coefficients. The arguments are reduced to where these suffice.
_ARTANH = tuple(2 / (2 * i + 1) for i in reversed(range(4)))
_EXPONENTIAL = tuple(1 / math.factorial(i) for i in reversed(range(7)))

_PI_REST = math.sin(math.pi)  # what rounding took from pi
_LOG_2, _ROOT_2 = math.log(2), math.sqrt(2)
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in a float64's lowest bits
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))


@inline
def _polynomial(x: Any, coefficients: tuple[float, ...]) -> Any:
    value = simd.fma(x, coefficients[0], coefficients[1])
    for i in range(2, len(coefficients)):
        value = simd.fma(value, x, coefficients[i])
    return value


@inline
def sincos(angle: Any) -> tuple[Any, Any]:
    """Sine and cosine of float64 angles, within 1e-15 for angles below a million."""
    shifted = simd.fma(angle, 1 / math.pi, _ROUNDER)
    half_turns = shifted - _ROUNDER
    rest = simd.fma(half_turns, -_PI_REST, simd.fma(half_turns, -math.pi, angle))
    sign = simd.reinterpret(shifted, np.int64) << 63  # set if the half turns are odd
    sine = _flipped(rest, sign) * _polynomial(rest * rest, _SINE)
    return sine, _flipped(_polynomial(rest * rest, _COSINE), sign)


@inline
def fraction(turns: Any) -> Any:
    """Return float64 numbers minus their nearest integers, which leaves -1 / 2 to 1 / 2."""
    return turns - ((turns + _ROUNDER) - _ROUNDER)


@inline
def sin_pi(x: Any) -> Any:
    """sin(pi x), for float64 numbers from -1 / 2 to 1 / 2."""
    return x * _polynomial(x * x, _SINE_PI)


@inline
def cos_pi(x: Any) -> Any:
    """cos(pi x), for float64 numbers from -1 / 2 to 1 / 2."""
    return _polynomial(x * x, _COSINE_PI)


@inline
def _flipped(value: Any, sign: Any) -> Any:
    return simd.reinterpret(simd.reinterpret(value, np.int64) ^ sign, np.float64)


@inline
def on_circle32(turns: Any) -> tuple[Any, Any]:
    """Return the point on the circle of radius sqrt(2) at float32 `turns` of -1 / 2 to 1 / 2."""
    square = turns * turns
    sine, cosine = turns * _polynomial(square, _HALF_SINE), _polynomial(square, _HALF_COSINE)
    return simd.fma(-sine, sine, _ROOT_2), sine * cosine


@inline
def log32(x: Any) -> Any:
    """The natural logarithm of positive, normal float32 numbers."""
    exponent, ratio = start_log32(x)
    return finish_log32(exponent, ratio)


@inline
def start_log32(x: Any) -> tuple[Any, Any]:
    """Compute `log32` up to its division, so that a loop can do that part in an earlier pass."""
    raw = simd.reinterpret(x, np.int32)
    exponent = (raw - _ROOT_HALF_BITS) & -(2**23)  # left in its place, so 2**23 times too large
    mantissa = simd.reinterpret(raw - exponent, np.float32)  # from 0.707 to 1.414
    return simd.convert(exponent, np.float32), (mantissa - 1.0) / (mantissa + 1.0)


@inline
def finish_log32(exponent: Any, ratio: Any) -> Any:
    return simd.fma(exponent, _LOG_2 * 2.0**-23, ratio * _polynomial(ratio * ratio, _ARTANH))


@inline
def exp32(x: Any) -> Any:
    """The exponential of float32 numbers, held between exp(-80) and exp(80)."""
    x = simd.minimum(simd.maximum(x, -80.0), 80.0)
    exponent = simd.rint(x * (1 / _LOG_2))
    scale = simd.reinterpret((simd.convert(exponent, np.int32) + 127) << 23, np.float32)
    return scale * _polynomial(simd.fma(exponent, -_LOG_2, x), _EXPONENTIAL)
