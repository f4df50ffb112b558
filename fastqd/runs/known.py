"""`known`: results from earlier work, which a new run starts with and does not pay for."""

import hashlib
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..compiled.arrays import Floats
from ..evaluation.results import Results, mean_of
from ..evaluation.returns import with_info
from ..features.trials import KeptTrials
from ..problem.genotypes import element_of, to_genotypes
from ..problem.info import Columns
from ..problem.problem import Problem
from ..problem.space import Space
from ..search import outside
from ..search.archive import Archive
from ..search.search import Search
from ..tables import known as tables
from ..tables.known import Known
from .diagnostics import advise
from .result import Result, load

_ROW = "row in the earlier run"


def read(source: Any, problem: Problem) -> Known:
    """From a run, its archive or its file, or from a table or a text file."""
    if isinstance(source, str | os.PathLike) and zipfile.is_zipfile(Path(source).expanduser()):
        source = source if str(source).lower().endswith((".xlsx", ".ods")) else load(source)
    if not isinstance(source, Result | Archive):
        return tables.read(source, problem)
    earlier = source._problem.genes
    if earlier.are_numbers != problem.genes.are_numbers:
        problem.genes.taken_from(earlier, np.empty((0, len(earlier))), "known")  # which refuses
    columns, info = _columns_of(source)
    for key in problem.required_info:
        if key not in info and key not in columns:
            raise ValueError(f"known lacks {key!r}, which constraints names")
    needed = {key: info[key] for key in problem.required_info if key in info}
    found = tables.read(columns | needed | {_ROW: np.arange(len(columns["fitness"]))}, problem)
    rows = found.info[_ROW].astype(np.int64)
    taken = {*problem.descriptor_names, *(problem.genes.names or ())}
    carried = {key: column[rows] for key, column in info.items() if key not in taken}
    return found._replace(info={k: c for k, c in found.info.items() if k != _ROW} | carried)


def _columns_of(run: Result | Archive) -> tuple[Columns, Columns]:
    """Its trials and any elites that are not among them, or else its elites. Then their info."""
    archive = run.archive if isinstance(run, Result) else run
    earlier, columns = archive._problem, archive.table() | archive.info
    if isinstance(run, Result) and (kept := run._feature(KeptTrials)):
        trials, others = run._trials, ~kept.elites_among_trials(run._arrays)
        columns = {
            name: np.concatenate([column[others], trials[name]]) if others.any() else trials[name]
            for name, column in columns.items()
            if name in trials
        }
    genes = earlier.genes.columns(archive._rows[:0], "solution")
    results = {name: columns[name] for name in ("fitness", *earlier.descriptor_names, *genes)}
    return results, {key: columns[key] for key in archive.info}


def digest(known: Known) -> str:
    content = b"".join(np.ascontiguousarray(part).tobytes() for part in known[:3])
    return hashlib.sha256(content).hexdigest()[:16]


def teach(search: Search, known: Known) -> None:
    """Into a search that has not begun."""
    genes, fitting = search.problem.genes, len(known.fitness)
    if left_out := sum(known.left_out.values()):
        reasons = "; ".join(f"{count:,}: {reason}" for reason, count in known.left_out.items())
        advise(
            f"{left_out:,} of {left_out + fitting:,} known results do not fit the task, and are "
            f"left out ({reasons})."
        )
    if not fitting:
        return
    results = Results(known.fitness.astype(float), known.descriptors.astype(float))
    results = with_info(results, known.info)
    means: dict[int, Results] = {}
    genotypes = to_genotypes(known.solutions, genes, element_of("known", genes))
    if search.problem.takes_seed:
        genotypes, results, means = _merged(genotypes, results, search.problem.descriptors)
    # With the earlier run's seed, the same random starts would be evaluated again.
    outside.add_known(search, genotypes, results, means, int(digest(known)[:15], 16))


def _merged(
    genotypes: Floats, results: Results, space: Space
) -> tuple[Floats, Results, dict[int, Results]]:
    """A noisy function's evaluations of one solution become one row, their mean."""
    groups: dict[bytes, list[int]] = {}
    for row, genotype in enumerate(genotypes):
        groups.setdefault(genotype.tobytes(), []).append(row)
    firsts, means = [rows[0] for rows in groups.values()], {}
    merged = results.rows(firsts)
    info = {k: c if c.dtype == object else c.astype(float) for k, c in (merged.info or {}).items()}
    for at, rows in enumerate(groups.values()):
        if len(rows) > 1:
            mean, means[at] = mean_of([results.rows(rows)], space)
            merged.fitness[at], merged.descriptors[at] = mean.fitness[0], mean.descriptors[0]
            for key, column in info.items():
                column[at] = (mean.info or {})[key][0]
    return genotypes[firsts], merged._replace(info=info or None), means
