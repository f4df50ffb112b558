"""Elementary functions of vectors, as series: the C library's do not vectorise."""

import math
from typing import Any

import numpy as np

from . import simd
from .jit import inline

# Taylor coefficients, highest power first. The arguments are reduced to where these suffice.
_SINE = tuple((-1) ** i / math.factorial(2 * i + 1) for i in reversed(range(8)))
_COSINE = tuple((-1) ** i / math.factorial(2 * i) for i in reversed(range(9)))
_SHORT_SINE, _SHORT_COSINE = _SINE[-4:], _COSINE[-5:]
_ARTANH = tuple(2 / (2 * i + 1) for i in reversed(range(4)))
_EXPONENTIAL = tuple(1 / math.factorial(i) for i in reversed(range(7)))

_HALF_PI = math.pi / 2
_HALF_PI_REST = math.cos(_HALF_PI)  # what rounding took from pi / 2
_LOG_2 = math.log(2)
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
    shifted = simd.fma(angle, 1 / _HALF_PI, _ROUNDER)
    quarters = shifted - _ROUNDER
    rest = simd.fma(quarters, -_HALF_PI_REST, simd.fma(quarters, -_HALF_PI, angle))
    sine = rest * _polynomial(rest * rest, _SINE)
    cosine = _polynomial(rest * rest, _COSINE)
    quadrant = simd.reinterpret(shifted, np.int64)
    odd = (quadrant & 1) != 0
    sine, cosine = simd.select(odd, cosine, sine), simd.select(odd, -sine, cosine)
    opposite = (quadrant & 2) != 0
    return simd.select(opposite, -sine, sine), simd.select(opposite, -cosine, cosine)


@inline
def small_sincos32(angle: Any) -> tuple[Any, Any]:
    """Sine and cosine of float32 angles between -pi / 4 and pi / 4."""
    square = angle * angle
    return angle * _polynomial(square, _SHORT_SINE), _polynomial(square, _SHORT_COSINE)


@inline
def log32(x: Any) -> Any:
    """The natural logarithm of positive, normal float32 numbers."""
    raw = simd.reinterpret(x, np.int32)
    exponent = ((raw - _ROOT_HALF_BITS + (128 << 23)) >> 23) - 128
    mantissa = simd.reinterpret(raw - (exponent << 23), np.float32)  # from 0.707 to 1.414
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    return simd.fma(
        simd.convert(exponent, np.float32), _LOG_2, ratio * _polynomial(ratio * ratio, _ARTANH)
    )


@inline
def exp32(x: Any) -> Any:
    """The exponential of float32 numbers, held between exp(-80) and exp(80)."""
    x = simd.minimum(simd.maximum(x, -80.0), 80.0)
    exponent = simd.rint(x * (1 / _LOG_2))
    scale = simd.reinterpret((simd.convert(exponent, np.int32) + 127) << 23, np.float32)
    return scale * _polynomial(simd.fma(exponent, -_LOG_2, x), _EXPONENTIAL)
