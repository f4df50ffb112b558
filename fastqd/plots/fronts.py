"""The Pareto front of a task with several objectives."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..runs.result import Result
from ..search.archive import Archive
from . import canvas

_MANY = 2000  # more points or lines than this are rasterised, even in SVG and PDF


def front(run: Result | Archive, descriptor: Any = None, ax: Axes | None = None) -> Axes:
    """Draw the Pareto front of the niche at `descriptor`, or by default of the whole archive.

    Two objectives are the axes, and a third is the colour. Four or five are parallel axes.
    """
    archive = canvas.archive_of(run)
    elites, ax = archive.front(descriptor), canvas.axes(ax)
    where = "all niches"
    if descriptor is not None:
        where = f"niche {archive._niches.find(archive._place(descriptor)[None])[0]}"
    task = run.settings["task"] if isinstance(run, Result) else None
    canvas.set_title(ax, task, f"The front of {where}: {len(elites):,} elites")
    assert archive._problem.objectives
    scored = [canvas.scored_by(elites, name) for name in archive._problem.objectives.names]
    if not len(elites):
        canvas.say(ax, "This niche is empty" if len(archive) else "The archive is empty")
    elif len(scored) <= 3:
        _points(ax, scored)
    else:
        _parallel_axes(ax, scored)
    return ax


def _points(ax: Axes, scored: list[Archive]) -> None:
    across, up, *third = (canvas.drawable(each.fitness) for each in scored)
    look: dict[str, Any] = {"color": next(canvas.styles())[0]}
    if third:
        look = canvas.fitness_colours(ax, scored[2]) | {"c": third[0]}
    else:  # the edge of what the front dominates
        ax.step(across, up, where="post", linewidth=1, **look)
    size = np.clip(10_000 / len(across), 4, 40)
    ax.scatter(across, up, s=size, linewidths=0, rasterized=len(up) > _MANY, zorder=2, **look)
    for axis, each in zip((ax.xaxis, ax.yaxis), scored, strict=False):
        canvas.label_axis(axis, canvas.fitness_label(each._problem))
    ax.grid(alpha=0.3)


def _parallel_axes(ax: Axes, scored: list[Archive]) -> None:
    """Draw each elite as a line across axes that run from the worst value up to the best."""
    heights = []
    for place, each in enumerate(scored):
        values, sign = canvas.drawable(each.fitness), each._problem.sign
        worst, best = sorted([values.min(), values.max()])[::sign]
        heights.append((values - worst) / (best - worst) if best != worst else values * 0 + 0.5)
        ax.vlines(place, 0, 1, color="black", linewidth=1)
        ax.text(place, 1.015, f"{best:.4g}", ha="center", va="bottom", size=9)
        ax.text(place, -0.015, f"{worst:.4g}", ha="center", va="top", size=9)
    corners = np.stack(np.broadcast_arrays(np.arange(len(scored)), np.transpose(heights)), axis=-1)
    lines = LineCollection(
        list(corners), array=scored[0].fitness, **canvas.fitness_colours(ax, scored[0])
    )
    lines.set(linewidth=np.clip(100 / len(corners), 0.3, 1.5), rasterized=len(corners) > _MANY)
    ax.add_collection(lines)
    labels = (canvas.printable(canvas.fitness_label(each._problem)) for each in scored)
    labels = (textwrap.fill(label, 60 // len(scored)) for label in labels)
    ax.set_xticks(range(len(scored)), list(labels), parse_math=False, size=9)
    ax.set(xlim=(-0.4, len(scored) - 0.6), ylim=(-0.07, 1.07), yticks=[], frame_on=False)
    ax.tick_params(length=0)
