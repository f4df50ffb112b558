"""Figures 2 to 7."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import fastqd
from fastqd import plots
from fastqd.plots import canvas
from fastqd.study.results import METRICS

from . import published
from .claims import MAIN
from .experiments import Experiment

_GENERATIONS = 0, 10, 100, 5000


def draw_all(out: Path, experiments: list[Experiment], arm_niches: Path | int, seed: int) -> None:
    tasks = len(experiments)
    with _page(out, 2, 9, 3.4) as figure:
        _point_sets(figure, seed)
    with _page(out, 3, 15, 5.4) as figure:
        _two_joint_arm(figure, arm_niches, seed)
    for number, metric in (4, "spread"), (5, "similarity"):
        with _page(out, number, 3.4 * tasks, 3) as figure:
            _hypervolume(figure, experiments, metric)
    with _page(out, 6, 9, 3.2) as figure:
        for ax, operator in zip(figure.subplots(1, 3), ("iso", "line_dd", MAIN), strict=True):
            plots.offspring(operator, ax)
    with _page(out, 7, 4.6 * tasks, 12) as figure:
        _results(figure, experiments)


@contextlib.contextmanager
def _page(out: Path, number: int, width: float, height: float) -> Iterator[Figure]:
    path = out / f"paper-figure-{number}.png"
    with canvas.figure_file(path, (width, height), dpi=90) as figure:
        yield figure
    with Image.open(path) as picture:  # a palette makes it a third of the size, for the docs
        small = picture.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)


def _point_sets(figure: Figure, seed: int) -> None:
    """The paper does not give its points; these are sets of the same three kinds."""
    rng = np.random.default_rng(seed)
    even = np.array(list(itertools.product((np.arange(24) + 0.5) / 24, repeat=2)))
    corners = np.repeat(list(itertools.product((0.05, 0.95), repeat=2)), len(even) // 4, axis=0)
    sets = even, rng.normal(0.5, 0.025, even.shape), rng.normal(corners, 0.012).clip(0, 1)
    for ax, points in zip(figure.subplots(1, 3), sets, strict=True):
        ax.scatter(*points.T, s=4, color="#0072B2", linewidths=0)
        ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xlabel="Gene 0", ylabel="Gene 1")
        spread, similarity = fastqd.spread(points), fastqd.similarity(points)
        canvas.set_title(ax, f"spread {spread:.3f}, similarity {similarity:.2f}")


def _two_joint_arm(figure: Figure, niches: Path | int, seed: int) -> None:
    columns = figure.subplots(2, len(_GENERATIONS)).T
    for (top, bottom), generation in zip(columns, _GENERATIONS, strict=True):
        evaluations = 100 * (generation + 1)
        run = fastqd.evolve(
            fastqd.tasks.arm(2), evaluations=evaluations, niches=niches, seed=seed, progress=False
        )
        plots.heatmap(run, top).set(xlabel="Tip x", ylabel="Tip y")
        canvas.set_title(top, f"Generation {generation:,}: {len(run.archive):,} elites")
        canvas.set_title(plots.genotypes(run, bottom))


def _hypervolume(figure: Figure, experiments: list[Experiment], metric: str) -> None:
    for ax, each in zip(figure.subplots(1, len(experiments)), experiments, strict=True):
        evaluations, samples = each.hypervolume._samples(MAIN, metric)
        boxes = ax.boxplot(samples, tick_labels=[f"{count:,}" for count in evaluations])
        crosses = ax.plot([1, 2, 3], published.HYPERVOLUME[each.name][metric], "x", c="#0072B2")
        ax.set(xlabel="Evaluations", ylabel=metric.capitalize())
        canvas.set_title(ax, each.study.settings["task"])
        canvas.legend(ax, [boxes["medians"][0], *crosses], ["fastqd", "paper"])


def _results(figure: Figure, experiments: list[Experiment]) -> None:
    for column, each in zip(figure.subplots(4, len(experiments)).T, experiments, strict=True):
        settings = each.study.settings
        names = (name for name, _ in settings["operators"].values())
        colours = {name: style[0] for name, style in zip(names, canvas.styles(), strict=False)}
        for ax, metric in zip(column, METRICS, strict=False):
            lines = canvas.take_legend(plots.progress(each.study, ax, metric=metric))
            for (task, operator, evaluations, measured), values in published.FIGURE_7.items():
                if (task, measured) == (each.name, metric):
                    median = values[1] / published.scale(task, metric)
                    ax.plot(evaluations, median, "x", color=colours[operator], zorder=3)
        canvas.take_legend(plots.pareto(each.study, column[3]))
        for ax in column[1:]:
            canvas.set_title(ax)
    cross = column[0].plot([], [], "x", color="0.3")
    labels = [*each.study.histories, "the paper's medians"]
    canvas.legend(figure, [*lines, *cross], labels, loc="outside lower center", ncols=5)
