"""A search as the named arrays of a run file, and back. docs/run-files.md describes each."""

import numpy as np

from ..kernels.state import TALLY
from ..map_elites import Search

Arrays = dict[str, np.ndarray]

_BY_SLOT = "genotypes", "descriptors", "traits", "niches"
BRED_FIELDS = "parents", "genotypes", "traits", "steps"  # known for all rows of the open batch
TOLD_FIELDS = "fitness", "niches", "outcomes", "evicted"  # known for those already inserted


def capture(search: Search, *, copy: bool) -> Arrays:
    """Without `copy`, the arrays are views that last only until the search moves on."""
    tally, elites = search.tally, search.elites
    history = search.history[: tally.history_rows]
    if search.evaluations > (history[-1, 0] if len(history) else 0):
        history = np.vstack([history, search.summary()])
    changing = {
        **{name: getattr(elites, name)[: tally.elites] for name in _BY_SLOT},
        **{f"batch_{n}": getattr(search.batch, n)[: tally.batch_rows] for n in BRED_FIELDS},
        **{f"batch_{n}": getattr(search.batch, n)[: tally.batch_told] for n in TOLD_FIELDS},
        "history": history,
        "descriptor_range": elites.seen,
        "operator_memory": search.breeding.memory,
    }
    return {
        **{name: array.copy() if copy else array for name, array in changing.items()},
        "fitness": elites.fitness[changing["niches"]],
        "tally": np.array(tally.item(), TALLY),
        "measurements": search.measurements,
        "bounds": search.bounds,
        "descriptor_bounds": search.niches.bounds,
        "centroids": search.niches.centroids,
        "starts": search.space.starts,
    }


def restore(search: Search, arrays: Arrays) -> None:
    """Bring a new search, made with the same settings, to where the arrays left off."""
    tally, elites = search.tally, search.elites
    for name in TALLY.names or ():
        tally[name] = arrays["tally"][name]
    for name in _BY_SLOT:
        getattr(elites, name)[: tally.elites] = arrays[name]
    for name in BRED_FIELDS + TOLD_FIELDS:
        rows = arrays[f"batch_{name}"]
        getattr(search.batch, name)[: len(rows)] = rows
    elites.fitness[arrays["niches"]] = arrays["fitness"]
    elites.slots[arrays["niches"]] = np.arange(tally.elites)
    elites.seen[:] = arrays["descriptor_range"]
    search.breeding.memory[:] = arrays["operator_memory"]
    search.history[: tally.history_rows] = arrays["history"][: tally.history_rows]
    search.measurements = arrays["measurements"]
