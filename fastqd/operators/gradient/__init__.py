"""Search with a user's Jacobian.

A *walker* stands on an elite, its *anchor*. A *round* is one Jacobian at the anchor, and the 36 or
more offspring that are bred from it. The walker then moves to the offspring that gained most.

    model.py       from the walker's latest Jacobians, a step uphill and a step to any descriptor
    breeding.py    offspring from those steps, aimed at the niches where they should gain most
    walking.py     what the results teach, and where each walker goes next
    probes.py      the first round also checks the Jacobian against finite differences
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from ...options import Option
from ...state.records import Sizes
from ..base import Context, Operator, Part
from ..screening import check_sizes
from . import breeding, model, probes, walking
from .state import Walkers, connect, walkers_for

_MOST_GENES = 1_000_000


@dataclass(frozen=True)
class Gradient(Operator, holds_function=True):
    """An operator for a function whose derivatives are known. It finds its own step sizes.

    Args:
        jacobian: Takes what the task's function takes, and returns the derivatives (1 +
            descriptors, genes) in your own units, with those of the fitness first. For a
            vectorised task it returns one such matrix for each solution. With named genes it may
            also return a mapping from each name to that gene's columns. It is called in the main
            process, at most once for every 36 evaluations.
    """

    jacobian: Callable[[Any], Any]
    name, _label = "gradient", "Gradient"

    def __post_init__(self) -> None:
        if not callable(self.jacobian):
            raise TypeError(f"jacobian must be callable, got {self.jacobian!r}")

    @classmethod
    def _options(cls) -> Iterator[tuple[str, Option]]:
        return iter(())

    def _variation(self, sizes: Sizes) -> Part:
        check_sizes("the operator 'gradient'", sizes, _MOST_GENES)
        in_python = functools.partial(_propose, self.jacobian)
        return Part(walkers_for(sizes), None, walking.learn, in_python=in_python, connect=connect)


def _propose(jacobian: Callable[[Any], Any], own: Walkers, context: Context) -> None:
    """Fill rows of the open batch. After an error or a signal, a new call gives the same rows."""
    counters, elites, rows = context.counters, context.elites, context.rows
    if count := walking.find_anchors(own, counters, elites):
        if own.moving[0] == 0 and own.rounds[0] == 1:  # the first walker ends its first round
            for doubt in probes.doubts(own):
                context.derivatives.doubt(*doubt)
        found = context.derivatives.at(jacobian, elites.genotypes[own.moving_to[:count]])
        model.begin_rounds(own, elites, found, context.batch.numbers[rows.start])
    breeding.breed(own, counters, elites, context.batch, rows.start, rows.stop)
