"""The elites of an `Embedding` as points in a plane."""

from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..search.archive import Archive

_MOST_ROWS = 1000  # the most elites from which the axes are found


class Projection(NamedTuple):
    points: Floats  # (m, 2)
    labels: list[str]  # of the two axes
    note: str  # for the reader, who must know that distances may have shrunk


def projection(archive: Archive) -> Projection:
    """Project the elites onto the two principal components, the directions of greatest spread."""
    vectors, size = np.asarray(archive.descriptors), archive.descriptors.shape[1]
    if size <= 2:
        labels = ["Descriptor 0", "Descriptor 1" if size == 2 else ""]
        return Projection(np.pad(vectors, [(0, 0), (0, 2 - size)]), labels, "")
    vectors = archive._niches.measured(vectors)  # type: ignore[attr-defined]
    scale = np.abs(vectors).max(initial=0) or 1.0  # so that no square overflows
    sample = vectors[:: len(vectors) // _MOST_ROWS + 1] / scale
    centre, axes = sample.sum(axis=0) / max(len(sample), 1), np.zeros((2, size))
    found = np.linalg.svd(sample - centre, full_matrices=False).Vh[:2]
    for axis, direction in zip(axes, found, strict=False):  # the sign is otherwise arbitrary
        axis[:] = direction * np.sign(direction[np.abs(direction).argmax()])
    centred = vectors / scale - centre
    points = centred @ axes.T
    shares = (points**2).sum(axis=0) / (np.vdot(centred, centred) or 1.0)
    return Projection(
        points * scale,
        [f"Principal component {k + 1} ({s:.0%} of the variance)" for k, s in enumerate(shares)],
        f"A projection of {size:,} numbers to two: points that look close may be far apart.",
    )
