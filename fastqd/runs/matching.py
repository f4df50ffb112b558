"""Finding the waiting offspring among solutions that a user tells."""

import collections

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..evaluation.results import Results
from ..search import info_storage, outside
from ..search.search import Search

_UNMATCHED = -1


def tell_by_value(search: Search, solutions: Floats, genotypes: Floats, results: Results) -> None:
    """Tell the rows that wait, in the order in which they were asked, and then the others."""
    waiting = search.decoded(search.batch.genotypes[search.batch.told : search.batch.rows])
    matches = _matches(solutions, waiting)
    if len(solutions) == len(waiting):  # the rest are repairs
        matches[matches == _UNMATCHED] = np.delete(np.arange(len(waiting)), matches[matches >= 0])
    order = np.argsort(matches, kind="stable")
    others, asked = np.split(order, [np.count_nonzero(matches == _UNMATCHED)])
    info_storage.make_room(search, results, genotypes=genotypes)  # so an error adds nothing
    if len(asked):
        numbers = search.waiting_numbers()[matches[asked]]
        evaluated = as_evaluated(search, numbers, solutions[asked], genotypes[asked])
        search.bring_forward(numbers)
        search.accept(numbers, results.rows(asked), evaluated)
    if len(others):
        outside.accept_unasked(search, genotypes[others], results.rows(others))


def as_evaluated(search: Search, numbers: Ints, solutions: Floats, genotypes: Floats) -> Floats:
    """Return the trials' own genotypes, with those of the solutions wherever a gene differs."""
    own = search.offspring_of(numbers)["batch_genotypes"]
    return np.where(solutions == search.decoded(own), own, genotypes)


def _matches(told: Floats, waiting: Floats) -> Ints:
    """Return a distinct equal waiting row for each told row, or -1. Equal in float32 counts."""
    matches = np.full(len(told), _UNMATCHED)
    if told.shape == waiting.shape:
        in_place = (told == waiting).all(axis=1)
        matches[in_place] = np.flatnonzero(in_place)
    for precision in np.float64, np.float32:
        with np.errstate(over="ignore"):  # adding zero makes minus zero plus zero
            told_keys, waiting_keys = told.astype(precision) + 0, waiting.astype(precision) + 0
        free = collections.defaultdict(collections.deque)  # type: ignore[var-annotated]
        for row in np.delete(np.arange(len(waiting)), matches[matches >= 0]):
            free[waiting_keys[row].tobytes()].append(row)
        for row in np.flatnonzero(matches == _UNMATCHED):
            is_exact = (told_keys[row] == told[row]).all()  # or it has not been through float32
            if is_exact and (equal := free.get(told_keys[row].tobytes())):
                matches[row] = equal.popleft()
    return matches
