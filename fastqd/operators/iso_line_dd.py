from dataclasses import dataclass

from ..compiled.jit import kernel
from ..state.records import Batch, Counters, Elites, Sizes
from . import gaussian
from .base import Part, TwoParents, option
from .gaussian import Gaussian


@dataclass(frozen=True)
class IsoLineDD(TwoParents):
    """`x + iso_sigma N(0, I) + line_sigma (y - x) N(0, 1)`: the paper's directional variation."""

    iso_sigma: float = option(0.01, "the isotropic step")
    line_sigma: float = option(0.2, "the step along the line")
    name, _label = "iso_line_dd", "Iso+LineDD"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Gaussian(iso_sigma=self.iso_sigma, line_sigma=self.line_sigma), vary)


@kernel
def vary(
    own: Gaussian, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    gaussian.draw(own, counters, first, last)
    iso, line = own.iso[first:last], own.line[first:last]
    iso_sigma, line_sigma = own.iso_sigma, own.line_sigma
    for i in range(last - first):
        iso[i], line[i] = iso_sigma, line_sigma * line[i]
    gaussian.step(own, counters, elites, batch, first, last)
