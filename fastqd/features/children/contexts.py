"""What a `mutate` that takes a context is shown: other elites, and its parent's earlier children.

Both are plain values here, so that they can be saved and sent. `evaluation/context.py` reads them.
"""

from typing import Any

import numpy as np

from ...compiled.arrays import Floats
from ...evaluation.results import Results, error_of
from ...problem.info import row_of
from ...search.core import Core
from ...state import scores
from ...state.records import FAILED, REJECTED

_BEST, _FAR, _ATTEMPTS = 3, 2, 3
_CANDIDATES = 64  # random elites among which the far ones are sought, so that they vary


def examples_for(search: Core, parent: float, place: Floats, rng: np.random.Generator) -> list[Any]:
    """Return the best elites and then some far ones. The parent has this mark and this place."""
    elites, count = search.elites, search.counters.elites
    others = np.flatnonzero(search.elite_slots() & (elites.genotypes[:count, 0] != parent))
    merits = -elites.scores[others]
    best = np.argpartition(merits, _BEST)[:_BEST] if len(others) > _BEST else np.arange(len(others))
    chosen = others[best[merits[best].argsort()]].tolist()
    if len(others := np.delete(others, best)) and np.isfinite(place).all():
        others = rng.choice(others, min(_CANDIDATES, len(others)), replace=False)
        chosen += others[_far_from(search, place, elites.descriptors[others])].tolist()
    words, width, objectives = (
        elites.info[chosen],
        search.info_format.width,
        search.problem.objectives,
    )
    info = search.info_format.unpack(words, search.store)
    fitness = search.problem.sign * elites.scores[chosen]
    fitness = words[:, width : width + len(objectives)] if objectives else fitness
    solutions = search.store.found(elites.genotypes[chosen])
    return [
        (solutions[k], fitness[k].tolist(), elites.descriptors[slot].copy(), row_of(info, k))
        for k, slot in enumerate(chosen)
    ]


def _far_from(search: Core, place: Floats, descriptors: Floats) -> list[int]:
    """Pick descriptors in turn, each the farthest from `place` and from the earlier picks."""
    points = search.niches.to_unit(np.vstack([descriptors, place]))
    categories = list(search.problem.descriptors.choices)
    found, nearest = [len(descriptors)], np.full(len(points), np.inf)
    for _ in range(min(_FAR, len(descriptors))):
        gaps = np.abs(points - points[found[-1]])
        gaps[:, categories] = gaps[:, categories] > 0
        nearest = np.minimum(nearest, np.einsum("ij,ij->i", gaps, gaps))
        nearest[found] = -1
        found.append(int(nearest.argmax()))
    return found[1:]


class Attempts:
    """For each parent, by its mark, the latest children that failed or lost."""

    def __init__(self) -> None:
        self._latest: dict[float, list[Any]] = {}

    def of(self, parent: float) -> list[Any]:
        return self._latest.get(float(parent), [])

    def add(self, search: Core, rows: slice, results: Results, parents: Floats) -> None:
        batch, valid = search.batch, results.valid()
        children = search.store.found(batch.genotypes[rows])
        for row, parent in enumerate(parents.tolist()):
            note = (results.notes is not None and results.notes[row]) or {}
            at = rows.start + row
            is_elite = scores.is_elite(search.elites, batch.fitness[at])
            has_won = batch.outcomes[at] != REJECTED and is_elite
            if has_won or not parent or note.keys() & {"repeat", "spare"}:
                continue
            status = "ok" if is_elite else "infeasible"
            status = (results.cause or "nan") if batch.niches[at] == FAILED else status
            info = row_of(results.info or {}, row) if valid[row] else note.get("info", {})
            fitness = results.fitness_for(search.problem.objectives)[row].tolist()
            attempt = children[row], fitness, info, status, error_of(results)
            self._latest[parent] = [*self.of(parent), attempt][-_ATTEMPTS:]
        if not batch.rows and len(self._latest) > 1.25 * search.counters.elites:
            alive = search.elites.genotypes[: search.counters.elites, 0].tolist()
            self._latest = {mark: self._latest[mark] for mark in alive if mark in self._latest}

    def saved(self) -> dict[float, list[Any]]:
        return self._latest

    def recall(self, saved: dict[float, list[Any]]) -> None:
        self._latest = {float(mark): list(latest) for mark, latest in saved.items()}
