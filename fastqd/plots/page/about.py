"""What the page says of the run as a whole: its figures, its progress and its settings."""

import datetime
from typing import Any

import numpy as np

from ...problem.problem import fitness_name
from ...runs.result import Result
from ...search.archive import Archive
from .. import canvas, curves

_MOST_POINTS = 500  # the most points in a curve of progress
_MOST_NUMBERS = 20  # a longer list in the settings is shown only by its range


def contents(run: Result | Archive) -> dict[str, Any]:
    if isinstance(run, Archive):
        return {"title": "Archive", "figures": _of_elites(run), "concerns": [], "progress": None}
    settings = run.settings
    made, failed = (int(run.history[name].max(initial=0)) for name in ("evaluations", "failures"))
    planned = f" of {settings['evaluations']:,}" if made < (settings["evaluations"] or 0) else ""
    return {
        "title": settings["task"] or "Ask and tell",
        "figures": [
            ("Evaluations", f"{made:,}{planned}"),
            ("Failed", f"{failed:,}"),
            *_of_elites(run.archive),
            *_costs(run),
        ],
        "concerns": [notice.text for notice in run._notices.values()],
        "progress": _progress(run),
        "settings": [
            (key, "\n".join(_lines(key, value)))
            for key, value in settings.items()
            if value not in (None, {}, []) and key not in ("labels", "source")
        ],
    }


def _of_elites(archive: Archive) -> list[tuple[str, str]]:
    name = "Niches filled" if archive._niches.are_fixed else "Elites"
    filled = name, f"{len(np.unique(archive.niches)):,} of {len(archive._niches):,}"
    if archive._problem.objectives:
        return [filled, ("Elites", f"{len(archive):,}")]
    best = _rounded(archive.fitness[archive._merit.argmax()]) if len(archive) else "none yet"
    return [filled, ("Best", best)]


def _costs(run: Result) -> list[tuple[str, str]]:
    budget, found = run.settings.get("budget", {}), []
    if (seconds := np.fmax.reduce(run.history["seconds"], initial=0)) >= 1:
        found.append(("Running time", str(datetime.timedelta(seconds=round(seconds)))))
    for name, total in run.spent.items():
        limit = f" of {_rounded(budget[name])}" if name in budget else ""
        found.append((f"Spent, {name}", _rounded(total) + limit))
    return found


def _rounded(value: float) -> str:
    text = f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:,.5g}"
    return text if float(text.replace(",", "")) == value else f"≈{text}"


def _progress(run: Result) -> dict[str, Any]:
    history, name = run.history, fitness_name(run.settings)
    length = len(history["evaluations"])
    rows = np.unique(np.linspace(0, length - 1, min(length, _MOST_POINTS)).round().astype(int))
    labels = {"archive_size": "Elites", "max_hypervolume": "Largest hypervolume"}
    labels |= {"max_fitness": f"Best {name}", "mean_fitness": f"Mean {name}"}
    found = []
    for metric in curves.usual_metrics(run):
        values = canvas.drawable(history[metric][rows])
        found.append(
            {
                "label": labels.get(metric, metric.capitalize()),
                "values": np.ma.masked_invalid(values).tolist(),
                "clipped": curves.without_penalties(run, metric, values),
            }
        )
    return {"evaluations": history["evaluations"][rows].tolist(), "curves": found}


def _lines(key: str, value: Any) -> list[str]:
    """Return a setting in words, with a line for each of its parts."""
    if key in ("genes", "descriptors"):
        return [f"{name}: " * bool(name) + _declared(*entry) for name, *entry in value]
    if key == "constraints":
        return [f"{name}: {_limits(*ends)}" for name, ends in value.items()]
    if isinstance(value, dict):
        return [f"{name}: {_words(each)}" for name, each in value.items()]
    return [" by ".join(map(str, value)) if key == "grid" else _words(value)]


def _declared(kind: str | None, *arguments: Any) -> str:
    """Return in words what `variables.described` gave."""
    options = arguments[-1] if arguments and isinstance(arguments[-1], dict) else {}
    arguments = arguments[: -1 if options else None]
    if kind in ("Real", "Integer"):
        text = "whole numbers " * (kind == "Integer") + _limits(*arguments[:2])
        text += ", on a log scale" * arguments[2]
    elif kind == "Choice":
        text = f"one of {', '.join(map(repr, arguments[0]))}"
    elif kind == "Normal":
        text = "normal, with mean {} and sigma {}".format(*map(_words, arguments))
    else:
        text = " of ".join([kind or "a learned range", *map(_words, arguments[:1])])
        text = ", ".join([text, *map(_words, arguments[1:])])
    return "; ".join([text, *(f"{name} {_words(each)}" for name, each in options.items())])


def _limits(low: float | None, high: float | None) -> str:
    if low is None or high is None:
        return (
            f"at least {low}" if low is not None else "any" if high is None else f"at most {high}"
        )
    return f"from {low} to {high}"


def _words(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "none"}[value]
    if isinstance(value, dict):
        return ", ".join(f"{name} = {_words(each)}" for name, each in value.items())
    if not isinstance(value, list):
        return str(value)
    flat = np.array(value, object).ravel().tolist()
    if len(flat) > _MOST_NUMBERS and all(type(each) is float for each in flat):
        return f"({len(flat):,} numbers {_limits(min(flat), max(flat))})"
    return ", ".join(f"({_words(each)})" if type(each) is list else _words(each) for each in value)
