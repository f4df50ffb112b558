import math
from dataclasses import dataclass

from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.structs import saved
from ..state.records import BRED, REJECTED, REPEATED, Batch, Counters, Elites, Sizes
from . import gaussian
from .base import Operator, Part, option
from .gaussian import Gaussian

_LARGEST_SIGMA = 1e100  # keeps a self-adapted sigma finite


@dataclass(frozen=True)
class IsoSA(Operator):
    """Iso, where each elite's own sigma starts at `sigma` and mutates log-normally."""

    sigma: float = option(0.1, "the step")
    name, _label = "iso_sa", "IsoSA"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Sigmas(iso_sigma=self.sigma), vary, inherit)


class Sigmas(Gaussian):
    """Logarithms of a sigma over the starting one."""

    of_elites: Floats = saved("elites")
    of_offspring: Floats = saved("offspring")


@kernel
def vary(
    own: Sigmas, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    tau = (2 * batch.genotypes.shape[1]) ** -0.5
    gaussian.draw(own, counters, first, last)
    for i in range(first, last):
        own.of_offspring[i] = own.of_elites[batch.parents[i]] + tau * own.line[i]
        sigma = own.iso_sigma * math.exp(own.of_offspring[i])
        own.iso[i], own.line[i] = min(sigma, _LARGEST_SIGMA), 0.0
    gaussian.step(own, counters, elites, batch, first, last)


@kernel
def inherit(
    own: Sigmas, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        if batch.outcomes[i] != REJECTED:
            sigma = own.of_offspring[i] if batch.origins[i] == BRED else 0.0
            if batch.origins[i] == REPEATED:  # it has moved here from its parent's slot
                sigma = own.of_elites[batch.parents[i]]
            own.of_elites[batch.slots[i]] = sigma
