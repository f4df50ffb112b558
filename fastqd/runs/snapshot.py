"""A search as the named arrays of a run file, and back. docs/run-files.md describes each."""

from collections.abc import Iterator

import numpy as np

from ..files.schema import TALLY, Arrays
from ..search.search import Search


def _views(search: Search) -> Iterator[tuple[str, np.ndarray]]:
    """The filled rows of every array that the search's structs declare as saved."""
    filled = search.sizes.filled(search.tally)
    for prefix, struct in search.structs.items():
        for name, (_, shape) in struct.saved_forms(filled).items():
            yield prefix + name, getattr(struct, name)[: shape[0]]


def capture(search: Search, *, copy: bool) -> Arrays:
    """Without `copy`, the arrays are views that last only until the search moves on."""
    history = search.history[: search.tally.history_rows]
    if search.evaluations > (history[-1, 0] if len(history) else 0):
        history = np.vstack([history, search.summary()])
    changing = dict(_views(search), history=history)
    return {
        **{name: array.copy() if copy else array for name, array in changing.items()},
        "fitness": search.elites.fitness[changing["niches"]],
        "tally": np.array(tuple(search.tally.numbers().values()), TALLY),
        "measurements": search.measurements,
        "bounds": search.problem.bounds,
        "descriptor_bounds": search.niches.bounds,
        "centroids": search.niches.centroids,
        "starts": search.starts,
    }


def restore(search: Search, arrays: Arrays) -> None:
    """Bring a new search, made with the same settings, to where the arrays left off."""
    tally, elites = search.tally, search.elites
    for name in tally.numbers():
        setattr(tally, name, arrays["tally"][name].item())
    for name, view in _views(search):
        view[:] = arrays[name]
    elites.fitness[arrays["niches"]] = arrays["fitness"]
    elites.slots[arrays["niches"]] = np.arange(tally.elites)
    search.history[: tally.history_rows] = arrays["history"][: tally.history_rows]
    search.measurements = arrays["measurements"]
