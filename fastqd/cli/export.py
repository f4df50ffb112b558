"""Write a saved run's elites, trials, history or centroids as text for other programs.

examples:
  fastqd export arm.npz
  fastqd export arm.npz --table history --out history.csv
  fastqd export arm.npz --format pymap_elites --out archive.dat
  fastqd export arm.npz --out - | head
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from .. import checks
from ..features.trials import KeptTrials
from ..runs.result import Result, load
from ..storage.atomic import replacing
from ..tables import export
from .paths import free_name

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
    with export.text_target(out) as target, replacing(target) as file:
        write(file, columns)
    print(f"wrote {len(next(iter(columns.values()))):,} rows of {table} to {out}")


def _columns(result: Result, table: str, form: str) -> export.Columns:
    if table == "history":
        return result.history
    if table == "trials":
        if not (kept := result._feature(KeptTrials)):
            raise ValueError("the run has no trials: only one made with --keep-trials keeps them")
        numbers = kept.solutions(result._arrays), kept.descriptors(result._arrays)
        return export.trial_columns(result._trials, result._problem, *numbers)
    if table == "centroids":
        archive = result.archive
        return {
            "niche": np.arange(len(archive.centroids)),
            **export.centroid_columns(archive, slice(None)),
        }
    return (export.elite_columns if form == "csv" else export.pymap_elites_columns)(result.archive)
