"""Vector algebra for several robots at once: eight with AVX-512, and otherwise four.

A number here is a SIMD vector with one lane per robot, and a 3-vector is a tuple of three numbers.
A symmetric matrix is the tuple (xx, yy, zz, xy, xz, yz). No operation mixes lanes.
"""

from typing import Any

from ...compiled import simd
from ...compiled.jit import inline
from ...compiled.simd import fma

LANES = simd.LANES


@inline
def constant(value: float) -> Any:
    return simd.splat(value, LANES)


@inline
def some(mask: Any) -> bool:
    return simd.bits(mask) != 0


@inline
def clamp(value: Any, low: Any, high: Any) -> Any:
    return simd.minimum(simd.maximum(value, low), high)


@inline
def get(array: Any, row: int) -> Any:
    """A row of an array whose last axis is the lanes."""
    return simd.load(array, row * LANES, LANES)


@inline
def put(array: Any, row: int, value: Any) -> None:
    simd.store(array, row * LANES, value)


@inline
def put_where(array: Any, row: int, value: Any, mask: Any) -> None:
    put(array, row, simd.select(mask, value, get(array, row)))


@inline
def get3(array: Any, row: int) -> Any:
    return get(array, row), get(array, row + 1), get(array, row + 2)


@inline
def put3(array: Any, row: int, a: Any) -> None:
    put(array, row, a[0])
    put(array, row + 1, a[1])
    put(array, row + 2, a[2])


@inline
def add(a: Any, b: Any) -> Any:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def subtract(a: Any, b: Any) -> Any:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(factor: Any, a: Any) -> Any:
    return factor * a[0], factor * a[1], factor * a[2]


@inline
def add_scaled(a: Any, factor: Any, b: Any) -> Any:
    """a + factor b."""
    return fma(factor, b[0], a[0]), fma(factor, b[1], a[1]), fma(factor, b[2], a[2])


@inline
def dot(a: Any, b: Any) -> Any:
    return fma(a[2], b[2], fma(a[1], b[1], a[0] * b[0]))


@inline
def cross(a: Any, b: Any) -> Any:
    return (
        fma(a[1], b[2], -(a[2] * b[1])),
        fma(a[2], b[0], -(a[0] * b[2])),
        fma(a[0], b[1], -(a[1] * b[0])),
    )


@inline
def add_cross(c: Any, a: Any, b: Any) -> Any:
    """c + a x b."""
    return (
        fma(a[1], b[2], fma(-a[2], b[1], c[0])),
        fma(a[2], b[0], fma(-a[0], b[2], c[1])),
        fma(a[0], b[1], fma(-a[1], b[0], c[2])),
    )


@inline
def from_frame(axes: Any, a: Any) -> Any:
    """The vector whose coordinates along three `axes` are `a`."""
    return add_scaled(add_scaled(scale(a[0], axes[0]), a[1], axes[1]), a[2], axes[2])


@inline
def to_frame(axes: Any, a: Any) -> Any:
    return dot(axes[0], a), dot(axes[1], a), dot(axes[2], a)


@inline
def get_axes(array: Any) -> Any:
    return get3(array, 0), get3(array, 3), get3(array, 6)


@inline
def get_symmetric(array: Any) -> Any:
    return get3(array, 0) + get3(array, 3)


@inline
def put_symmetric(array: Any, matrix: Any) -> None:
    put3(array, 0, matrix[:3])
    put3(array, 3, matrix[3:])


@inline
def times(matrix: Any, a: Any) -> Any:
    """A symmetric matrix times a vector."""
    xx, yy, zz, xy, xz, yz = matrix
    return dot((xx, xy, xz), a), dot((xy, yy, yz), a), dot((xz, yz, zz), a)


@inline
def symmetric_from_frame(axes: Any, matrix: Any) -> Any:
    x = axes[0][0], axes[1][0], axes[2][0]
    y = axes[0][1], axes[1][1], axes[2][1]
    z = axes[0][2], axes[1][2], axes[2][2]
    mx, my, mz = times(matrix, x), times(matrix, y), times(matrix, z)
    return dot(x, mx), dot(y, my), dot(z, mz), dot(x, my), dot(x, mz), dot(y, mz)


@inline
def inverse(matrix: Any) -> Any:
    """The inverse of a well-conditioned symmetric matrix."""
    xx, yy, zz, xy, xz, yz = matrix
    first = cross((xy, yy, yz), (xz, yz, zz))
    share = 1.0 / dot(first, (xx, xy, xz))
    return (
        share * first[0],
        share * fma(xx, zz, -(xz * xz)),
        share * fma(xx, yy, -(xy * xy)),
        share * first[1],
        share * first[2],
        share * fma(xy, xz, -(xx * yz)),
    )


@inline
def solve(matrix: Any, b: Any) -> Any:
    """Solve a positive definite system by elimination, which is stable however stiff it is."""
    xx, yy, zz, xy, xz, yz = matrix
    over_x = 1.0 / xx
    yx, zx = xy * over_x, xz * over_x
    over_y = 1.0 / fma(-yx, xy, yy)
    yz = fma(-yx, xz, yz)
    zy = yz * over_y
    by = fma(-yx, b[0], b[1])
    z = fma(-zy, by, fma(-zx, b[0], b[2])) / fma(-zy, yz, fma(-zx, xz, zz))
    y = fma(-zy, z, by * over_y)
    return fma(-yx, y, fma(-zx, z, b[0] * over_x)), y, z
