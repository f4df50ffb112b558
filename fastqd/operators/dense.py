"""Arithmetic on rows of floats, which rounds alike however many lanes a processor has."""

from ..compiled import simd
from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.linalg import cholesky

_SUMS = 16


@kernel
def dot(one: Floats, other: Floats) -> float:
    sums = simd.splat(0.0, _SUMS)
    for j in range(0, len(one), _SUMS):
        some = simd.load_first(one, j, _SUMS, len(one) - j)
        sums = simd.fma(some, simd.load_first(other, j, _SUMS, len(one) - j), sums)
    return simd.total(sums)


@kernel
def add(row: Floats, factor: float, other: Floats) -> None:
    for j in range(len(row)):
        row[j] += factor * other[j]


@kernel
def put(row: Floats, factor: float, other: Floats) -> None:
    for j in range(len(row)):
        row[j] = factor * other[j]


@kernel
def scale(row: Floats, factor: float) -> None:
    """Multiply a row by `factor` in place. A factor of 0 also clears NaN."""
    for j in range(len(row)):
        row[j] = row[j] * factor if factor else 0.0


@kernel
def solve(matrix: Floats, rows: Floats) -> None:
    """Replace `rows` by `inverse(matrix) @ rows`, and the symmetric matrix by its Cholesky factor.

    Where the matrix is singular, the result has rows of zeros.
    """
    cholesky(matrix, 0.0)
    for j in range(len(matrix)):
        for k in range(j):
            add(rows[j], -matrix[k, j], rows[k])
        scale(rows[j], 1 / matrix[j, j] if matrix[j, j] > 0 else 0.0)
    for j in range(len(matrix) - 1, -1, -1):
        for k in range(j + 1, len(matrix)):
            add(rows[j], -matrix[j, k], rows[k])
        scale(rows[j], 1 / matrix[j, j] if matrix[j, j] > 0 else 0.0)
