"""Join saved runs of one task into a new run that has the best of their elites.

Nothing is evaluated, and the order of the runs does not matter.

examples:
  fastqd merge monday.npz tuesday.npz --out week.npz
  fastqd merge coarse.npz fine.npz --niches 20x20
"""

import argparse
from pathlib import Path

from ..runs.merging import merge
from . import options, streams
from .paths import free_name
from .summary import as_text, summarise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", metavar="RUN", help="run files")
    parser.add_argument("--out", metavar="FILE", help="the new run file (by default, a free name)")
    options.add_niches(parser)
    options.add_output(parser, progress=False)


def execute(arguments: argparse.Namespace) -> None:
    out = Path(arguments.out or free_name("merged", ".npz")).expanduser()
    if out.exists():
        raise FileExistsError(f"{out} exists. To replace it, delete it first.")
    result = merge(arguments.runs, niches=arguments.niches)
    result.save(out)
    streams.say(as_text(summarise(result) | {"out": str(out)}, arguments.json))
