"""Figures. Each function draws on the Matplotlib axes given, or on new ones, and returns them."""

from .heatmaps import heatmap

__all__ = ["heatmap"]
