"""The ancestors of the page's elites, from a run's kept trials."""

from typing import Any

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...features import trials
from ...problem.objects.space import COLUMN
from ...runs.result import Result
from ...search import stored
from .elites import MOST_LETTERS, as_bytes

MOST_ANCESTORS = 200_000
_NONE, _LEFT_OUT = -1, -2  # in place of a parent's place


def trials_of_elites(run: Result) -> Ints | None:
    """Return the number of the trial that found each elite, or -1. None if no trials are kept."""
    if not run._feature(trials.KeptTrials):
        return None
    words = run._arrays["info"][~np.isnan(run._arrays["fitness"]), -1]
    return np.nan_to_num(words).astype(np.int64) - 1


def contents(run: Result, rows: Ints) -> dict[str, Any] | None:
    """Return the trials of these elites and of their ancestors, the nearest generations first."""
    of_elites, arrays = trials_of_elites(run), run._arrays
    if of_elites is None or not len(table := arrays[trials.TABLE]):
        return None
    numbers = table[:, trials._NUMBER].astype(np.int64)
    order = np.argsort(numbers, kind="stable")
    in_order = numbers[order]

    def rows_of(wanted: np.ndarray) -> Ints:
        found = order[in_order.searchsorted(wanted.astype(np.int64)).clip(max=len(order) - 1)]
        return np.where(numbers[found] == wanted, found, _NONE)

    # A row's place among those that the page gets. The last entry answers for a missing row.
    places = np.append(np.full(len(table), _LEFT_OUT), _NONE)
    generations, count = [np.empty(0, np.int64)], 0
    own = latest = rows_of(of_elites[rows])
    while len(latest := np.unique(latest[places[latest] == _LEFT_OUT])) and count < MOST_ANCESTORS:
        places[latest] = np.arange(count, count := count + len(latest))
        generations.append(latest)
        latest = rows_of(table[latest, trials._PARENT])
    kept, feature = np.concatenate(generations), run._feature(trials.KeptTrials)
    parents = places[rows_of(table[kept, trials._PARENT])]
    scores = run._problem.fitness_columns(feature.fitness(arrays)[kept])
    found: dict[str, Any] = {
        "ofElites": as_bytes(places[own]),
        "numbers": as_bytes(numbers[kept]),
        "parents": as_bytes(parents),
        "mates": as_bytes(table[kept, trials.MATE]),
        "scores": list(map(as_bytes, scores.values())),
    }
    if not run._problem.genes.are_numbers:
        store = stored.store_in(arrays, (stored.OF_TRIALS, stored.OWN))
        genes = run._problem.genes.with_store(store)
        found["texts"] = _texts(genes, feature.solutions(arrays)[kept], parents)
        found["mutations"] = trials._from_notes(table[kept, trials._NUMBER], store, {})[1].tolist()
    return found


def _texts(genes: Any, solutions: Floats, parents: Ints) -> dict[int, str]:
    """Return the parents' solutions by their places, as far as there is room for them."""
    places = np.unique(parents[parents >= 0])
    sizes = np.cumsum([len(each or b"") for each in genes.store.found(solutions[places])])
    places = places[sizes <= MOST_LETTERS]
    texts = genes.spelled(solutions[places], [COLUMN])[COLUMN]
    return dict(zip(places.tolist(), texts.tolist(), strict=True))
