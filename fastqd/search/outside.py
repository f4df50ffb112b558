"""Results of solutions that the search never handed out."""

import numpy as np

from ..compiled.arrays import Floats
from ..evaluation.results import Results
from . import info_storage
from .search import Search


def accept_unasked(
    search: Search, genotypes: Floats, results: Results, *, known: bool = False
) -> None:
    """Add results of outside solutions, in batches of their own. Waiting offspring still wait."""
    info_storage.make_room(search, results, genotypes=genotypes)  # so an error adds nothing
    with search.waiting_aside():
        for start in range(0, len(genotypes), search.sizes.batch):
            rows = slice(start, start + search.sizes.batch)
            search.accept(search.open_batch_of(genotypes[rows], known=known), results.rows(rows))


def start_from_known(search: Search, genotypes: Floats, results: Results, key: int) -> None:
    """Start from results that count as no evaluations. `key` varies the random numbers."""
    counters, history = search.counters, search.history
    accept_unasked(search, genotypes, results, known=True)
    counters.known, counters.evaluations, counters.failures = len(genotypes), 0, 0
    counters.seed_key ^= key
    history.length, history.stride, history.counts[:] = 0, 1, 0
    search.elites.last_failure[:] = np.nan
    search.ledger.totals.clear()
