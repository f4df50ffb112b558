"""Changing the niches of a search that is under way."""

import numpy as np

from ..niches.niches import Niches
from ..state.records import FAILED, NO_PARENT, UNPLACED
from . import algorithm
from .core import Core
from .offspring import follow_moves


def move_elites(search: Core, niches: Niches) -> None:
    """Between batches, move the elites to other niches. The container says which ones stay."""
    counters, count, history = search.counters, search.counters.elites, search.history
    search.set_niches(niches)
    kept = search.container.staying()
    for struct in search.structs.values():
        struct.keep_slots(kept, count)
    _keep_first(search, len(kept))

    new_slots = np.full(count, NO_PARENT)
    new_slots[kept] = np.arange(len(kept))
    for offspring in search.offspring_outside_batch():
        follow_moves(offspring["batch_parents"], new_slots)
    if history.length and history.rows[history.length - 1, 0] == counters.evaluations:
        history.rows[history.length - 1] = search.summary()


def start_again(search: Core, niches: Niches) -> None:
    """Insert the open batch's told rows into other niches. There must be no earlier elites."""
    counters, elites, batch = search.counters, search.elites, search.batch
    search.set_niches(niches)
    _keep_first(search, 0)
    told, failures = batch.niches[: batch.told], counters.failures
    last_failure = elites.last_failure.copy()
    told[told != FAILED] = UNPLACED
    algorithm.insert_again(search.state, 0, batch.told)
    counters.failures, elites.last_failure[:] = failures, last_failure


def _keep_first(search: Core, count: int) -> None:
    search.counters.elites = count
    search.container.rebuild()
    search.container.recount()
