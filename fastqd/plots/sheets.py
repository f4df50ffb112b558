"""Whole figures in files, as the commands write them."""

import math
import os
from collections.abc import Sequence
from typing import Any

from .. import plots
from ..runs.result import Result
from ..study.results import HYPERVOLUME_METRICS, Study
from . import canvas, curves

_PANEL = 4.2, 3.6  # inches


def save(path: str | os.PathLike[str], kind: str, source: Any, **options: Any) -> None:
    """Write the figure that `fastqd plot --kind` calls `kind`."""
    if kind == "offspring":
        _save_offspring(path, source)
    elif kind == "progress":
        _save_curves(path, source, curves.usual_metrics(source))
    elif kind == "metrics":
        _save_curves(path, source, HYPERVOLUME_METRICS)
    else:
        with canvas.figure_file(path) as figure:
            getattr(plots, kind)(source, ax=figure.add_subplot(), **options)


def _save_offspring(path: str | os.PathLike[str], operators: Sequence[Any]) -> None:
    columns = min(len(operators), 4)
    rows = math.ceil(len(operators) / columns)
    with canvas.figure_file(path, (3.2 * columns, 3.2 * rows)) as figure:
        for number, operator in enumerate(operators):
            ax = plots.offspring(operator, figure.add_subplot(rows, columns, number + 1))
            if number:
                canvas.take_legend(ax)


def _save_curves(
    path: str | os.PathLike[str], source: Study | Result, metrics: Sequence[str]
) -> None:
    labels = list(source.histories) if isinstance(source, Study) else []
    width = _PANEL[0] * len(metrics)
    longest = max((len(canvas.printable(label)) for label in labels), default=0)
    columns = max(min(int(width / (0.8 + 0.075 * longest)), len(labels)), 1)
    height = _PANEL[1] + 0.22 * math.ceil(len(labels) / columns)
    with canvas.figure_file(path, (width, height)) as figure:
        for ax, metric in zip(figure.subplots(1, len(metrics)), metrics, strict=True):
            handles = canvas.take_legend(plots.progress(source, ax, metric=metric))
        if labels:
            canvas.legend(figure, handles, labels, loc="outside lower center", ncols=columns)
