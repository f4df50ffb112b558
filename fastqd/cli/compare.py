"""Run operators many times each on a task, and compare them in tables and figures.

examples:
  fastqd compare arm
  fastqd compare schwefel --operators iso_line_dd iso iso,sigma=0.01 --replicates 10
  fastqd compare design.py:task --operators cma_mae design.py:mutate --out study --resume
"""

import argparse
import json
import re
from pathlib import Path
from typing import Any

from ..operators.base import BY_NAME
from ..study.compare import compare
from ..study.plan import PAPER_OPERATORS
from ..study.results import Table
from . import options, streams
from .paths import free_name
from .summary import json_values

_SWITCHES = {"": True, "true": True, "false": False}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_search(parser)
    options.add_task(parser)
    add_operators(parser)
    add = parser.add_argument
    add(
        "--replicates",
        type=options.count,
        default=30,
        metavar="N",
        help="runs of each operator (30)",
    )
    add(
        "--out",
        metavar="FOLDER",
        help="the folder for replicates, tables and figures (by default, a new one)",
    )
    add("--resume", action="store_true", help="make only the runs that --out lacks")
    add("--no-plot", action="store_true", help="do not draw the figures")
    add(
        "--repeats",
        type=options.count,
        metavar="N",
        help="judge each run by N more evaluations of each elite",
    )
    options.add_output(parser)
    options.add_failures(parser)
    options.add_machines(parser)


def add_operators(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--operators",
        nargs="+",
        metavar="NAME",
        help=f"any of {', '.join(BY_NAME)}, with options as in sbx,eta=5,form=printed; "
        "recommended; or your own as file.py:function (the paper's eight)",
    )


def operators_from(arguments: argparse.Namespace) -> list[Any]:
    return [_operator(text) for text in arguments.operators or PAPER_OPERATORS]


def execute(arguments: argparse.Namespace) -> None:
    if arguments.resume and not arguments.out:
        raise ValueError("--resume needs --out, the folder of the study to continue")
    with streams.prints_aside(arguments.json), options.machines_from(arguments) as machines:
        task, operators = options.task_from(arguments), operators_from(arguments)
        out = Path(arguments.out or free_name(f"{task.name}-study", "")).expanduser()
        study = compare(
            task,
            operators,
            replicates=arguments.replicates,
            out=out,
            resume=arguments.resume,
            progress=arguments.progress,
            **options.search_from(arguments),
            repeats=arguments.repeats,
            **options.failures_from(arguments),
            **machines,
        )
    if arguments.json:
        tables = {"summary": _records(study.summary), "tests": _records(study.tests)}
        streams.say(json.dumps({**tables, "settings": study.settings, "out": str(out)}, indent=2))
    else:
        streams.say(f"{study}\n\nsaved in {out}")
    if not arguments.no_plot:
        from ..plots import sheets

        for kind in ["progress", "pareto"] + ["metrics"] * bool(study.settings["metrics_at"]):
            sheets.save(out / f"{kind}.png", kind, study)


def _operator(text: str) -> Any:
    """Parse an operator written as `iso,sigma=0.05`, or as tables print it, `Iso(sigma=0.05)`."""
    if ":" in text:
        return options.operator_from(text, {})
    name, *settings = (part.strip() for part in re.split(r"[(,]", text.strip().removesuffix(")")))
    chosen = {}
    for setting in filter(None, settings):
        key, _, value = (part.strip() for part in setting.partition("="))
        key = key.replace("-", "_")
        if key not in options.OPERATOR_FLAGS:
            raise ValueError(
                f"unknown option {key!r} in {text!r}; the options are "
                f"{', '.join(options.OPERATOR_FLAGS)}. Separate operators with spaces."
            )
        flag = options.OPERATOR_FLAGS[key]
        try:
            chosen[key] = (
                _SWITCHES[value.lower()] if "const" in flag else flag.get("type", str)(value)
            )
        except (KeyError, ValueError, argparse.ArgumentTypeError):
            raise ValueError(f"{key} cannot be {value!r}, in {text!r}") from None
    return options.operator_from(name, chosen)


def _records(table: Table) -> list[dict[str, Any]]:
    rows = zip(*map(json_values, table.values()), strict=True)
    return [dict(zip(table, row, strict=True)) for row in rows]
