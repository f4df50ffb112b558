"""Write a saved run's elites, trials, history or centroids as text for other programs.

examples:
  fastqd export arm.npz
  fastqd export arm.npz --table history --out history.csv
  fastqd export arm.npz --format pymap_elites --out archive.dat
  fastqd export arm.npz --out - | head
"""

import argparse
import math
import re
import sys
from pathlib import Path

import numpy as np

from .. import checks
from ..checks import Floats
from ..features.trials import KeptTrials
from ..problem.problem import Problem
from ..runs.result import Result, load
from ..search import stored
from ..search.archive import Archive
from ..storage.atomic import replacing
from ..tables import export
from .paths import free_name, text_target

_TABLES = "elites", "trials", "history", "centroids"
_FORMATS = {"csv": (export.write_csv, ".csv"), "pymap_elites": (export.write_pymap_elites, ".dat")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run file")
    parser.add_argument(
        "--table", default="elites", metavar="NAME", help=f"{', '.join(_TABLES)} (%(default)s)"
    )
    parser.add_argument(
        "--format", metavar="NAME", help="csv or pymap_elites (csv, unless --out ends in .dat)"
    )
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="the file to write or replace, or - to print (by default, a free name)",
    )


def execute(arguments: argparse.Namespace) -> None:
    table = checks.choice(arguments.table, "table", _TABLES)
    only_csv = table in ("history", "trials")
    implied = "pymap_elites" if not only_csv and str(arguments.out)[-4:] == ".dat" else "csv"
    form = checks.choice(arguments.format or implied, "format", _FORMATS)
    if only_csv and form != "csv":
        raise ValueError(f"the {table} can only be exported as csv")
    write, ending = _FORMATS[form]
    columns = _columns(load(arguments.run), table, form)
    if arguments.out == "-":
        if form == "csv":  # the next program in a pipe would stumble over a byte order mark
            export.write_csv(sys.stdout.buffer, columns, for_excel=False)
        else:
            write(sys.stdout.buffer, columns)
        return
    name = Path(arguments.run).stem + ("" if table == "elites" else f"-{table}")
    out = arguments.out or free_name(name, ending)
    with text_target(out) as target, replacing(target) as file:
        write(file, columns)
    print(f"wrote {len(next(iter(columns.values()))):,} rows of {table} to {out}")


def _columns(result: Result, table: str, form: str) -> export.Columns:
    if table == "history":
        return result.history
    archive, problem = result.archive, result._problem
    if table == "trials":
        if not (kept := result._feature(KeptTrials)):
            raise ValueError("the run has no trials: only one made with --keep-trials keeps them")
        problem = problem.with_store(stored.store_in(result._arrays, (stored.OF_TRIALS,)))
        rows = kept.solutions(result._arrays), kept.descriptors(result._arrays)
        return _with_arrays(result.trials | _spelled(problem, *rows), result._trials)
    if table == "centroids":
        if not archive._niches.are_fixed:
            raise ValueError("the run has no centroids: its Embedding has no fixed niches")
        every = np.arange(len(archive.centroids))
        return {"niche": every, **_centroid_columns(archive, every)}
    return (elite_columns if form == "csv" else pymap_elites_columns)(archive)


def elite_columns(archive: Archive) -> export.Columns:
    """The archive's table, with each niche's centroid and with info that is an array."""
    table = archive.table() | _spelled(archive._problem, archive._rows, archive.descriptors)
    first = "niche", *archive._problem.fitness_columns(archive.fitness)
    columns = {name: table.pop(name) for name in first}
    if not archive._problem.descriptors.metric:
        columns |= _centroid_columns(archive, archive.niches)
    return _with_arrays(columns | table, archive.info)


def pymap_elites_columns(archive: Archive) -> export.Columns:
    archive._problem.genes.need_numbers("the format pymap_elites")
    archive._problem.need_one_fitness("the format pymap_elites")
    archive._problem.descriptors.need_bounds("the format pymap_elites")
    return {
        "fitness": archive.fitness,
        "centroid": archive.centroids[archive.niches],
        "descriptor": archive.descriptors,
        "solution": archive._rows,
    }


def _spelled(problem: Problem, solutions: Floats, descriptors: Floats) -> export.Columns:
    of_genes = problem.genes.spelled(solutions, problem.genes.headings("solution"))
    return of_genes | problem.descriptors.spelled(descriptors, problem.descriptor_names)


def _centroid_columns(archive: Archive, niches: np.ndarray) -> export.Columns:
    space = archive._problem.descriptors
    headings = [f"centroid_{name}" for name in space.names or range(len(space))]
    return export.columns_of(space, archive.centroids[niches], headings)


def _with_arrays(columns: export.Columns, info: export.Columns) -> export.Columns:
    """Add info arrays as columns key_0, key_1, ..., or key[0], ... if such names are taken."""
    numbered = (re.fullmatch(r"(.*)_\d+", name, re.DOTALL) for name in [*columns, *info])
    stems = {"centroid", *(match[1] for match in numbered if match)}
    for key, values in info.items():
        elements = values.reshape(len(values), math.prod(values.shape[1:])).T
        for k, column in enumerate(elements if values.ndim > 1 else ()):
            name = f"{key}[{k}]" if key in stems else f"{key}_{k}"
            columns[export.unused(name, columns)] = column
    return columns
