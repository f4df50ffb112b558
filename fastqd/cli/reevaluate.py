"""Evaluate a saved run's elites again, on any task, and show how they moved.

The results are saved as a new run on the same niches. With --niches, it gets other niches, over the
task's descriptor bounds.

examples:
  fastqd reevaluate noisy.npz design.py:task --repeats 20
  fastqd reevaluate fast.npz hexapod --out confirmed.npz
  fastqd reevaluate fast.npz hexapod_fast --removed-legs 1 --csv changes.csv
"""

import argparse
import contextlib
import json
from pathlib import Path
from typing import Any

from ..problem.problem import fitness_name
from ..runs import changes
from ..runs.diagnostics import report
from ..runs.diagnostics.results import of_search
from ..runs.reevaluation import Reevaluation
from ..runs.result import load
from ..storage.atomic import exclusive, replacing
from ..tables import export
from ..tasks.names import problem_of
from ..workers.evaluation import check_workers
from . import options, streams
from .paths import free_name, text_target


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run file")
    options.add_task(parser)
    parser.add_argument("--out", metavar="FILE", help="the new run file (by default, a free name)")
    parser.add_argument("--csv", metavar="FILE", help="also write each elite, before and after")
    parser.add_argument(
        "--repeats",
        type=options.count,
        default=1,
        metavar="N",
        help="how often to evaluate each elite; its new result is the mean (1)",
    )
    parser.add_argument(
        "--seed",
        type=options.count,
        metavar="N",
        help="the random seed for a noisy task (by default, one is drawn)",
    )
    options.add_niches(parser)
    options.add_failures(parser)
    options.add_output(parser)
    options.add_machines(parser)


def execute(arguments: argparse.Namespace) -> None:
    with streams.prints_aside(arguments.json):
        summary, fitness = _reevaluate(arguments)
    streams.say(json.dumps(summary, indent=2) if arguments.json else _text(summary, fitness))


def _reevaluate(arguments: argparse.Namespace) -> tuple[dict[str, Any], str]:
    """Run the re-evaluation, and return its summary and the name of the fitness."""
    earlier, task = load(arguments.run), options.task_from(arguments)
    problem = problem_of(task, **options.failures_from(arguments))
    again = Reevaluation(earlier, problem, arguments.repeats, arguments.seed, arguments.niches)
    out = arguments.out or free_name(f"{Path(arguments.run).stem}-{task.name}", ".npz")
    with contextlib.ExitStack() as stack:
        target = stack.enter_context(exclusive(out))
        if target.exists():
            raise FileExistsError(f"{out} exists. To replace it, delete it first.")
        if arguments.csv and Path(arguments.csv).expanduser().resolve() == target:
            raise ValueError("--out and --csv must be different files")
        table = arguments.csv and stack.enter_context(text_target(arguments.csv))
        with options.machines_from(arguments) as machines:
            executor = machines.get("executor")
            workers = check_workers(machines.get("workers"), executor, again.problem)
            again.run(workers, executor, target, arguments.progress)
        if table:
            with replacing(table) as file:
                export.write_csv(file, changes.columns(again))
    report(of_search(again.search), said={"nan"})  # the figures already count the failures
    figures = changes.figures(again) | {"minimize": problem.minimize}
    summary = {"task": task.name, **figures, "out": str(out), "csv": arguments.csv}
    return summary, fitness_name(again.settings)


def _text(summary: dict[str, Any], fitness: str) -> str:
    def shown(key: str) -> str:
        return "-" if summary[key] is None else f"{summary[key]:.6g}"

    lines = {
        "elites": "{elites:,} evaluated{0} on {task}, {failures:,} failed".format(
            f" {summary['repeats']:,} times" if summary["repeats"] > 1 else "", **summary
        ),
        f"mean {fitness}": f"{shown('mean_fitness_before')} -> {shown('mean_fitness_after')}"
        + (" (of those that did not fail)" if summary["failures"] else ""),
        ("min" if summary["minimize"] else "max")
        + f" {fitness}": f"{shown('max_fitness_before')} -> {shown('max_fitness_after')}",
        "QD score": "{} -> {} (offset {})".format(
            *map(shown, ("qd_score_before", "qd_score_after", "qd_offset"))
        ),
        "median loss": shown("median_loss"),
        "correlation": shown("correlation"),
        "same niche": None if summary["same_niche"] is None else f"{summary['same_niche']:.1%}",
        "median shift": f"{shown('median_shift')} (of descriptors, in the unit cube)",
        "saved": "{out}, with {archive_size:,} elites".format(**summary),
        "table": summary["csv"],
    }
    return streams.aligned(lines)
