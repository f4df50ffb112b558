"""Numba itself: flags, cache, vectors, structs and random numbers. It knows no search."""
