"""The elites as the page's columns."""

import base64
import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...compiled.hypervolume import undominated
from ...problem.space import Space
from ...problem.spellings import as_cell, is_missing
from ...problem.variables import Choice
from ...search.archive import Archive
from ...tables.export import Columns, quoted, unused
from .. import canvas
from ..projection import Projection

MOST_ELITES, MOST_VALUES = 100_000, 3_000_000
MOST_LETTERS = 20_000_000  # the most letters of all texts in one column
_ALL_GENES, _SOME_GENES = 500, 100  # with more than 500 genes, the page shows 100


def contents(
    archive: Archive, needed: Sequence[int], project: Callable[[Archive], Projection]
) -> tuple[dict[str, Any], Ints]:
    """Return the page's data on the elites, and their rows in the archive, from the best down.

    If there are too many, the rows are evenly spaced in rank, and include the `needed` ones.
    `project` gives an embedding's two descriptor columns.
    """
    table, problem, scored = archive.table(), archive._problem, canvas.scored_by(archive, None)
    objectives = problem.objectives.names if problem.objectives else ()
    if objectives:  # the hypervolume has the place of the fitness
        table = {"niche": archive.niches, unused("hypervolume", table): scored.fitness} | table
    plane = project(archive) if problem.descriptors.metric else None
    if plane:
        table = _projected(table, plane.points[:, : len(problem.descriptors)], 2 + len(objectives))
    genes = list(problem.genes.columns(archive._rows[:0], "solution"))
    shown = list(range(len(genes))) if len(genes) <= _ALL_GENES else _some_of(problem.genes)
    for name in set(genes) - {genes[j] for j in shown}:
        del table[name]
    if not problem.genes.choices:  # `_chosen` spells the choices
        table |= problem.genes.spelled(archive._rows, genes)
    most = max(min(MOST_ELITES, MOST_VALUES // len(table)), 1)
    ranked = np.argsort(-problem.sign * scored.fitness, kind="stable")
    kept = np.isin(ranked, needed)
    kept[np.linspace(0, len(ranked) - 1, min(len(ranked), most)).round().astype(int)] = True
    rows = ranked[kept]
    descriptors = len(problem.descriptors)
    descriptors, first = min(descriptors, 2) if plane else descriptors, 2 + len(objectives)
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
        column |= {"label": plane.labels[j]} if plane else _axis_of(archive, j, rows)
    solutions = problem.genes.blanked(archive._rows[rows])
    for j, column in zip(shown, columns[first + descriptors :], strict=False):
        column["log"] = bool(problem.genes.logs[j])
        if j in problem.genes.choices:
            column |= _chosen(problem.genes.choices[j], solutions[:, j])
    found = {
        "columns": columns,
        "keys": as_bytes(keys_of(archive)[rows]),
        "genes": len(genes),
        "hasObjects": not problem.genes.are_numbers,
        "isGrid": bool(archive.grid),
        "count": len(rows),
        "elites": len(archive),
        "hasFixedNiches": archive._niches.are_fixed,
        "mapNote": plane and plane.note,
        "front": _on_the_front(archive, rows) if objectives else None,
    }
    return found, rows


def keys_of(archive: Archive) -> Floats:
    """Return a whole number for each elite, by which it is known again later in the run."""
    parts = [archive._genotypes]
    if not archive._problem.noisy:  # a noisy elite's means move
        parts += archive.fitness, archive.descriptors
    words = np.column_stack(parts).view(np.uint64)
    factors = np.random.SeedSequence(0).generate_state(words.shape[1], np.uint64) | np.uint64(1)
    for _ in range(2):
        words ^= words >> np.uint64(32)
        words *= factors
    return (words.sum(axis=1) >> np.uint64(11)).astype(float)


def _projected(table: Columns, points: Floats, place: int) -> Columns:
    """Return the table with these coordinates instead of the column of vectors at `place`."""
    items = list(table.items())
    coordinates = [(unused(f"projection_{j}", table), each) for j, each in enumerate(points.T)]
    return dict([*items[:place], *coordinates, *items[place + 1 :]])


def _axis_of(archive: Archive, j: int, rows: Ints) -> dict[str, Any]:
    axis = {
        "label": canvas.descriptor_label(archive._problem, j),
        "bounds": archive.descriptor_bounds[j].tolist(),
        "log": bool(archive._niches.logs[j]),
        "cellCount": archive.grid.shape[j] if archive.grid else None,
    }
    if choice := archive._problem.descriptors.choices.get(j):
        axis |= _levels(choice, archive.descriptors[rows, j], range(len(choice.values)))
        axis["cellCount"] = len(choice.values)
    return axis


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
    """Pick the genes to show out of very many: single genes first, then elements of arrays."""
    sizes = [math.prod(entry.shape) for entry in genes.entries or () if entry] or [1] * len(genes)
    return sorted(np.argsort(sizes, kind="stable")[:_SOME_GENES].tolist())


def _packed(values: np.ndarray) -> dict[str, Any]:
    """Numbers as their bytes; anything else as indices into its `levels` and its CSV `cells`.

    A blank is NaN either way. A cell is None where it is just its level.
    """
    if values.dtype.kind not in "Ob":
        return {"values": as_bytes(values), "levels": None}
    items = [None if is_missing(value) else value for value in values.tolist()]
    kinds = set(map(type, items)) - {type(None)}
    if kinds and kinds <= {int, float}:
        return _packed(np.array(items, float))
    texts = [item if item is None else str(item) for item in items]
    levels = sorted({text for text in texts if text is not None})
    codes: dict[Any, int] = {text: code for code, text in enumerate(levels)}
    longest = MOST_LETTERS // len(levels) if sum(map(len, levels)) > MOST_LETTERS else None
    if longest:
        levels = [f"{text[:longest]}…" if len(text) > longest else text for text in levels]
    return {
        "longest": longest,
        "values": as_bytes(np.array([codes.get(text, np.nan) for text in texts])),
        "levels": levels,
        "cells": [None if as_cell(text) == text else quoted(as_cell(text)) for text in levels],
        "json": [text.lower() for text in levels] if kinds == {bool} else None,
    }


def _chosen(choice: Choice, indices: Floats) -> dict[str, Any]:
    """A choice as `_packed` gives a column. Among its levels, numbers come first and in order."""
    values, blank = choice.values, np.isnan(indices)
    if choice._array.dtype.kind in "if" and max(map(abs, values)) <= 2**53:
        return _packed(np.where(blank, np.nan, choice._array[np.nan_to_num(indices).astype(int)]))

    def rank(i: int) -> tuple[bool, Any]:
        is_number = type(values[i]) in (int, float)
        return not is_number, values[i] if is_number else str(values[i])

    return _levels(choice, indices, sorted(set(indices[~blank].astype(int).tolist()), key=rank))


def _levels(choice: Choice, indices: Floats, order: Sequence[int]) -> dict[str, Any]:
    values, cells = choice.values, choice._spellings.cells
    codes = {index: code for code, index in enumerate(order)}
    return {
        "values": as_bytes(np.array([codes.get(index, np.nan) for index in indices.tolist()])),
        "levels": [str(values[i]) if cells[i] == as_cell(values[i]) else cells[i] for i in order],
        "cells": [quoted(cells[i]) for i in order],
        "json": [json.dumps(values[i], ensure_ascii=False) for i in order],
    }


def as_bytes(values: np.ndarray) -> str:
    return base64.b64encode(values.astype("<f8").tobytes()).decode()
