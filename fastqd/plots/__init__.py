"""Figures. Each function draws on the Matplotlib axes given, or on new ones, and returns them."""

from .curves import pareto, progress
from .genes import genotypes, offspring
from .heatmaps import heatmap

__all__ = ["genotypes", "heatmap", "offspring", "pareto", "progress"]
