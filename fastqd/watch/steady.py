"""A projection of an embedding that holds still from one look at a run to the next."""

import numpy as np

from ..plots.page.elites import keys_of
from ..plots.projection import Projection, projection
from ..search.archive import Archive


class SteadyProjection:
    """A projection that holds still, although principal components flip and swap as elites change.

    Each projection is turned, mirrored and shifted, to move the remaining elites least.
    """

    def __init__(self) -> None:
        self._keys, self._points = np.empty(0), np.empty((0, 2))

    def __call__(self, archive: Archive) -> Projection:
        found, keys = projection(archive), keys_of(archive)
        if not found.note:  # the vectors themselves fit in the plane
            return found
        points = found.points
        _, now, then = np.intersect1d(keys, self._keys, return_indices=True)
        if len(now):
            new, old = points[now].mean(axis=0), self._points[then].mean(axis=0)
            left, _, right = np.linalg.svd((points[now] - new).T @ (self._points[then] - old))
            points = (points - new) @ left @ right + old
        self._keys, self._points = keys, points
        return Projection(points, ["Projection, first axis", "Projection, second axis"], found.note)
