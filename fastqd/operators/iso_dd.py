from dataclasses import dataclass

from ..compiled.jit import kernel
from ..state.records import Batch, Counters, Elites, Sizes
from . import gaussian
from .base import Part, TwoParents, option
from .gaussian import Gaussian


@dataclass(frozen=True)
class IsoDD(TwoParents):
    """`x + sigma |y - x| N(0, I)`."""

    sigma: float = option(0.05, "the step")
    name, _label = "iso_dd", "IsoDD"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Gaussian(iso_sigma=self.sigma), vary)


@kernel
def vary(
    own: Gaussian, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        own.iso[i] = own.iso_sigma * gaussian.parents_distance(elites, batch, i)
    gaussian.step(own, counters, elites, batch, first, last)
