"""`merge()`: one run from several, as a new search with their elites as known results."""

import dataclasses
import hashlib
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import checks
from ..containers.fronts import FrontArchive
from ..containers.noisy import NoisyArchive
from ..evaluation.results import Repeats, Results
from ..features.ranges import LearnedRanges
from ..operators import names
from ..search import snapshot
from ..search.archive import Archive
from ..search.search import Search
from ..tables.known import nothing
from . import known, resuming
from .diagnostics import advise
from .earlier import read_known
from .result import Result, load
from .start import NichesLike, start

_OF_THE_TASK = "genes", "descriptors", "minimize", "constraints", "noisy", "objectives"


def merge(
    runs: Iterable[Result | str | os.PathLike[str]], *, niches: NichesLike | None = None
) -> Result:
    """Join runs of one task into a new run with the best of their elites, in whatever order.

    The elites count as known results, so the new run has no evaluations and no trials of its own.

    Args:
        runs: Results, or the files of saved runs.
        niches: The niches of the new run. They must be given if the runs have different niches.
    """
    named = _loaded(runs)
    _check_tasks(named)
    niches_given, niches = niches is not None, _shared_niches(named) if niches is None else niches
    ordered = sorted((run for _, run in named), key=_order)
    first, settings = ordered[0], ordered[0].settings
    problem = dataclasses.replace(
        first._problem,
        front_size=max(run._problem.front_size or 0 for run in ordered) or None,
        resample=settings["resample"] if _agree(ordered, "resample") else None,
    )
    search, merged = start(
        problem,
        operator=names.rebuild(settings) or names.DEFAULT,
        niches=niches,
        batch_size=settings["batch_size"],
        initial=settings["initial"],
        seed=settings["seed"],
        known=nothing(problem),
    )
    _settle_as(search, ordered)
    archives = [run.archive for run in ordered if len(run.archive)]
    if archives:
        elites = read_known(archives, search.problem)
        is_noisy = isinstance(search.container, NoisyArchive)
        known.teach(search, elites, _evidence(archives) if is_noisy else None)
        merged["known"] = known.digest(elites)
    merged["evaluations"], merged["cvt"] = 0, (merged if niches_given else settings)["cvt"]
    return Result(merged, snapshot.capture(search, copy=False), search.problem.genes)


def _loaded(runs: Any) -> list[tuple[str, Result]]:
    """Each run with what messages call it."""
    named = []
    for k, run in enumerate([runs] if isinstance(runs, Result | str | os.PathLike) else runs):
        if isinstance(run, str | os.PathLike):
            named.append((os.fspath(run), load(run)))
        elif isinstance(run, Result):
            named.append((f"runs[{k}]", run))
        else:
            raise TypeError(f"runs[{k}] must be a Result or a run's file, got {checks.short(run)}")
    if not named:
        raise ValueError("merge needs at least one run")
    return named


def _order(run: Result) -> tuple[Any, ...]:
    """Return a sort key by content, so that ties end alike. A run that names its task leads."""
    archive = run.archive
    arrays = archive._genotypes, archive.fitness, archive.descriptors, archive.evaluations
    digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
    return run._genes is None, run.settings["task"] is None, digest, run.settings["seed"]


def _agree(runs: Iterable[Result], key: str) -> bool:
    return len({run.settings[key] for run in runs}) == 1


def _check_tasks(named: list[tuple[str, Result]]) -> None:
    first_name, first = next((pair for pair in named if pair[1].settings["task"]), named[0])
    for name, run in named:
        keys = ["task"] * bool(run.settings["task"]) + [*_OF_THE_TASK]  # ask and tell know no task
        changes = resuming.differences(run.settings, first.settings, keys)
        now, then = run._problem, first._problem
        changes = changes or [
            *resuming.changed_bounds("bounds", now.bounds, then.bounds),
            *resuming.changed_bounds(
                "descriptor_bounds", now.descriptors.bounds, then.descriptors.bounds
            ),
        ]
        if changes:
            raise ValueError(
                f"cannot merge runs of different tasks. From {first_name} to {name}: "
                f"{'; '.join(changes)}. A new run can take the results of both as known= (--known)."
            )
    if len({run.settings["source"] for _, run in named} - {None}) > 1:
        advise("the function's source differs between the runs, so their results may not compare.")


def _shared_niches(named: list[tuple[str, Result]]) -> Any:
    """Return the niches that all runs share. Niches that move need only agree in number."""

    def of(run: Result) -> Any:
        moves = run._problem.descriptors.learned.any() or not run.archive._niches.are_fixed
        return run.archive.grid or (run.settings["niches"] if moves else run.archive.centroids)

    first_name, first = named[0]
    for name, run in named:
        if not np.array_equal(of(run), of(first)):
            sizes = (f"{each.settings['grid'] or each.settings['niches']}" for each in (first, run))
            raise ValueError(
                f"{first_name} and {name} have different niches ({' and '.join(sizes)} of them). "
                "Say which the merged run is to have, as niches= (--niches)."
            )
    return of(first)


def _settle_as(search: Search, runs: list[Result]) -> None:
    """Set the search's learned ranges and reference point to cover those of all the runs."""
    for extension in search.extensions:
        if isinstance(extension, LearnedRanges):
            if ends := [run.archive.descriptor_bounds for run in runs if len(run.archive)]:
                lows, highs = np.transpose(ends, (2, 0, 1))
                extension.settle_at(search, np.column_stack([lows.min(axis=0), highs.max(axis=0)]))
        elif isinstance(extension, FrontArchive):
            extension.take_worst([r for run in runs if (r := run.settings["reference"])])


def _evidence(archives: list[Archive]) -> np.ndarray:
    """Return stand-in evaluations for each elite, with its count, mean and standard error."""
    found = []
    for archive in archives:
        for row, count in enumerate(archive.evaluations.tolist()):
            steps = np.arange(count) - (count - 1) / 2
            spread = np.nan_to_num(archive.standard_error[row]) * np.sqrt(12 / (count + 1))
            same = np.full(count, row)
            info = {key: archive.info[key][same] for key in archive._problem.required_info}
            each = Results(archive.fitness[row] + spread * steps, archive.descriptors[same], info)
            found.append(Repeats(each, 0))
    return np.array(found)
