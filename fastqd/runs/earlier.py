"""What a new run takes from earlier work: results, starting solutions and niches.

An earlier run is converted by what the two tasks declare. Only other sources are read as tables.
"""

import dataclasses
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from ..features.trials import KeptTrials
from ..niches.niches import Grid
from ..problem import conversion
from ..problem.declarations import fixed_at
from ..problem.genotypes import element_of, to_genotypes
from ..problem.info import Columns
from ..problem.problem import Problem
from ..problem.space import Space
from ..search import stored
from ..search.archive import Archive
from ..tables import inputs, known, values
from ..tables.known import Known
from ..tables.table import is_array
from .diagnostics import advise
from .result import Result, load

InitialLike = (
    ArrayLike | list[dict[str, Any]] | dict[str, Any] | Result | Archive | str | os.PathLike[str]
)


def run_in(source: Any) -> Result | Archive | None:
    """The run that `source` is, or whose file it names."""
    if not isinstance(source, str | os.PathLike):
        return source if isinstance(source, Result | Archive) else None
    with Path(source).expanduser().open("rb") as file:
        if not file.read(4).startswith(b"PK\x03\x04"):
            return None
        if str(source).lower().endswith((".xlsx", ".ods")) and zipfile.is_zipfile(file):
            raise ValueError(f"{source} is a spreadsheet; save it as CSV")
    return load(source)


def _archive_of(run: Result | Archive) -> Archive:
    return run.archive if isinstance(run, Result) else run


def starts_of(initial: Any, genes: Space) -> int | Floats:
    """Turn whatever `initial=` was given into a count or into genotypes."""
    place = element_of("initial", genes)
    if isinstance(initial, str) and (called := genes.start_called(initial)) is not None:
        rows = called
    elif isinstance(initial, Result | Archive | str | os.PathLike):
        rows, place = read_starts(initial, genes)
    elif np.iterable(initial):
        rows = values.matrix(initial, genes, "initial", may_be_one=True)
    else:
        return checks.count(initial, "initial", least=0, most=checks.MAX_EVALUATIONS)
    return to_genotypes(rows, genes, place) if len(rows) else 0


def read_starts(source: Any, genes: Space) -> tuple[Floats, Callable[[int, int], str]]:
    """Solutions from a run or a file, and a function that says where a row's gene stands."""
    if (run := run_in(source)) is None:
        return inputs.read_solutions(source, genes)
    archive, name = _archive_of(run), "the run" if run is source else str(source)
    if run is not source and not len(archive):
        raise ValueError(f"{name} has no solutions: its archive is empty")
    rows = conversion.converted(archive._rows, archive._problem.genes, genes, name, strict=True)
    return checks.matrix(rows, "initial"), element_of(f"{name}'s solutions", genes)


def read_centroids(path: str | os.PathLike[str], descriptors: Space) -> Floats:
    """Centroids (k, d) from a run's file or from a table."""
    if (run := run_in(path)) is None:
        return inputs.read_centroids(path, descriptors)
    archive = _archive_of(run)
    order = conversion.axes(archive._problem.descriptors, descriptors, os.fspath(path))
    return archive.centroids.take(order, axis=1)


def on_the_niches_of(archive: Archive, problem: Problem, niches: Any) -> tuple[Problem, Any]:
    """The problem and the niches with which the archive's elites are evaluated again.

    Unless `niches` is given, the niches are the archive's, with the bounds that its run ended with.
    """
    then, new = archive._problem, problem.descriptors
    if then.genes.holds == problem.genes.holds and len(then.genes) != len(problem.genes):
        raise ValueError(
            f"the run has {len(then.genes)} genes, but {problem.name} has {len(problem.genes)}"
        )
    if niches is not None:
        return problem, niches
    order = conversion.axes(then.descriptors, new, "the run")
    kept = fixed_at(then.descriptors, archive.descriptor_bounds, order, new.names)
    if kept.choices != new.choices:
        raise ValueError(
            "the task's categories are not the run's. To move the elites to the task's, give "
            "niches (--niches)."
        )
    if not np.array_equal(new.reach[~new.learned], archive.descriptor_bounds[order][~new.learned]):
        advise(
            "the task's descriptor_bounds are not the run's, which are kept. "
            "To move the elites to the task's, give niches (--niches)."
        )
    grid = archive.grid and Grid(np.broadcast_to(archive.grid.shape, len(new))[order].tolist())
    return dataclasses.replace(problem, descriptors=kept), grid or archive.centroids.take(order, 1)


def read_known(given: Any, problem: Problem) -> Known:
    """The results that fit the task, from a run, an archive, a table, a file or several."""
    if isinstance(given, Known):
        return given
    is_several = isinstance(given, list | tuple) and not all(map(_is_row, given))
    parts = [_known_in(source, problem) for source in (given if is_several else [given])]
    return known.joined(parts) if len(parts) > 1 else parts[0]


def _is_row(item: Any) -> bool:
    """Whether an item of `known` is one result, and so has a single number for its fitness."""
    return hasattr(item, "keys") and not all(is_array(value) for _, value in item.items())


def _known_in(source: Any, problem: Problem) -> Known:
    name, run = source if isinstance(source, str | os.PathLike) else "known", run_in(source)
    found = known.read(source, problem) if run is None else _results_of(run, problem, str(name))
    if not len(found.fitness) and not found.left_out:
        advise(f"{name} holds no results, so the run starts without them.")
    for key in problem.required_info if np.isfinite(found.fitness).any() else ():
        if key not in found.info:
            raise ValueError(f"{name} lacks {checks.short(key)}, which a constraint needs")
    return found._replace(info={k: c for k, c in found.info.items() if _may_be_info(k, problem)})


def _may_be_info(key: str, problem: Problem) -> bool:
    """Whether a name is free for info, as the task has no other use for it."""
    try:
        problem.check_columns([key])
    except ValueError:
        return False
    return True


def _results_of(run: Result | Archive, problem: Problem, name: str) -> Known:
    """The elites that are not among the run's trials, and then those trials."""
    archive = _archive_of(run)
    then, info = archive._problem, archive.info
    parts: Any = archive._rows, archive.fitness, archive.descriptors
    lost: list[int] = []
    if isinstance(run, Result) and (kept := run._feature(KeptTrials)):
        arrays, trials = run._arrays, run._trials
        then = then.with_store(stored.store_in(arrays, (stored.OWN, stored.OF_TRIALS)))
        others, lost = ~kept.elites_among_trials(arrays), kept._lost(arrays, then.store)
        left_out = lost + kept.repeats(arrays)

        def joined(of_elites: np.ndarray, of_trials: np.ndarray) -> np.ndarray:
            of_trials = np.delete(of_trials, left_out, axis=0) if left_out else of_trials
            return np.concatenate([of_elites[others], of_trials]) if others.any() else of_trials

        parts = map(
            joined, parts, (kept.solutions(arrays), kept.fitness(arrays), kept.descriptors(arrays))
        )
        info = {key: joined(column, trials[key]) for key, column in info.items()}
    solutions, fitness, descriptors = parts
    # What the earlier task named and this one does not is info now.
    named: Columns = then.descriptor_columns(descriptors) if then.descriptors.names else {}
    named |= then.genes.columns(solutions) if then.genes.names else {}
    named |= then.fitness_columns(fitness) if then.objectives else {}
    info = {key: column for key, column in named.items() if column.dtype != object} | info
    found, rows = known.fitting(
        problem,
        conversion.converted(solutions, then.genes, problem.genes, name, strict=False),
        _fitness_among(then.fitness_columns(fitness) | info, problem, name),
        conversion.converted(
            descriptors, then.descriptors, problem.descriptors, name, strict=False
        ),
    )
    taken = {*problem.descriptor_names, *(problem.genes.names or ())}
    return found._replace(
        info={key: c[rows] for key, c in info.items() if key not in taken},
        left_out=found.left_out | ({"lost in a damaged file": len(lost)} if lost else {}),
    )


def _fitness_among(columns: Columns, problem: Problem, source: str) -> Floats:
    """Return the task's fitness, or its objectives, from all that a run has named."""
    numbers = {key: c for key, c in columns.items() if c.ndim == 1 and c.dtype != object}
    names = problem.objectives.names if problem.objectives else ["fitness"]
    if lacking := [name for name in names if name not in numbers]:
        raise ValueError(
            f"{source} lacks {checks.few(lacking)}, which this task optimises; its numbers are "
            f"{checks.few(numbers)}. Give its table with a column renamed, or give it as initial, "
            "which evaluates its elites again."
        )
    values = np.column_stack([numbers[name] for name in names]).astype(float)
    return values if problem.objectives else values[:, 0]
