"""The kinds of array that kernels take."""

import math
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

VECTOR, MATRIX, INTS = types.float64[::1], types.float64[:, ::1], types.int64[::1]

_CACHE_LINE, _HUGE_PAGE = 64, 2**21  # bytes


def aligned(*shape: int, dtype: Any = np.float64) -> Any:
    """Zeros that start on a cache line or, if they are many, on a huge page.

    The system lends memory only when it is first written, so unused rows cost nothing.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    boundary = _HUGE_PAGE if size > _HUGE_PAGE // 4 and len(shape) > 1 else _CACHE_LINE
    spare = np.zeros(size + 2 * boundary, np.uint8)  # NumPy asks for huge pages from 4 MB on
    start = -spare.ctypes.data % boundary
    return spare[start : start + size].view(dtype).reshape(shape)
