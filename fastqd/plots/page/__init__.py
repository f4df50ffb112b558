"""The interactive page: one HTML file that needs no network. `page.js` is its other half."""

import base64
import html
import json
import math
import os
from collections.abc import Sequence
from importlib import resources
from typing import Any

import numpy as np

from ...compiled.hypervolume import undominated
from ...problem.space import Space
from ...problem.spellings import as_cell
from ...problem.variables import Choice
from ...runs.result import Result
from ...search.archive import Archive
from ...storage.atomic import exclusive, replacing
from ...tables.export import quoted, unused
from .. import canvas

MOST_ELITES, MOST_VALUES = 50_000, 3_000_000
_ALL_GENES, _SOME_GENES = 500, 100  # with more than the first, the page shows the second
_MOST_LETTERS = 20_000_000  # of the texts in one column
_MOST_POINTS = 500  # of a curve of progress


class Page:
    """A notebook shows it inline."""

    def __init__(self, text: str) -> None:
        self._text = text

    def _repr_html_(self) -> str:
        look = 'width="100%" height="900" style="border:0" sandbox="allow-scripts allow-downloads"'
        return f'<iframe {look} srcdoc="{html.escape(self._text)}"></iframe>'


def explore(run: Result | Archive, path: str | os.PathLike[str] | None = None) -> Page:
    """A page on which to filter, sort and download the elites, written to `path` if given."""
    from plotly.offline import get_plotlyjs

    data = json.dumps(_elites(canvas.archive_of(run)) | _about(run), allow_nan=False)
    own = resources.files(__name__)
    parts = {
        "style": (own / "page.css").read_text("utf-8"),
        "plotly": get_plotlyjs(),
        "data": data.replace("<", "\\u003c"),  # or a name could end the script
        "script": (own / "page.js").read_text("utf-8"),
    }
    text = (own / "page.html").read_text("utf-8").format(**parts)
    if path is not None:
        if os.path.splitext(path)[1].lower() not in (".html", ".htm"):
            raise ValueError(f"cannot write {path}: the page's name must end in .html")
        with exclusive(path) as target, replacing(target) as file:
            file.write(text.encode())
    return Page(text)


def _elites(archive: Archive) -> dict[str, Any]:
    table, problem, scored = archive.table(), archive._problem, canvas.scored_by(archive, None)
    objectives = problem.objectives.names if problem.objectives else ()
    if objectives:  # the hypervolume has the place of the fitness
        table = {"niche": archive.niches, unused("hypervolume", table): scored.fitness} | table
    genes = list(problem.genes.columns(archive._rows[:0], "solution"))
    shown = list(range(len(genes))) if len(genes) <= _ALL_GENES else _some_of(problem.genes)
    for name in set(genes) - {genes[j] for j in shown}:
        del table[name]
    if not problem.genes.choices:  # which `_chosen` spells
        table |= problem.genes.spelled(archive._rows, genes)
    most = max(min(MOST_ELITES, MOST_VALUES // len(table)), 1)
    ranked = np.argsort(-problem.sign * scored.fitness, kind="stable")
    rows = ranked[np.unique(np.linspace(0, len(ranked) - 1, min(len(ranked), most)).astype(int))]
    descriptors, first = len(problem.descriptors), 2 + len(objectives)
    roles = ["niche", "fitness"] + ["objective"] * len(objectives)
    roles += ["descriptor"] * descriptors + ["gene"] * len(shown)
    columns = [
        {
            "name": name,
            "label": name,
            "heading": quoted(as_cell(name)),
            "role": roles[k] if k < len(roles) else "info",
            **_packed(values[rows]),
        }
        for k, (name, values) in enumerate(table.items())
    ]
    for column, objective in zip(columns[1:], [None, *objectives], strict=False):
        column |= _scale_of(canvas.best_of_niches(archive, objective))
    for j, column in enumerate(columns[first : first + descriptors]):
        column["label"] = canvas.descriptor_label(problem, j)
        column["bounds"], column["log"] = (
            archive.descriptor_bounds[j].tolist(),
            bool(archive._niches.logs[j]),
        )
        column["cellCount"] = archive.grid.shape[j] if archive.grid else None
        if choice := problem.descriptors.choices.get(j):
            column |= _levels(choice, archive.descriptors[rows, j], range(len(choice.values)))
            column["cellCount"] = len(choice.values)
    for j, column in zip(shown, columns[first + descriptors :], strict=False):
        column["log"] = bool(problem.genes.logs[j])
        if j in problem.genes.choices:
            column |= _chosen(problem.genes.choices[j], archive._rows[rows, j])
    return {
        "columns": columns,
        "genes": len(genes),
        "isGrid": bool(archive.grid),
        "count": len(rows),
        "elites": len(archive),
        "niches": len(archive.centroids),
        "filled": len(np.unique(archive.niches)),
        "front": _on_the_front(archive, rows) if objectives else None,
    }


def _scale_of(scored: Archive) -> dict[str, Any]:
    return {
        "label": canvas.fitness_label(scored._problem),
        "minimize": scored._problem.minimize,
        "colourRange": sorted(map(float, canvas.usual_range(scored))) if len(scored) else None,
    }


def _on_the_front(archive: Archive, rows: np.ndarray) -> list[int]:
    """Return the places in `rows` of the elites that no elite dominates."""
    return np.flatnonzero(np.isin(rows, undominated(archive._points("front")))).tolist()


def _some_of(genes: Space) -> list[int]:
    """Of very many genes, those that stand alone come before the elements of arrays."""
    sizes = [math.prod(entry.shape) for entry in genes.entries or () if entry] or [1] * len(genes)
    return sorted(np.argsort(sizes, kind="stable")[:_SOME_GENES].tolist())


def _packed(values: np.ndarray) -> dict[str, Any]:
    """Numbers as their bytes; anything else as indices into its `levels` and its CSV `cells`.

    A cell is None where it is just its level.
    """
    if values.dtype.kind not in "Ob":
        return {"values": _bytes(values), "levels": None}
    texts = ["" if value is None else str(value) for value in values]
    levels = sorted(set(texts))
    codes = {text: code for code, text in enumerate(levels)}
    longest = _MOST_LETTERS // len(levels) if sum(map(len, levels)) > _MOST_LETTERS else None
    if longest:
        levels = [f"{text[:longest]}…" if len(text) > longest else text for text in levels]
    return {
        "longest": longest,
        "values": _bytes(np.array([codes[text] for text in texts])),
        "levels": levels,
        "cells": [None if as_cell(text) == text else quoted(as_cell(text)) for text in levels],
    }


def _chosen(choice: Choice, indices: np.ndarray) -> dict[str, Any]:
    """A choice as `_packed` gives a column. Among its levels, numbers come first and in order."""
    values = choice.values
    if choice._array.dtype.kind in "if" and max(map(abs, values)) <= 2**53:
        return _packed(choice._array[indices.astype(int)])

    def rank(i: int) -> tuple[bool, Any]:
        is_number = type(values[i]) in (int, float)
        return not is_number, values[i] if is_number else str(values[i])

    return _levels(choice, indices, sorted(set(indices.astype(int).tolist()), key=rank))


def _levels(choice: Choice, indices: np.ndarray, order: Sequence[int]) -> dict[str, Any]:
    values, cells, chosen = choice.values, choice._spellings.cells, indices.astype(int).tolist()
    codes = {index: code for code, index in enumerate(order)}
    return {
        "values": _bytes(np.array([codes[index] for index in chosen])),
        "levels": [str(values[i]) if cells[i] == as_cell(values[i]) else cells[i] for i in order],
        "cells": [quoted(cells[i]) for i in order],
    }


def _bytes(values: np.ndarray) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()


def _about(run: Result | Archive) -> dict[str, Any]:
    if isinstance(run, Archive):
        return {"title": "Archive", "settings": {}, "concerns": [], "progress": None}
    history, settings = run.history, run.settings
    length = len(history["evaluations"])
    rows = np.unique(np.linspace(0, length - 1, min(length, _MOST_POINTS)).astype(int))
    names = "evaluations", "archive_size", *run._blueprint.container.score_columns
    shown = {
        key: value
        for key, value in settings.items()
        if value is not None and key not in ("labels", "source")
    }
    return {
        "title": settings["task"] or "Ask and tell",
        "settings": {
            key: value if isinstance(value, str) else json.dumps(value)[:2000]
            for key, value in shown.items()
        },
        "concerns": [notice.text for notice in run._notices.values()],
        "progress": {name: np.ma.masked_invalid(history[name][rows]).tolist() for name in names},
    }
