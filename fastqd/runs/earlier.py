"""What a new run takes from earlier work: results, starting solutions and niches."""

import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from ..features.trials import KeptTrials
from ..problem.info import Columns
from ..problem.problem import Problem
from ..search.archive import Archive
from ..tables import known as tables
from ..tables.known import Known
from .result import Result, load

_ROW = "row in the earlier run"


def read_known(source: Any, problem: Problem) -> Known:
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
