"""A run in a few lines, or as JSON."""

import json
import reprlib
from typing import Any

import numpy as np

from ..evaluation.results import CAUSES
from ..operators.names import rebuild, title
from ..problem.problem import fitness_name
from ..runs.result import Result
from .streams import aligned

_SHOWN = 8  # values of a descriptor, a solution or its info
_TEXT = reprlib.Repr()
_TEXT.maxstring = 200


def summarise(result: Result) -> dict[str, Any]:
    """What `--json` prints. Figures that an empty archive lacks are None."""
    archive, history = result.archive, result.history
    best = archive.best() if len(archive) else None
    row = archive._merit.argmax() if best else None
    error = archive.standard_error[row] if best else np.nan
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
        "best_descriptor": best and _descriptor(result, best.descriptor),
        "best_solution": best and result._problem.genes.shown(archive._rows[row]),
        "best_info": best and {key: json_values(value) for key, value in best.info.items()},
        "descriptor_bounds": archive.descriptor_bounds.tolist(),
        "infeasible": int(np.max(history.get("infeasible", 0), initial=0)),
        "best_evaluations": best and int(archive.evaluations[row]),
        "best_standard_error": float(error) if np.isfinite(error) else None,
        "failures_by_cause": result.failures,
        **_of_the_operator(result),
        "settings": result.settings,
    }


def _descriptor(result: Result, descriptor: np.ndarray) -> list[Any]:
    choices = result._problem.descriptors.choices
    values = enumerate(descriptor.tolist())
    return [choices[j].values[int(value)] if j in choices else value for j, value in values]


def _of_the_operator(result: Result) -> dict[str, Any]:
    operator, arrays = rebuild(result.settings), result._arrays
    state = {
        name.removeprefix("variation_"): array
        for name, array in arrays.items()
        if name.startswith("variation_")
    }
    return operator._report(state) if operator else {}


def json_values(value: Any) -> Any:
    """JSON has no NaN."""
    array = np.asarray(value)
    return (np.ma.masked_invalid(array) if array.dtype.kind == "f" else array).tolist()


def as_text(summary: dict[str, Any], as_json: bool) -> str:
    if as_json:
        return json.dumps(summary, indent=2)
    settings = summary["settings"]
    options = ", ".join(f"{k}={v}" for k, v in (settings["task_options"] or {}).items() if v)
    planned = settings["evaluations"] or 0
    evaluations = f"{summary['evaluations']:,}"
    if summary["evaluations"] < planned:
        evaluations += f" of {planned:,}"
    if summary["failures"]:
        evaluations += f" ({summary['failures']:,} failed)"
    task = summary["task"] or "(ask and tell)"
    lines = {
        "task": f"{task} ({options})" if options else task,
        "operator": title(settings["operator"], settings["operator_options"]),
        "recommended": ", ".join(f"{k}={settings[k]}" for k in settings.get("recommended", ()))
        or None,
        "seed": summary["seed"],
        "evaluations": evaluations,
        "failed": [_failure(*item) for item in summary["failures_by_cause"].items()],
        "elites": "{archive_size:,} in {niches:,} niches ({coverage:.1%})".format(**summary),
    }
    if summary["archive_size"]:
        lines |= _of_the_elites(summary)
    else:
        lines["elites"] += ": the archive is empty"
    if count := summary["infeasible"]:
        lines["infeasible"] = f"{count:,} evaluations broke a constraint"
    if model := summary.get("model"):
        shown = ["unknown" if value is None else f"{value:.2f}" for value in model.values()]
        lines["model"] = [
            "its latest predictions correlate {} with fitness and {} with descriptors".format(
                *shown
            ),
            f"it proposed {model['share'] or 0:.0%} of the latest evaluations",
        ]
    if shares := summary.get("shares"):
        lines["offspring"] = ", ".join(
            f"{kind} {part:.0%}" for kind, part in shares.items() if part
        )
    for key in "spread", "similarity", "seconds":
        lines[key] = None if summary.get(key) is None else f"{summary[key]:.4g}"
    lines["concern"] = [
        text for kind, text in summary.get("concerns", {}).items() if kind not in CAUSES
    ]
    return aligned(lines | {"saved": summary.get("out"), "heat map": summary.get("plot")})


def _of_the_elites(summary: dict[str, Any]) -> dict[str, Any]:
    settings, place = summary["settings"], summary["best_descriptor"]
    names = [name for name, *_ in settings["descriptors"] or ()]
    place = dict(zip(names, place, strict=True)) if any(names) else place
    best = f"{summary['max_fitness']:.6g} at ({_values(place)})"
    word = "min" if settings["minimize"] else "max"
    fitness, error = fitness_name(settings), summary["best_standard_error"]
    evidence = f"the mean of {summary['best_evaluations']:,}, with a standard error of "
    declared = zip(settings["descriptors"] or (), summary["descriptor_bounds"], strict=False)
    return {
        f"mean {fitness}": f"{summary['mean_fitness']:.6g}",
        f"{word if error is None else 'best'} {fitness}": best,
        "best solution": _values(summary["best_solution"]) if settings["genes"] else None,
        "its info": _values(summary["best_info"]) or None,
        "its evidence": None if error is None else f"{evidence}{error:.2g}",
        "learned": [
            f"{name or f'descriptor {j}'} from {low:.4g} to {high:.4g}"
            for j, ((name, kind, *_), (low, high)) in enumerate(declared)
            if kind is None
        ],
    }


def _failure(cause: str, failure: dict[str, Any]) -> str:
    text = f"{failure['count']:,} {CAUSES[cause]}"
    text += "" if failure["solution"] is None else f", such as ({_values(failure['solution'])})"
    return text + "".join(f": {line}" for line in failure["detail"].strip().splitlines()[-1:])


def _values(values: Any) -> str:
    if not isinstance(values, dict | list):
        return _TEXT.repr(values)
    pairs = values.items() if isinstance(values, dict) else ((None, value) for value in values)
    texts = [
        ("" if key is None else f"{key}=")
        + (f"{value:.4g}" if isinstance(value, float) else reprlib.repr(value))
        for key, value in pairs
    ]
    return ", ".join([*texts[:_SHOWN], "..."] if len(texts) > _SHOWN else texts)
