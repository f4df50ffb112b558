"""How a run's elites changed when they were evaluated again."""

from typing import Any

import numpy as np

from ..checks import Floats
from ..problem import conversion
from ..tables.export import Columns, columns_of, solution_columns, unused
from .reevaluation import Reevaluation

_FIGURES = (
    "mean_fitness_before mean_fitness_after max_fitness_before max_fitness_after median_loss "
    "correlation median_shift qd_offset qd_score_before qd_score_after"
)


def _niches(again: Reevaluation) -> np.ma.MaskedArray:
    """Where each elite now belongs; masked if it failed."""
    failed = np.isnan(again.fitness)
    niches = np.zeros(len(failed), np.int64)
    niches[~failed] = again.search.niches.find(again.descriptors[~failed])
    return np.ma.masked_array(niches, failed)


def _aligned(again: Reevaluation) -> tuple[np.ndarray, Floats]:
    """Each elite's old niche as the new run numbers it, and its new descriptor in the old order.

    The two runs differ in these if the task lists the same descriptors in another order.
    """
    archive, now = again.before, again.problem.descriptors
    then = archive._problem.descriptors
    if then.names == now.names or set(then.names or ()) != set(now.names or ()):
        return archive.niches, again.descriptors
    descriptors = again.descriptors[:, conversion.positions(now, then, "the task")]
    if again.moves:
        return archive.niches, descriptors
    centroids = archive.centroids.take(conversion.positions(then, now, "the run"), axis=1)
    return again.search.niches.find(centroids[archive.niches]), descriptors


def columns(again: Reevaluation) -> Columns:
    """One row per elite of the earlier run."""
    before = again.before
    found: Columns = {}
    for when, space, values in (
        ("before", before._problem.descriptors, before.descriptors),
        ("after", again.problem.descriptors, again.descriptors),
    ):
        named = [f"{name}_{when}" for name in space.names or ()]
        found |= columns_of(space, values, named or space.headings(f"descriptor_{when}"))
    own = {
        "niche_before": _aligned(again)[0],
        "niche_after": _niches(again),
        "fitness_before": before.fitness,
        "fitness_after": again.fitness,
        **found,
    }
    genes = solution_columns(before._problem.genes, before._rows)
    return {unused(name, genes): column for name, column in own.items()} | genes


def figures(again: Reevaluation) -> dict[str, Any]:
    """Return the summary's figures, or None where undefined. Averages leave out failed elites."""
    archive, corrected, valid = again.before, again.result().archive, ~np.isnan(again.fitness)
    before, after, sign = archive.fitness[valid], again.fitness[valid], again.problem.sign
    niches, descriptors = _aligned(again)
    measured: dict[str, Any] = dict.fromkeys(_FIGURES.split())
    with np.errstate(all="ignore"):
        offset = sign * (sign * np.append(archive.fitness, after)).min()
        measured |= {
            "max_fitness_before": sign * (sign * archive.fitness).max(),
            "qd_offset": offset,
            "qd_score_before": archive.qd_score(offset),
            "qd_score_after": corrected.qd_score(offset),
        }
        if valid.any():
            measured |= {
                "mean_fitness_before": before.mean(),
                "mean_fitness_after": after.mean(),
                "max_fitness_after": sign * (sign * after).max(),
                "median_loss": sign * np.median(before - after),
            }
        if valid.any() and archive.descriptors.shape == again.descriptors.shape:
            old, new = (
                archive._niches.to_unit(d[valid]) for d in (archive.descriptors, descriptors)
            )
            measured["median_shift"] = np.median(np.linalg.norm(old - new, axis=1))
        if valid.any() and np.ptp(before) and np.ptp(after):
            measured["correlation"] = np.corrcoef(before, after)[0, 1]
    return {
        "elites": len(archive),
        "repeats": again.repeats,
        "failures": int((~valid).sum()),
        "same_niche": None if again.moves else float((_niches(again).filled(-1) == niches).mean()),
        "archive_size": len(corrected),
        **{
            name: float(value) if value is not None and np.isfinite(value) else None
            for name, value in measured.items()
        },
    }
