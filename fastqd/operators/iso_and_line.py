"""The paper's isotropic and line operators. Each sets the two factors of `gaussian.step`."""

import math
from dataclasses import dataclass

from ..compiled.arrays import Floats
from ..compiled.jit import kernel
from ..compiled.structs import saved
from ..state.records import BRED, REJECTED, REPEATED, Batch, Counters, Elites, Sizes
from . import gaussian
from .base import Operator, Part, TwoParents, Unset, option
from .gaussian import Gaussian

_LARGEST_SIGMA = 1e100  # keeps a self-adapted sigma finite


@dataclass(frozen=True)
class IsoLineDD(TwoParents):
    """The paper's directional variation, for a parent x and a mate y.

    The offspring is `x + iso_sigma N(0, I) + line_sigma (y - x) N(0, 1)`.
    """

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


@dataclass(frozen=True)
class LineDD(TwoParents):
    """A step along the line from a parent x to a mate y: `x + sigma (y - x) N(0, 1)`."""

    sigma: float = option(0.2, "the step")
    name, _label = "line_dd", "LineDD"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Gaussian(line_sigma=self.sigma), vary)


@dataclass(frozen=True)
class Line(TwoParents):
    """A step from a parent x along the direction to a mate y, whatever their distance.

    The offspring is `x + sigma (y - x) / |y - x| N(0, 1)`.
    """

    sigma: float = option(0.2, "the step")
    name, _label = "line", "Line"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Gaussian(line_sigma=self.sigma), vary_line)


@kernel
def vary_line(
    own: Gaussian, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    gaussian.draw(own, counters, first, last)
    for i in range(first, last):
        distance = gaussian.parents_distance(elites, batch, i)
        own.line[i] *= own.line_sigma / distance if distance else 0.0
    gaussian.step(own, counters, elites, batch, first, last)


@dataclass(frozen=True)
class Iso(Operator):
    """Isotropic Gaussian noise on a parent x: `x + sigma N(0, I)`."""

    sigma: float = option(Unset(0.1), "the step")
    name, _label = "iso", "Iso"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Gaussian(iso_sigma=self.sigma), vary)


@dataclass(frozen=True)
class IsoDD(TwoParents):
    """Noise on a parent x, scaled by its distance to a mate y: `x + sigma |y - x| N(0, I)`."""

    sigma: float = option(0.05, "the step")
    name, _label = "iso_dd", "IsoDD"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Gaussian(iso_sigma=self.sigma), vary_iso_dd)


@kernel
def vary_iso_dd(
    own: Gaussian, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        own.iso[i] = own.iso_sigma * gaussian.parents_distance(elites, batch, i)
    gaussian.step(own, counters, elites, batch, first, last)


@dataclass(frozen=True)
class IsoSA(Operator):
    """Iso, where each elite's own sigma starts at `sigma` and mutates log-normally."""

    sigma: float = option(Unset(0.1), "the step")
    name, _label = "iso_sa", "IsoSA"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Sigmas(iso_sigma=self.sigma), vary_iso_sa, inherit)


class Sigmas(Gaussian):
    """The logarithm of each elite's and each offspring's sigma, relative to the starting sigma."""

    of_elites: Floats = saved("elites")
    of_offspring: Floats = saved("offspring")


@kernel
def vary_iso_sa(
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
            if batch.origins[i] == REPEATED:  # the solution moved here from its parent's slot
                sigma = own.of_elites[batch.parents[i]]
            own.of_elites[batch.slots[i]] = sigma
