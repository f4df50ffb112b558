"""An archive's fitness over descriptor space."""

import itertools
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..checks import Floats
from ..runs.result import Result
from ..search.archive import Archive
from . import canvas
from .projection import projection

_PIXELS = 800  # along each side of the image of the cells
_PROBE = 64  # pixels along each side of a small image that is timed first
_PATIENCE = 2.0  # seconds for the lookups of one image
_MOST_NAMES, _LONGEST_NAME, _LETTERS_ACROSS = 30, 24, 50  # limits on one axis's category names
_MOST_SHOWN = 6  # descriptors whose pairs are shown unless some are chosen


def heatmap(
    run: Result | Archive,
    ax: Axes | None = None,
    *,
    descriptors: Sequence[int | str] | None = None,
    objective: str | None = None,
) -> Axes:
    """Draw fitness over descriptor space. Empty niches are blank.

    Two descriptors give the niches themselves, clipped to the bounds, and one gives a profile.
    More give a panel for each pair, with the best fitness found over all other descriptors.
    An `Embedding` gives a point for each elite, in a projection to two dimensions.

    Args:
        descriptors: The names or indices of the descriptors to show. By default, the first six.
        objective: With several objectives, the one whose best value in each niche is shown. By
            default, each niche's hypervolume is shown.
    """
    archive = canvas.best_of_niches(whole := canvas.archive_of(run), objective)
    if archive._problem.descriptors.metric and descriptors is None:
        canvas.name_run(ax := canvas.axes(ax), run)
        _projected(ax, archive)
        return ax
    archive._problem.descriptors.need_bounds("a choice of descriptors to show")
    shown = canvas.chosen(
        descriptors, "descriptors", archive._problem.descriptors, default=_MOST_SHOWN
    )
    ax = canvas.axes(ax)
    canvas.name_run(ax, run)
    if len(shown) == 1:
        _profile(ax, archive, shown[0])
        return ax
    colours = canvas.fitness_colours(ax, archive)
    if len(shown) == 2:
        _panel(ax, archive, shown, colours)
    else:
        _all_pairs(ax, archive, shown, colours, "fitness" if archive is whole else "value")
    return ax


def _projected(ax: Axes, archive: Archive) -> None:
    points, labels, note = projection(archive)
    order = np.argsort(archive._merit, kind="stable")  # the best lie on top
    size = np.clip(20_000 / max(len(archive), 1), 3, 60)
    colours = canvas.fitness_colours(ax, archive)
    fitness = canvas.drawable(archive.fitness)[order]
    ax.scatter(points[order, 0], points[order, 1], s=size, c=fitness, linewidths=0, **colours)
    ax.set_aspect("equal", adjustable="datalim")
    canvas.label_axis(ax.xaxis, labels[0])
    canvas.label_axis(ax.yaxis, labels[1])
    below: dict[str, Any] = {"xycoords": ax.xaxis.label, "ha": "center", "va": "top"}
    ax.annotate(note, (0.5, -0.5), size=9, color="0.3", **below)


def _edges(archive: Archive, j: int, cells: int) -> Floats:
    spaced: Any = np.geomspace if archive._niches.logs[j] else np.linspace
    return spaced(*archive.descriptor_bounds[j], cells + 1)


def _describe_axis(ax: Axes, name: str, archive: Archive, j: int) -> None:
    axis, log = getattr(ax, f"{name}axis"), bool(archive._niches.logs[j])
    getattr(ax, f"set_{name}scale")("log" if log else "linear")
    getattr(ax, f"set_{name}lim")(*archive.descriptor_bounds[j])
    canvas.label_axis(axis, canvas.descriptor_label(archive._problem, j), log=log)
    if choice := archive._problem.descriptors.choices.get(j):
        _name_categories(
            axis, [canvas.printable(str(value))[:_LONGEST_NAME] for value in choice.values]
        )
    elif not log:
        axis.get_major_locator().set_params(
            nbins=5, integer=bool(archive._problem.descriptors.discrete[j])
        )


def _name_categories(axis: Any, names: list[str]) -> None:
    places = range(0, len(names), math.ceil(len(names) / _MOST_NAMES))
    is_crowded = axis.axis_name == "x" and len(places) * max(map(len, names)) > _LETTERS_ACROSS
    look = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
    axis.set_ticks(places, [names[k] for k in places], parse_math=False, **look)


def _profile(ax: Axes, archive: Archive, descriptor: int) -> None:
    if len(archive.descriptor_bounds) == 1:
        fitness = _in_niches(archive, _edges(archive, 0, 8 * _PIXELS)[1::2, None])
    else:
        fitness = _best_in_bins(archive, [descriptor])
    edges = _edges(archive, descriptor, len(fitness))
    ax.stairs(fitness, edges, baseline=None, color=next(canvas.styles())[0], linewidth=1.5)
    _describe_axis(ax, "x", archive, descriptor)
    canvas.label_axis(ax.yaxis, canvas.fitness_label(archive._problem))
    if not len(archive):
        canvas.say(ax, "The archive is empty")
        return
    low, high = sorted(canvas.usual_range(archive))
    if np.ptp(canvas.drawable(archive.fitness)) > 100 * (high - low) > 0:
        ax.set_ylim(low - (high - low) / 10, high + (high - low) / 10)


def _panel(ax: Axes, archive: Archive, pair: list[int], colours: dict[str, Any]) -> None:
    if len(archive.descriptor_bounds) == 2 and not archive.grid and not _crowded(archive):
        fitness = _voronoi_image(archive).transpose(pair)
    else:
        fitness = _best_in_bins(archive, pair)
    if archive._niches.logs[pair].any():
        edges = (_edges(archive, j, cells) for j, cells in zip(pair, fitness.shape, strict=True))
        ax.pcolormesh(*edges, fitness.T, rasterized=True, **colours)
    else:
        extent = tuple(archive.descriptor_bounds[pair].ravel())
        exact: dict[str, Any] = {"interpolation": "none", "interpolation_stage": "data"}
        ax.imshow(fitness.T, origin="lower", extent=extent, aspect="auto", **exact, **colours)
    for name, j in zip("xy", pair, strict=True):
        _describe_axis(ax, name, archive, j)


def _all_pairs(
    ax: Axes, archive: Archive, shown: list[int], colours: dict[str, Any], noun: str
) -> None:
    ax.set_axis_off()
    sides = len(shown) - 1
    for column, row in itertools.combinations(range(len(shown)), 2):
        panel = ax.inset_axes((column / sides, 1 - row / sides, 0.86 / sides, 0.86 / sides))
        _panel(panel, archive, [shown[column], shown[row]], colours)
        both: Any = panel.xaxis, panel.yaxis
        for axis in both:
            if isinstance(axis.get_major_locator(), MaxNLocator):
                axis.get_major_locator().set_params(nbins=2 if sides > 3 else 4)
                axis.set_major_formatter("{x:g}")  # short, as neighbours nearly touch
        panel.tick_params(
            which="both", labelsize=7, length=2, labelleft=column == 0, labelbottom=row == sides
        )
        panel.set_xlabel(panel.get_xlabel() if row == sides else "", size=8)
        panel.set_ylabel(panel.get_ylabel() if column == 0 else "", size=8)
    total = len(archive.descriptor_bounds)
    note = f"Best {noun} over\nthe other descriptors"
    if len(shown) < total:
        note += f"\n({len(shown)} of {total:,} shown)"
    ax.text(0.97, 0.97, note, transform=ax.transAxes, ha="right", va="top", size=9, color="0.3")


def _crowded(archive: Archive) -> bool:
    """Whether niches are so small that some could fall between the pixels."""
    return len(archive.centroids) > _PIXELS**2 // 4


def _voronoi_image(archive: Archive) -> Floats:
    """Return each pixel's fitness by the search's own lookup, which works for any centroids."""
    _sample_cells(archive, 1)  # builds the index
    # Thousands of centroids in one spot make each lookup a scan. They get a coarser image.
    started = time.thread_time()
    _sample_cells(archive, _PROBE)
    seconds = max(time.thread_time() - started, 1e-9)
    affordable = int(_PROBE * math.sqrt(_PATIENCE / seconds))
    return _sample_cells(archive, min(max(affordable, _PROBE), _PIXELS))


def _sample_cells(archive: Archive, side: int) -> Floats:
    middles = (np.arange(side) + 0.5) / side
    across, up = archive._niches.from_unit(np.column_stack([middles, middles])).T
    points = np.empty((side, side, 2))
    points[..., 0], points[..., 1] = across[:, None], up
    return _in_niches(archive, points.reshape(-1, 2)).reshape(side, side)


def _in_niches(archive: Archive, points: Floats) -> Floats:
    return archive._of_niches(canvas.drawable(archive.fitness))[archive._niches.find(points)]


def _best_in_bins(archive: Archive, shown: list[int]) -> Floats:
    """The best fitness in each cell of a grid over the shown descriptors, or NaN."""
    fitness, sign = canvas.drawable(archive.fitness), archive._problem.sign
    if archive.grid:
        shape = [min(archive.grid.shape[j], _PIXELS) for j in shown]
        filled = ~np.isnan(fitness := archive._of_niches(fitness))
        places, fitness = archive.centroids[filled], fitness[filled]
    else:
        shape = [min(max(math.isqrt(len(archive.centroids)) // 4, 4), _PIXELS // 2)] * len(shown)
        categories = archive._problem.descriptors.categories[shown].tolist()
        shape = [count or cells for count, cells in zip(categories, shape, strict=True)]
        places = archive.descriptors
    cells = (archive._niches.to_unit(places)[:, shown].clip(0, 1) * shape).astype(np.int64)
    best = np.full(math.prod(shape), np.nan)
    flat = np.ravel_multi_index(tuple(cells.T), shape, mode="clip")
    np.fmax.at(best, flat, sign * fitness)
    return sign * best.reshape(shape)
