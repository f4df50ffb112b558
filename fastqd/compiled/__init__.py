"""The use of Numba: flags, cache, vectors, structs and random numbers. None knows the search."""

import importlib

import numba

BROKEN_BY_NUMBA = (
    f"fastqd uses parts of Numba that are not public, and Numba {numba.__version__} may have "
    "changed "
    'them. It is tested with 0.68: try pip install "numba==0.68.*".'
)

try:
    for _module in "indirect", "simd", "atomics", "jit":
        importlib.import_module(f".{_module}", __name__)
except (ImportError, AttributeError, TypeError) as error:
    raise ImportError(f"{error}. {BROKEN_BY_NUMBA}") from error
