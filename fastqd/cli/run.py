"""Run a search, print a summary, and save the run and a heat map of it.

examples:
  fastqd run arm
  fastqd run design.py:task --operator recommended --evaluations 300
  fastqd run schwefel --operator iso --sigma 0.05 --evaluations 1e6 --seed 0
  fastqd run hexapod_fast --removed-legs 1 --out damaged.npz --resume
  fastqd run design.py:task --niches 50x50 --workers 4
"""

import argparse
import time
from pathlib import Path
from typing import Any

from ..compiled import precompile
from ..evolve import evolve
from ..operators.base import BY_NAME
from ..operators.names import DEFAULT
from ..problem.problem import FRONT_SIZE
from ..runs.result import Result
from . import options, streams
from .paths import free_name
from .summary import as_text, summarise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_search(parser)
    options.add_task(parser)
    parser.add_argument(
        "--operator",
        default=DEFAULT,
        metavar="NAME",
        help=f"{', '.join(BY_NAME)}, or your own as file.py:function (%(default)s). "
        "'recommended' picks one, and the niches, batch size and starts that are not given",
    )
    parser.add_argument("--out", metavar="FILE", help="the run file (by default, a free name)")
    parser.add_argument("--resume", action="store_true", help="continue --out if it exists")
    text = "give a free worker a new solution at once; the archive then depends on timing"
    parser.add_argument("--asynchronous", action="store_true", help=text)
    parser.add_argument("--keep-trials", action="store_true", help="keep every evaluation")
    text = "a run or a table of solutions with their results, which are not evaluated again"
    text += "; may be given several times"
    parser.add_argument("--known", action="append", metavar="FILE", help=text)
    text = f"the most elites in a niche, for a task with objectives ({FRONT_SIZE})"
    parser.add_argument("--front-size", type=options.count, metavar="N", help=text)
    parser.add_argument("--no-plot", action="store_true", help="do not draw the heat map")
    options.add_output(parser)
    options.add_operator_options(parser)
    options.add_limits(parser)
    options.add_failures(parser)
    options.add_machines(parser)


def execute(arguments: argparse.Namespace) -> None:
    if arguments.resume and not arguments.out:
        raise ValueError("--resume needs --out, the file of the run to continue")
    if not arguments.no_plot:
        precompile.imports_meanwhile.add("fastqd.plots.sheets")
    with streams.prints_aside(arguments.json):
        result, out, seconds = _search(arguments)
    summary: dict[str, Any] = summarise(result) | {"seconds": seconds, "out": str(out)}
    try:
        if not arguments.no_plot:
            from ..plots import sheets

            picture = out.with_name(out.name.removesuffix(".npz") + ".png")
            sheets.save(picture, "heatmap", result)
            summary["plot"] = str(picture)
    finally:
        streams.say(as_text(summary, arguments.json))


def _search(arguments: argparse.Namespace) -> tuple[Result, Path, float]:
    parameters = options.given(arguments, options.OPERATOR_FLAGS)
    operator = arguments.operator
    if operator is not DEFAULT or parameters:
        operator = options.operator_from(operator, parameters)
    task = options.task_from(arguments)
    out = Path(arguments.out or free_name(task.name, ".npz", ".png")).expanduser()
    started = time.perf_counter()
    with options.machines_from(arguments) as machines:
        result = evolve(
            task,
            operator=operator,
            out=out,
            resume=arguments.resume,
            progress=arguments.progress,
            asynchronous=arguments.asynchronous,
            keep_trials=arguments.keep_trials,
            known=arguments.known,
            **options.given(arguments, ["front_size"]),
            **options.search_from(arguments),
            **options.limits_from(arguments),
            **options.failures_from(arguments),
            **machines,
        )
    return result, out, time.perf_counter() - started
