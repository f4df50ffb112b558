from dataclasses import dataclass

from ..compiled.jit import kernel
from ..state.records import Batch, Counters, Elites, Sizes
from . import gaussian
from .base import Part, TwoParents, option
from .gaussian import Gaussian


@dataclass(frozen=True)
class Line(TwoParents):
    """`x + sigma (y - x) / |y - x| N(0, 1)`."""

    sigma: float = option(0.2, "the step")
    name, _label = "line", "Line"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Gaussian(line_sigma=self.sigma), vary)


@kernel
def vary(
    own: Gaussian, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    gaussian.draw(own, counters, first, last)
    for i in range(first, last):
        distance = gaussian.parents_distance(elites, batch, i)
        own.line[i] *= own.line_sigma / distance if distance else 0.0
    gaussian.step(own, counters, elites, batch, first, last)
