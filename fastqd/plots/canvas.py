"""What all figures share: axes, colours, users' text, and files."""

import contextlib
import copy
import dataclasses
import itertools
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from .. import checks
from ..checks import Floats
from ..operators.names import title
from ..problem.problem import Problem
from ..problem.space import Space
from ..runs.result import Result
from ..search.archive import Archive
from ..state.penalties import worst_but_penalties
from ..storage.atomic import exclusive, replacing

SIZE = 6.4, 5.2  # inches
DPI = 130

# Okabe and Ito's colour-blind-safe palette, with wine for its faint yellow: a grey band would look
# like the black series' own.
_COLOURS = "#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#882255"
_DASHES = "-", "--", ":", "-."
_LONGEST_TEXT = 70
_OUTLIERS = 0.02  # the share of elites that may fall below the colour scale
_SUSPECT = 200
_HUGE = 1e300  # Matplotlib overflows beyond this


def styles() -> Iterator[tuple[str, str]]:
    """Yield a colour and a line style for each series."""
    return itertools.cycle([(colour, dash) for dash in _DASHES for colour in _COLOURS])


def axes(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be Matplotlib axes, got {ax!r}")
    return ax


def archive_of(run: Any) -> Archive:
    if isinstance(run, Result):
        return run.archive
    if not isinstance(run, Archive):
        raise TypeError(f"expected a Result or an Archive, got {run!r}; fastqd.load() reads files")
    return run


def scored_by(archive: Archive, objective: str | None) -> Archive:
    """Return the elites with a single fitness: `objective`, or else their niche's hypervolume."""
    objectives, scored = archive._problem.objectives, copy.copy(archive)
    if objectives is None:
        if objective is not None:
            raise ValueError("objective needs a task with objectives, but this one has one fitness")
        return archive
    if objective is None:
        niches, volumes = archive._hypervolumes()
        scored.fitness, minimize = volumes[niches.searchsorted(archive.niches)], False
    else:
        j = objectives.index(objective)
        scored.fitness, minimize = archive.fitness[:, j], objectives.directions[j] == "min"
    labels = (archive._problem.labels or {}) | {"fitness": objective or "Hypervolume of the niche"}
    scored._problem = dataclasses.replace(
        archive._problem, objectives=None, minimize=minimize, labels=labels
    )
    return scored


def best_of_niches(archive: Archive, objective: str | None) -> Archive:
    """As `scored_by`, with only the best elite of each niche."""
    if (scored := scored_by(archive, objective)) is archive:
        return archive
    order = np.argsort(-scored._problem.sign * scored.fitness, kind="stable")
    return scored._part(order[np.unique(scored.niches[order], return_index=True)[1]])


def chosen(indices: Any, name: str, space: Space, *, default: int) -> list[int]:
    """Return the indices of genes or descriptors that are given by name or by index."""
    if indices is None:
        return list(range(min(len(space), default)))
    picked, names = [], space.names or ()
    for each in checks.listed(indices):
        if isinstance(each, str) and each not in names:
            raise ValueError(f"{name}: there is no {each!r}; the names are [{checks.few(names)}]")
        index = names.index(each) if isinstance(each, str) else each
        picked.append(checks.count(index, name, least=0, most=len(space) - 1))
    if not picked or len(set(picked)) < len(picked):
        raise ValueError(f"{name} must be one or more different indices, got {picked}")
    return picked


def printable(text: str) -> str:
    text = checks.printable(text)
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"


def set_title(ax: Axes, *lines: str | None) -> None:
    """Set a title as plain text, so that dollar signs in users' names are not mathematics."""
    ax.set_title("\n".join(printable(line) for line in lines if line), parse_math=False, size=11)


def fitness_label(problem: Problem) -> str:
    label = (problem.labels or {}).get("fitness", "Fitness")
    return f"{label} (lower is better)" if problem.minimize else label


def descriptor_label(problem: Problem, j: int) -> str:
    names = problem.descriptors.names or (problem.labels or {}).get("descriptors") or ()
    return names[j] if j < len(names) else f"Descriptor {j}"


class _PlainNumbers(LogFormatter):
    """A formatter that labels the ticks that Matplotlib would, but as 0.3 and 1,000."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos) and f"{x:,g}"


def label_axis(axis: Any, text: str, *, log: bool = False, **look: Any) -> None:
    if axis.get_scale() == "log":
        axis.set_major_formatter(_PlainNumbers())
        axis.set_minor_formatter(_PlainNumbers(minor_thresholds=(1, 0.4)))
    axis.set_label_text(
        printable(text) + (" (log scale)" if log and text else ""), parse_math=False, **look
    )


def name_run(ax: Axes, run: Result | Archive) -> None:
    archive = archive_of(run)
    filled = archive._niches.holding(len(archive))
    if isinstance(run, Archive):
        set_title(ax, filled)
        return
    operator = title(run.settings["operator"], run.settings["operator_options"])
    evaluations = f"{run.history['evaluations'].max(initial=0):,} evaluations"
    if known := int(run._arrays["counters_known"]):
        evaluations += f", {known:,} known"
    set_title(
        ax, ", ".join(filter(None, [run.settings["task"], operator])), f"{filled}, {evaluations}"
    )


def legend(owner: Any, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    """Add a legend. Labels are set afterwards, as Matplotlib hides any that start with "_"."""
    box = owner.legend(handles, ["?"] * len(labels), fontsize=9, frameon=False, **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=printable(label), parse_math=False)


def take_legend(ax: Axes) -> list[Any]:
    """Remove the legend of axes that share one with others, and return its handles."""
    box = ax.get_legend()
    if box is None:
        return []
    box.remove()
    return list(box.legend_handles)


def say(ax: Axes, message: str) -> None:
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center", color="0.3")


def drawable(values: Floats) -> Floats:
    return np.clip(values, -_HUGE, _HUGE)


def usual_range(archive: Archive) -> tuple[float, float]:
    """The worst and the best fitness to show: penalties and a few very poor elites are left out."""
    merit = drawable(archive._problem.sign * archive.fitness)
    # Looking for penalties compiles a kernel, so skip it unless the range is suspect.
    if np.ptp(merit) > _SUSPECT * (merit.max() - np.quantile(merit, 0.75)):
        merit = merit[merit >= worst_but_penalties(merit, merit.max())]
    worst = np.quantile(merit, _OUTLIERS, method="lower")
    worst = merit.min() if worst == merit.max() else worst
    return archive._problem.sign * worst, archive._problem.sign * merit.max()


def fitness_colours(ax: Axes, archive: Archive) -> dict[str, Any]:
    """Add a colour bar, and return the keywords that draw with it. The best are the brightest."""
    if not len(archive):
        say(ax, "The archive is empty")
        return {"norm": Normalize(0, 1), "cmap": "viridis"}
    fitness, problem = drawable(archive.fitness), archive._problem
    low, high = sorted(usual_range(archive))
    ticks = None
    if high - low <= 1e-12 * abs(high):
        ticks, margin = [high], abs(high) / 10 or 1
        low, high = low - margin, high + margin
    colours: dict[str, Any] = {
        "norm": Normalize(low, high),
        "cmap": "viridis_r" if problem.minimize else "viridis",
    }
    extend = "min" if fitness.min() < low else "max" if fitness.max() > high else "neither"
    colour_bar = ax.figure.colorbar(ScalarMappable(**colours), ax=ax, extend=extend, ticks=ticks)
    label_axis(colour_bar.ax.yaxis, fitness_label(problem))
    return colours


@contextlib.contextmanager
def figure_file(
    path: str | os.PathLike[str], size: tuple[float, float] = SIZE, dpi: float = DPI
) -> Iterator[Figure]:
    """A figure, unknown to pyplot, that is written to `path` whole or not at all."""
    kind = os.path.splitext(path)[1][1:].lower()
    if kind not in ("png", "svg", "pdf"):
        raise ValueError(f"cannot write {path}: a figure's name must end in .png, .svg or .pdf")
    with exclusive(path) as target:
        figure = Figure(figsize=size, dpi=dpi, layout="constrained")
        yield figure
        with replacing(target) as file:
            figure.savefig(file, format=kind, dpi=dpi)
