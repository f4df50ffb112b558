"""Results other than those of the waiting offspring, as they are and in their order."""

import itertools
from collections.abc import Mapping

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..evaluation.results import Results
from ..state.records import NO_PARENT, OUTSIDE
from . import info_storage
from .search import Search

Means = Mapping[int, Results]  # for each row that is a mean, the evaluations behind it


def tell_chosen(
    search: Search, chosen: Ints, solutions: Floats, genotypes: Floats, results: Results
) -> None:
    """For these of the waiting offspring, in whose place these solutions were evaluated."""
    info_storage.make_room(search, results, genotypes)
    batch, first = search.batch, search.batch.told
    order = np.concatenate([chosen, np.delete(np.arange(search.waiting), chosen)])
    search.offspring.put(search.offspring.take(first + order), first)
    asked = batch.genotypes[first : first + len(chosen)]
    np.copyto(asked, genotypes, where=solutions != search.decoded(asked))
    search.take_step("adopt", first, first + len(chosen))
    search.tell(results)


def tell_mean(search: Search, mean: Results, each: Results, evaluations: int) -> None:
    """For the first waiting offspring, whose result is the mean of `each`, out of so many."""
    search.breed()
    for feature in search.features:
        feature.expect_mean(search.batch.told, each)
    search.counters.evaluations += evaluations - 1
    search.tell(mean)


def tell_unasked(
    search: Search, genotypes: Floats, results: Results, means: Means | None = None
) -> None:
    """They make batches of their own. Offspring that wait go on waiting."""
    batch, counters, size = search.batch, search.counters, search.sizes.batch
    info_storage.make_room(search, results, genotypes)
    with search.waiting_aside():
        for start in range(0, len(genotypes), size):
            rows = slice(start, start + size)
            batch.rows = count = len(genotypes[rows])
            batch.genotypes[:count], batch.origins[:count] = genotypes[rows], OUTSIDE
            batch.numbers[:count] = counters.trials + np.arange(count)
            batch.parents[:count] = NO_PARENT
            counters.trials += count
            search.take_step("adopt", 0, count)
            for row, feature in itertools.product(range(count), search.features):
                if means and start + row in means:
                    feature.expect_mean(row, means[start + row])
            search.tell(results.rows(rows))


def add_known(search: Search, genotypes: Floats, results: Results, means: Means, key: int) -> None:
    """Start from results that count as no evaluations. `key` varies the random numbers."""
    counters, history = search.counters, search.history
    observers, search.observers = search.observers, []
    tell_unasked(search, genotypes, results, means)
    search.observers, counters.known = observers, len(genotypes)
    counters.evaluations = counters.failures = counters.trials = 0
    counters.seed_key ^= key
    history.length, history.stride, history.counts[:] = 0, 1, 0
    search.elites.last_failure[:] = np.nan
