"""Sorting for kernels that may not allocate. Numba's own sort allocates, and is slow to compile."""

from .arrays import Floats, Ints
from .jit import kernel


@kernel
def sort_falling(rows: Ints, values: Floats) -> None:
    """Order `rows` so that `values[rows]` falls, by Shell's method."""
    gap = len(rows)
    while gap > 1:
        gap = gap // 3 + 1
        for i in range(gap, len(rows)):
            row, value, at = rows[i], values[rows[i]], i
            while at >= gap and values[rows[at - gap]] < value:
                rows[at] = rows[at - gap]
                at -= gap
            rows[at] = row
