from dataclasses import dataclass

from ..state.records import Sizes
from .base import Part, TwoParents, option
from .gaussian import Gaussian
from .iso_line_dd import vary


@dataclass(frozen=True)
class LineDD(TwoParents):
    """`x + sigma (y - x) N(0, 1)`."""

    sigma: float = option(0.2, "the step")
    name, _label = "line_dd", "LineDD"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Gaussian(line_sigma=self.sigma), vary)
