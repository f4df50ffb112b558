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


def aligned(*shape: int, dtype: Any = np.float64, zeroed: bool = False) -> Any:
    """An array that starts on a cache line or, if it is a large matrix, on a huge page.

    The system lends memory only when it is first written, so unused rows cost nothing.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    boundary = _HUGE_PAGE if size > _HUGE_PAGE // 4 and len(shape) > 1 else _CACHE_LINE
    # NumPy asks for huge pages only for arrays of at least two huge pages.
    spare = (np.zeros if zeroed else np.empty)(size + 2 * boundary, np.uint8)
    start = -spare.ctypes.data % boundary
    return spare[start : start + size].view(dtype).reshape(shape)
