"""Problems with several objectives, all minimised, for batches of genes from 0 to 1.

Each gives the objectives, and two descriptors from 0 to 1. ZDT is by Zitzler, Deb and Thiele
(2000), DTLZ2 by Deb and others (2005), and the spheres and the arm by Zhao and Nikolaidis (2025).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    function: Callable
    genes: int
    reference: tuple[float, ...]  # the hypervolume is a share of the box from here to 0


def _off_target(x, first):
    """The squared distance of the genes from `first` on to a point that the first two move."""
    blend = np.linspace(0, 1, x.shape[1] - first)
    return ((x[:, first:] - 0.3 - 0.4 * (blend * x[:, :1] + (1 - blend) * x[:, 1:2])) ** 2).sum(1)


def _on_a_sphere(radius, *shares):
    rest, columns = radius, []
    for share in shares:
        columns.append(rest * np.sin(np.pi / 2 * share))
        rest = rest * np.cos(np.pi / 2 * share)
    return np.column_stack([*columns, rest])


def _zdt(kind, first, g):
    ratio = first / g
    shape = ratio**2 if kind == 2 else np.sqrt(ratio)
    if kind == 3:  # raised by 1, so that it stays above 0
        return np.column_stack([first, 1 + g * (1 - shape - ratio * np.sin(10 * np.pi * first))])
    return np.column_stack([first, g * (1 - shape)])


def concave(x):
    return _on_a_sphere(1 + _off_target(x, 3), x[:, 2]), x[:, :2]


def spheres(x):
    x = 20.48 * x - 10.24
    losses = [((x - centre) ** 2).mean(1) / 14.24**2 for centre in (4, -4)]
    folded = np.where(abs(x) <= 5.12, x, 5.12 / np.where(x == 0, 1, x))
    return np.column_stack(losses), folded.reshape(len(x), 2, -1).mean(2) / 10.24 + 0.5


def arm(x):
    joints = 2 * np.pi * (x - 0.5)
    angles = joints.cumsum(1)
    tip = np.column_stack([np.cos(angles).mean(1), np.sin(angles).mean(1)])
    return joints.reshape(len(x), 2, -1).var(2) / 6.58, tip / 2 + 0.5


def three(x):
    return _on_a_sphere(1 + _off_target(x, 4), x[:, 2], x[:, 3]), x[:, :2]


def plane(x):
    """The front of DTLZ1, without its ripples."""
    u, v = x[:, 2], x[:, 3]
    shares = np.column_stack([u * v, u * (1 - v), 1 - u])
    return (1 + 2 * _off_target(x, 4))[:, None] * shares, x[:, :2]


def disconnected(x):
    return _zdt(3, x[:, 2], 1 + _off_target(x, 3)), x[:, :2]


def zdt(kind):
    return lambda x: (_zdt(kind, x[:, 0], 1 + 9 * x[:, 1:].mean(1)), np.full((len(x), 2), 0.5))


def dtlz2(x):
    radius = 1 + ((x[:, 2:] - 0.5) ** 2).sum(1)
    return _on_a_sphere(radius, x[:, 0], x[:, 1]), np.full((len(x), 2), 0.5)


GROUPS = {
    "tuning": {"concave": Problem(concave, 20, (2, 2)), "spheres": Problem(spheres, 100, (1, 1))},
    "held-out": {
        "arm": Problem(arm, 100, (1, 1)),
        "three": Problem(three, 20, (2, 2, 2)),
        "plane": Problem(plane, 20, (1.5, 1.5, 1.5)),
        "disconnected": Problem(disconnected, 20, (1.1, 3)),
    },
    "one-niche": {
        "zdt1": Problem(zdt(1), 30, (1.1, 1.1)),
        "zdt2": Problem(zdt(2), 30, (1.1, 1.1)),
        "zdt3": Problem(zdt(3), 30, (1.1, 2.1)),
        "dtlz2": Problem(dtlz2, 12, (1.1, 1.1, 1.1)),
    },
}
