"""Variation operators, with the paper's defaults. All step sizes are in units of the unit cube.

Your own operator is any function `(parents, mates, rng) -> offspring`: three (m, n) arrays of
genotypes and a `numpy.random.Generator`.
"""

from . import base

# isort: off
from .iso_and_line import IsoLineDD as IsoLineDD
from .iso_and_line import LineDD as LineDD
from .iso_and_line import Line as Line
from .iso_and_line import Iso as Iso
from .iso_and_line import IsoDD as IsoDD
from .iso_and_line import IsoSA as IsoSA
from .gc import GC as GC
from .sbx import SBX as SBX
from .cma_mae import CMAMAE as CMAMAE
from .surrogate import Surrogate as Surrogate
from .auto import Auto as Auto
from .neural import Neural as Neural
from .gradient import Gradient as Gradient

__all__ = [kind.__name__ for kind in (base.BY_NAME | base.WITH_FUNCTION).values()]
