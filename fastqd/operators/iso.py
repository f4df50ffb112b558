from dataclasses import dataclass

from ..state.records import Sizes
from .base import Operator, Part, option
from .gaussian import Gaussian
from .iso_line_dd import vary


@dataclass(frozen=True)
class Iso(Operator):
    """`x + sigma N(0, I)`."""

    sigma: float = option(0.1, "the step")
    name, _label = "iso", "Iso"

    def _variation(self, sizes: Sizes) -> Part:
        return Part(Gaussian(iso_sigma=self.sigma), vary)
