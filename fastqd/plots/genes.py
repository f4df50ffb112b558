"""Figures of genotype space: where the elites are, and where an operator sends offspring."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from ..assembly import blueprint_for
from ..checks import Floats
from ..evaluation.results import Results
from ..niches.niches import Grid, Niches
from ..operators import names
from ..problem.problem import Problem, stated
from ..problem.space import Space
from ..runs.result import Result
from ..search.archive import Archive
from ..search.search import Search
from ..state.records import Sizes
from . import canvas

_MOST_POINTS = 50_000
_MOST_NUMBERS = 2 * 10**7  # the most gene values from which principal components are found
_PARENTS = np.array([[0.4, 0.4], [0.7, 0.65]])
_OFFSPRING = 2000  # about half are the first parent's


def genotypes(
    run: Result | Archive,
    ax: Axes | None = None,
    *,
    genes: Sequence[int | str] | None = None,
    objective: str | None = None,
) -> Axes:
    """Draw the elites in genotype space, coloured by fitness, with the fittest on top.

    Args:
        genes: The names or indices of two genes, or of one to show against fitness. By default,
            more than two genes are shown along their first two principal components.
        objective: With several objectives, the one to colour by. By default, the niche's
            hypervolume.
    """
    archive = canvas.scored_by(canvas.archive_of(run), objective)
    archive._problem.genes.need_numbers("the plot of genotypes")
    total = len(archive.bounds)
    shown = canvas.chosen(genes, "genes", archive._problem.genes, default=2)
    if len(shown) > 2:
        raise ValueError(f"genes must be one or two indices, got {shown}")
    ax = canvas.axes(ax)
    canvas.name_run(ax, run)
    stride = len(archive) // _MOST_POINTS + 1
    order = np.argsort(archive._problem.sign * archive.fitness)[::-stride][::-1]
    fitness = canvas.drawable(archive.fitness[order])
    if genes is None and total > 2 and len(archive) > 2:
        points, shares = _principal_components(archive.genotypes[order])
        ax.set_xlabel(f"First principal component ({shares[0]:.0%} of variance)")
        ax.set_ylabel(f"Second principal component ({shares[1]:.0%})")
    elif len(shown) == 2:
        points = np.column_stack([_places(archive, j)[order] for j in shown])
        for name, j in zip("xy", shown, strict=True):
            _describe_gene(ax, name, archive._problem, j)
    else:
        points = np.column_stack([_places(archive, shown[0])[order], fitness])
        _describe_gene(ax, "x", archive._problem, shown[0])
        canvas.label_axis(ax.yaxis, canvas.fitness_label(archive._problem))
    colours = canvas.fitness_colours(ax, archive)
    size = np.clip(20_000 / max(len(points), 1), 3, 30)
    look: dict[str, Any] = {"linewidths": 0, "rasterized": len(points) > 2000}
    ax.scatter(points[:, 0], points[:, 1], s=size, c=fitness, **colours, **look)
    return ax


def _has_range(genes: Space, j: int) -> bool:
    return not genes.normal[j] and (genes.bounds[j, 0] < genes.bounds[j, 1] or j in genes.choices)


def _places(archive: Archive, j: int) -> Floats:
    """Return the elites' places along gene `j`: in [0, 1], or its values if it has no range.

    An elite in which the gene is inactive has no place.
    """
    genes = archive._problem.genes
    places = (archive.genotypes if _has_range(genes, j) else archive._rows)[:, j]
    return np.where(np.isnan(genes.blanked(archive._rows)[:, j]), np.nan, places)


def _describe_gene(ax: Axes, name: str, problem: Problem, j: int) -> None:
    """Label the axis of gene `j`, with ticks that give its own values at their `_places`."""
    genes, axis = problem.genes, getattr(ax, f"{name}axis")
    label = genes.names[j] if genes.names else f"{(problem.labels or {}).get('gene', 'Gene')} {j}"
    canvas.label_axis(axis, label, log=bool(genes.logs[j]))
    if not _has_range(genes, j):
        return
    low, high = genes.bounds[j]
    ax.set(**{f"{name}lim": (-0.02, 1.02)})
    locator = (
        LogLocator(numticks=6)
        if genes.logs[j] and high >= 100 * low
        else MaxNLocator(5, integer=bool(genes.discrete[j]))
    )
    values = np.arange(high + 1) if j in genes.choices else np.array(locator.tick_values(low, high))
    values = values[(low <= values) & (values <= high)]
    texts = (
        map(str, genes.choices[j].values) if j in genes.choices else (f"{v:.12g}" for v in values)
    )
    warp: Any = np.log if genes.logs[j] else np.asarray
    start, stop = warp(genes.reach[j])
    axis.set_ticks(
        (warp(values) - start) / (stop - start),
        list(map(canvas.printable, texts)),
        parse_math=False,
    )


def offspring(operator: names.OperatorLike = "iso_line_dd", ax: Axes | None = None) -> Axes:
    """Draw the offspring that an operator breeds from one of two elites, each with two genes."""
    operator = names.resolve(operator)
    square = np.array([[0.0, 1.0], [0.0, 1.0]])
    blueprint = blueprint_for(
        stated(square, square), operator, Sizes(2, 2, 4, _OFFSPRING), {"keep_trials": False}
    )
    search = Search(blueprint, Niches.regular(Grid((2, 2)), square), _PARENTS, 0)
    search.accept(search.hand_out(2).numbers, Results(np.zeros(2), _PARENTS))
    children = search.hand_out(_OFFSPRING).rows[search.batch.parents == 0]
    ax = canvas.axes(ax)
    cloud = ax.scatter(
        children[:, 0], children[:, 1], s=5, color="#0072B2", alpha=0.4, linewidths=0
    )
    (parent,) = ax.plot(*_PARENTS[0], "o", color="#E69F00", mec="black", ms=5)
    (mate,) = ax.plot(*_PARENTS[1], "s", color="white", mec="black", ms=5)
    ax.set(xlabel="Gene 0", ylabel="Gene 1", xlim=(0, 1), ylim=(0, 1), aspect="equal")
    canvas.set_title(ax, names.title(*names.describe(operator)))
    labels = ["parent", "other elite", "offspring"]
    canvas.legend(ax, [parent, mate, cloud], labels, loc="upper left")
    return ax


def _principal_components(points: Floats) -> tuple[Floats, Floats]:
    """The points along the first two components, and each one's share of the variance."""
    points = points - points.mean(axis=0)
    rows = max(min(_MOST_NUMBERS // points.shape[1], 10**10 // points.shape[1] ** 2), 500)
    sample = points[:: len(points) // rows + 1]
    directions = np.linalg.svd(sample, full_matrices=False).Vh[:2]
    projected = points @ directions.T
    return projected, (projected**2).sum(axis=0) / (np.vdot(points, points) or 1)
