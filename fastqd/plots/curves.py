"""Figures of how runs went: progress over time, and the Pareto plot of a study."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, FuncFormatter, SymmetricalLogLocator

from .. import checks
from ..checks import Floats
from ..problem.problem import fitness_name
from ..runs.result import Result
from ..study.results import HYPERVOLUME_METRICS, METRICS, Study
from . import canvas

_LOGARITHMIC_RATIO = 30  # the ratio of a cost's start to its end that needs a log scale
_PENALTY = 10  # a value is a penalty if it lies this many times farther from the best than the rest


def usual_metrics(source: Study | Result) -> tuple[str, ...]:
    """Return three columns of the history: one for the diversity, and two for the quality."""
    if not isinstance(source, Result):
        return METRICS
    container = source._blueprint.container
    return (*container.figure_columns, "archive_size")[0], *container.score_columns


def progress(source: Study | Result, ax: Axes | None = None, *, metric: str | None = None) -> Axes:
    """Draw a metric against evaluations: a run's curve, or each operator's median and quartiles.

    Args:
        metric: "archive_size", "mean_fitness" (the default), "max_fitness", or, if they were
            recorded with `metrics_at`, "spread" or "similarity". With several objectives,
            "hypervolume" and "max_hypervolume" take the place of the two fitness metrics. An
            `Embedding` with no fixed niches also has "spacing".
    """
    usual = usual_metrics(source)
    metric = checks.choice(
        usual[1] if metric is None else metric,
        "metric",
        dict.fromkeys(("archive_size", *usual, *HYPERVOLUME_METRICS)),
    )
    curves = _curves(source, metric)
    ax = canvas.axes(ax)
    lines, lowest, highest = [], np.inf, -np.inf
    for (evaluations, values), (colour, dash) in zip(
        curves.values(), canvas.styles(), strict=False
    ):
        low, median, high = canvas.drawable(values)
        marker = "o" if len(evaluations) <= 25 else None
        lines += ax.plot(evaluations, median, color=colour, linestyle=dash, marker=marker, ms=4)
        ax.fill_between(evaluations, low, high, color=colour, alpha=0.2, linewidth=0)
        lowest = np.fmin.reduce(low, initial=lowest)
        highest = np.fmax.reduce(high, initial=highest)
    if lowest > highest:
        canvas.say(ax, "The archive is empty")
    elif lowest / _LOGARITHMIC_RATIO < highest < 0:
        _logarithmic_costs(ax, lowest, highest)
    elif (
        metric.endswith("fitness")
        and source.settings["minimize"]
        and 0 < lowest < highest / _LOGARITHMIC_RATIO
    ):
        ax.set_yscale("log")
    elif isinstance(source, Result) and (span := without_penalties(source, metric, median)):
        ax.set_ylim(*span)
        note = "Values far worse than the rest are off the scale"
        ax.text(0.98, 0.02, note, transform=ax.transAxes, ha="right", color="0.3", size=9)
    canvas.label_axis(ax.yaxis, _label(metric, source), log=ax.get_yscale() != "linear")
    ax.set(xlabel="Evaluations", xlim=(0, None))
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.grid(alpha=0.3)
    canvas.set_title(ax, source.settings["task"])
    if isinstance(source, Study):
        canvas.legend(ax, lines, list(curves), loc="best")
    return ax


def without_penalties(run: Result, metric: str, values: Floats) -> list[float] | None:
    """Return the range in which to draw a run's curve, if penalties would flatten the whole.

    Penalties are the values beyond a gap that dwarfs both the better values' and the elites' range.
    """
    sign = run._problem.sign
    merits = np.unique(sign * values[np.isfinite(values)])[::-1]
    if not metric.endswith("fitness") or len(merits) < 2 or not len(run.archive):
        return None
    distances = merits[0] - merits
    usual = np.maximum(distances[:-1], np.ptp(canvas.usual_range(run.archive)))
    gaps = np.flatnonzero((distances[1:] > _PENALTY * usual) & (usual > 0))
    if not len(gaps):
        return None
    margin = (distances[gaps[0]] or usual[gaps[0]]) / 20
    return sorted([sign * (merits[gaps[0]] - margin), sign * (merits[0] + margin)])


def pareto(study: Study, ax: Axes | None = None) -> Axes:
    """Draw each operator's final mean fitness against archive size, as medians and quartiles.

    Operators that no other dominates are squares, joined by a line. The rest are circles.
    """
    if not isinstance(study, Study):
        raise TypeError(f"the Pareto plot needs a study from compare(), got {study!r}")
    ax = canvas.axes(ax)
    points, front = [], []
    for label, (colour, dash) in zip(study.histories, canvas.styles(), strict=False):
        size, fitness = (canvas.drawable(study._final_quartiles(label, m)) for m in METRICS[:2])
        ax.plot(size[::2], fitness[[1, 1]], size[[1, 1]], fitness[::2], color=colour, linewidth=1)
        on_front = label in study.pareto_front
        look: dict[str, Any] = {"color": colour, "mfc": colour if dash == "-" else "white", "ms": 8}
        points += ax.plot(size[1], fitness[1], "s" if on_front else "o", zorder=3, **look)
        front += [(size[1], fitness[1])] * on_front
    ax.plot(*np.transpose(sorted(front)), color="0.6", linestyle=":", zorder=1)
    if np.isnan(np.array(front)[:, 1]).all():
        canvas.say(ax, "The archives are empty")
    ax.set(xlabel=_label(METRICS[0], study), ylabel=_label(METRICS[1], study))
    ax.grid(alpha=0.3)
    canvas.set_title(ax, study.settings["task"])
    # Beside the axes, where its markers cannot be taken for data.
    canvas.legend(ax, points, list(study.histories), loc="upper left", bbox_to_anchor=(1.02, 1))
    return ax


def _logarithmic_costs(ax: Axes, lowest: float, highest: float) -> None:
    linear = max(-highest / 10, -lowest * 1e-12)
    steps = [1, 2, 5] if lowest > 1000 * highest else [1]
    ax.set_yscale("symlog", linthresh=linear)
    ax.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=linear, subs=steps))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.set_ylim(lowest * 1.2, highest / 1.2)


def _curves(source: Any, metric: str) -> dict[str, tuple[np.ndarray, Floats]]:
    """Return each curve's evaluations (t,) and quartiles (3, t), by label."""
    if not isinstance(source, Study | Result):
        raise TypeError(f"expected a Result or a study from compare(), got {source!r}")
    if metric not in (source._metrics if isinstance(source, Study) else source.history):
        raise ValueError(f"{metric} was not recorded: run with metrics_at (--metrics-at)")
    if isinstance(source, Study):
        return {label: source._curve(label, metric) for label in source.histories}
    values = source.history[metric].astype(float)
    known = ~np.isnan(values)
    return {"": (source.history["evaluations"][known], np.tile(values[known], (3, 1)))}


def _label(metric: str, source: Study | Result) -> str:
    minimized = source.settings["minimize"] and metric.endswith("fitness")
    text = metric.replace("max", "min") + " (lower is better)" if minimized else metric
    name = canvas.printable(fitness_name(source.settings)).replace("$", r"\$")
    return text.replace("_", " ").capitalize().replace("fitness", name)
