"""Figures. Each function but `explore` draws on the Matplotlib axes given, or on new ones, and
returns them.
"""

from .curves import pareto, progress
from .fronts import front
from .genes import genotypes, offspring
from .heatmaps import heatmap
from .mixture import shares
from .page import explore

__all__ = ["explore", "front", "genotypes", "heatmap", "offspring", "pareto", "progress", "shares"]
