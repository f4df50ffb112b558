"""Changing the niches of a search that is under way."""

import numpy as np

from ..niches.niches import Niches
from ..state.records import FAILED, NO_PARENT, UNPLACED
from . import algorithm, insertion
from .offspring import follow_moves
from .search import Search


def move_elites(search: Search, niches: Niches) -> None:
    """Between batches. Of the elites that meet in one of the new niches, the best stays."""
    counters, elites, count = search.counters, search.elites, search.counters.elites
    search.set_niches(niches)
    scores, places = elites.fitness[elites.niches[:count]], niches.find(elites.descriptors[:count])
    merit = scores - sum(feature.doubts(count) for feature in search.features)
    order = np.argsort(-merit, kind="stable")
    kept = np.sort(order[np.unique(places[order], return_index=True)[1]])

    elites.fitness[elites.niches[:count]], elites.niches[:count] = -np.inf, places
    for struct in search.structs.values():
        struct.keep_slots(kept, count)
    elites.fitness[places[kept]], elites.slots[places[kept]] = scores[kept], np.arange(len(kept))
    counters.elites = len(kept)
    insertion.recount(counters, elites)

    new_slots = np.full(count, NO_PARENT)
    new_slots[kept] = np.arange(len(kept))
    for offspring in search.offspring_outside_batch():
        follow_moves(offspring["batch_parents"], new_slots)
    for feature in search.features:
        feature.on_moved(search)
    history = search.history
    if history.length and history.rows[history.length - 1, 0] == counters.evaluations:
        history.rows[history.length - 1] = search.summary()


def start_again(search: Search, niches: Niches) -> None:
    """While all elites are rows of the open batch: insert its told rows into other niches."""
    counters, elites, batch = search.counters, search.elites, search.batch
    search.set_niches(niches)
    elites.fitness[elites.niches[: counters.elites]], counters.elites = -np.inf, 0
    insertion.recount(counters, elites)
    told, failures = batch.niches[: batch.told], counters.failures
    last_failure = elites.last_failure.copy()
    told[told != FAILED] = UNPLACED
    algorithm.insert_again(search.state, 0, batch.told)
    counters.failures, elites.last_failure[:] = failures, last_failure
