"""Centroids and starting solutions from users' files."""

import os

import numpy as np

from ..checks import Floats


def read_centroids(path: str | os.PathLike[str], descriptors: int) -> Floats:
    return np.loadtxt(path, ndmin=2)


def read_solutions(path: str | os.PathLike[str], genes: int) -> Floats:
    return np.loadtxt(path, ndmin=2)
