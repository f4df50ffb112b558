"""Variation operators, with the paper's defaults. All step sizes are in units of the unit cube.

Your own operator is any function `(parents, mates, rng) -> offspring`: three (m, n) arrays of
genotypes and a `numpy.random.Generator`.
"""

from .builtin import CMAMAE, GC, SBX, Iso, IsoDD, IsoLineDD, IsoSA, Line, LineDD

__all__ = ["CMAMAE", "GC", "SBX", "Iso", "IsoDD", "IsoLineDD", "IsoSA", "Line", "LineDD"]
