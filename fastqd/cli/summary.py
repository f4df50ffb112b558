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

_SHOWN = 8  # the most values shown of a descriptor, a solution or its info
_TEXT = reprlib.Repr()
_TEXT.maxstring = 200


def summarise(result: Result) -> dict[str, Any]:
    """What `--json` prints. Figures that an empty archive lacks are None."""
    archive, history = result.archive, result.history
    return {
        "task": result.settings["task"],
        "operator": result.settings["operator"],
        "seed": result.settings["seed"],
        "evaluations": int(history["evaluations"].max(initial=0)),
        "known": int(result._arrays["counters_known"]),
        "failures": int(history["failures"].max(initial=0)),
        "niches": len(archive._niches),
        "archive_size": len(archive),
        "coverage": archive.coverage,
        **(_of_the_fronts if result._problem.objectives else _of_the_fitness)(result),
        "descriptor_bounds": json_values(archive.descriptor_bounds),
        "infeasible": int(np.max(history.get("infeasible", 0), initial=0)),
        **{
            name: json_values(history[name][-1]) if len(archive) else None
            for name in result._blueprint.container.figure_columns
        },
        "failures_by_cause": result.failures,
        **{name: value for name, value in _of_the_costs(result).items() if value},
        **_of_the_operator(result),
        "settings": result.settings,
    }


def _of_the_costs(result: Result) -> dict[str, Any]:
    repeats = result._ledger.repeats
    return {"repeats": repeats, "spent": result.spent, "mutations": result._mutations}


def _of_the_fitness(result: Result) -> dict[str, Any]:
    archive = result.archive
    row = int(archive._merit.argmax()) if len(archive) else None
    best = None if row is None else archive.best()
    error = archive.standard_error[row] if best else np.nan
    return {
        "mean_fitness": best and float(result.history["mean_fitness"][-1]),
        "max_fitness": best and best.fitness,
        "best_descriptor": best and _descriptor(result, best.descriptor),
        "best_solution": best and result._problem.genes.shown(archive._rows[row]),
        "best_info": best and {key: json_values(value) for key, value in best.info.items()},
        "best_evaluations": best and int(archive.evaluations[row]),
        "best_standard_error": float(error) if np.isfinite(error) else None,
    }


def _of_the_fronts(result: Result) -> dict[str, Any]:
    archive, names = result.archive, result.settings["objectives"]

    def best_in(name: str) -> dict[str, Any]:
        elite = archive.best(name)
        row = (
            (archive.fitness == elite.fitness).all(axis=1) & (archive.niches == elite.niche)
        ).argmax()
        return {
            "objectives": dict(zip(names, elite.fitness.tolist(), strict=True)),
            "descriptor": _descriptor(result, elite.descriptor),
            "solution": result._problem.genes.shown(archive._rows[row]),
            "info": {key: json_values(value) for key, value in elite.info.items()},
        }

    return {
        "filled_niches": len(np.unique(archive.niches)),
        "overall_front": len(archive.front()),
        "hypervolume": archive.hypervolume(),
        "reference": result.settings["reference"],
        "best": {name: best_in(name) if len(archive) else None for name in names},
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
    """Return a number or an array as JSON values, with None for NaN and infinity."""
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
    filled = "{filled_niches:,} of " if settings["objectives"] else ""
    elites = "{archive_size:,} in " + filled + "{niches:,} niches ({coverage:.1%})"
    if "spacing" in summary:
        elites = "{archive_size:,} of at most {niches:,}"
    lines = {
        "task": f"{task} ({options})" if options else task,
        "operator": title(settings["operator"], settings["operator_options"]),
        "recommended": ", ".join(f"{k}={settings[k]}" for k in settings.get("recommended", ()))
        or None,
        "seed": summary["seed"],
        "evaluations": evaluations,
        "known": f"{summary['known']:,} results from earlier work" if summary["known"] else None,
        "failed": [_failure(*item) for item in summary["failures_by_cause"].items()],
        "repeats": summary.get("repeats") and f"{summary['repeats']:,} were not evaluated again",
        "mutation": [_mutation(*item) for item in summary.get("mutations", {}).items()],
        "spent": [_spent(k, total, settings) for k, total in summary.get("spent", {}).items()],
        "elites": elites.format(**summary),
    }
    if summary["archive_size"]:
        lines |= (_lines_of_fronts if settings["objectives"] else _lines_of_fitness)(summary)
        lines["learned"] = _learned(summary)
    else:
        lines["elites"] += ": the archive is empty"
    if spacing := summary.get("spacing"):
        lines["spacing"] = f"{spacing:.4g} from an elite to the nearest fitter one, on average"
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


def _mutation(name: str, report: dict[str, Any]) -> str:
    counts = [f"{count:,} {what}" for what, count in report.items() if what != "costs"]
    costs = [f"{total:,.6g} {unit}" for unit, total in report["costs"].items()]
    return f"{name}: {', '.join(counts + costs)}"


def _spent(name: str, total: float, settings: dict[str, Any]) -> str:
    most = settings.get("budget", {}).get(name)
    return f"{total:,.6g}{'' if most is None else f' of {most:,.6g}'} {name}"


def _place(settings: dict[str, Any], descriptor: list[Any]) -> str:
    names = [name for name, *_ in settings["descriptors"] or ()]
    return (
        f"at ({_values(dict(zip(names, descriptor, strict=True)) if any(names) else descriptor)})"
    )


def _lines_of_fronts(summary: dict[str, Any]) -> dict[str, Any]:
    settings = summary["settings"]
    lines = {
        "overall front": f"{summary['overall_front']:,} elites, which no other dominates",
        "hypervolume": f"{summary['hypervolume']:.6g}",
        "reference": _values(summary["reference"]),
    }
    for name, way in settings["objectives"].items():
        best = summary["best"][name]
        others = {key: value for key, value in best["objectives"].items() if key != name}
        place = _place(settings, best["descriptor"])
        lines[f"{way} {name}"] = f"{best['objectives'][name]:.6g} {place}, with {_values(others)}"
    return lines


def _lines_of_fitness(summary: dict[str, Any]) -> dict[str, Any]:
    settings = summary["settings"]
    best = f"{summary['max_fitness']:.6g} {_place(settings, summary['best_descriptor'])}"
    word = "min" if settings["minimize"] else "max"
    fitness, error = fitness_name(settings), summary["best_standard_error"]
    evidence = f"the mean of {summary['best_evaluations']:,}, with a standard error of "
    return {
        f"mean {fitness}": f"{summary['mean_fitness']:.6g}",
        f"{word if error is None else 'best'} {fitness}": best,
        "best solution": _values(summary["best_solution"]) if settings["genes"] else None,
        "its info": _values(summary["best_info"]) or None,
        "its evidence": None if error is None else f"{evidence}{error:.2g}",
    }


def _learned(summary: dict[str, Any]) -> list[str]:
    declared = zip(
        summary["settings"]["descriptors"] or (), summary["descriptor_bounds"], strict=False
    )
    return [
        f"{name or f'descriptor {j}'} from {low:.4g} to {high:.4g}"
        for j, ((name, kind, *_), (low, high)) in enumerate(declared)
        if kind is None
    ]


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
