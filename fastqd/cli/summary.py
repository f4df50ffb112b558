"""A run in a few lines, or as JSON."""

import json
from typing import Any

from ..operators.names import title
from ..runs.result import Result


def summarise(result: Result) -> dict[str, Any]:
    """What `--json` prints. Figures that an empty archive lacks are None."""
    archive, history = result.archive, result.history
    best = archive.best() if len(archive) else None
    return {
        "task": result.settings["task"],
        "operator": result.settings["operator"],
        "seed": result.settings["seed"],
        "evaluations": int(history["evaluations"].max(initial=0)),
        "failures": int(history["failures"].max(initial=0)),
        "niches": len(archive.centroids),
        "archive_size": len(archive),
        "coverage": archive.coverage,
        "mean_fitness": best and float(history["mean_fitness"][-1]),
        "max_fitness": best and best.fitness,
        "best_descriptor": best and best.descriptor.tolist(),
        "best_solution": best and best.solution.tolist(),
        "settings": result.settings,
    }


def print_summary(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, indent=2))
        return
    settings = summary["settings"]
    options = ", ".join(f"{k}={v}" for k, v in (settings["task_options"] or {}).items() if v)
    planned = settings["evaluations"] or 0
    evaluations = f"{summary['evaluations']:,}"
    evaluations += f" of {planned:,}" * (summary["evaluations"] < planned)
    evaluations += f" ({summary['failures']:,} failed)" * bool(summary["failures"])
    lines = {
        "task": _printable(summary["task"] or "(ask and tell)") + f" ({options})" * bool(options),
        "operator": _printable(title(settings["operator"], settings["operator_options"])),
        "seed": summary["seed"],
        "evaluations": evaluations,
        "elites": "{archive_size:,} in {niches:,} niches ({coverage:.1%})".format(**summary),
    }
    if summary["archive_size"]:
        place = ", ".join(f"{value:.4g}" for value in summary["best_descriptor"][:8])
        place += ", ..." * (len(summary["best_descriptor"]) > 8)
        lines["mean fitness"] = f"{summary['mean_fitness']:.6g}"
        lines["max fitness"] = f"{summary['max_fitness']:.6g} at ({place})"
    else:
        lines["elites"] += ": the archive is empty"
    for key in "spread", "similarity", "seconds":
        if summary.get(key) is not None:
            lines[key] = f"{summary[key]:.4g}"
    for key, label in ("out", "saved"), ("plot", "heat map"):
        if summary.get(key):
            lines[label] = summary[key]
    for label, value in lines.items():
        print(f"{label:<14}{value}")


def _printable(text: str) -> str:
    """A name from someone else's file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
