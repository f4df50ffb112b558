from numba import types
EVALUATE = types.void(types.float64[:, ::1], types.float64[::1], types.float64[::1], types.float64[:, ::1])
