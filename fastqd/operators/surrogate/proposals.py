"""The models' part in a plan of `screening`, and the handing out of its proposals."""

import functools
from typing import Any

import numpy as np

from ...compiled import rng
from ...state.penalties import worst_but_penalties
from ..base import Context
from ..screening import candidates, choice
from ..screening.state import FEWEST, FLOOR, PLAIN, REGION, SOURCE, SOURCES, SPREADS
from .beliefs import Beliefs, recent_points, results_so_far
from .memory import Memory

GENERATIONS = SOURCES - 1


def generation_size(proposals: int) -> int:
    return max(360, 2 * proposals)


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401 (loads its own BLAS, which must be found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def propose(own: Memory, context: Context) -> None:
    """Fill the open batch. Small batches of a longer run share one fit of the models."""
    batch, size = context.batch, context.rows.stop - context.rows.start
    own.before[:] = context.elites.bars
    if not size <= own.waiting[0] <= own.planned:
        count = size * max(min(results_so_far(context) // 50, own.planned) // size, 1)
        with (
            _blas().limit(limits=1, user_api="blas"),
            np.errstate(all="ignore"),
        ):  # rounding depends on the number of threads
            _plan(own, context, count)
        own.waiting[0] = count
    rows = slice(int(own.waiting[0]) - size, int(own.waiting[0]))
    batch.genotypes[context.rows], own.notes[context.rows] = own.queue[rows], own.queue_notes[rows]
    own.waiting[0] -= size


def _plan(own: Memory, context: Context, count: int) -> None:
    candidates.begin(own, context.counters, context.elites, count, 2 * generation_size(count))
    fitness = recent_points(own)[:, 0]
    fitness = fitness[~np.isnan(fitness)]
    if len(fitness) >= FEWEST:
        if np.isnan(own.floor[0]):
            worst = worst_but_penalties(fitness, fitness.max())
            low, middle, high = np.quantile(fitness[fitness >= worst], [0.1, 0.5, 0.9])
            own.floor[0] = max(middle - FLOOR * (high - low) / SPREADS, worst)
        _search(own, context, count)
    choice.fill_queue(own, context.counters, count)


def _search(own: Memory, context: Context, count: int) -> None:
    counters, size = context.counters, generation_size(count)
    key = rng.word(counters.seed_key ^ counters.salt, ~counters.batches)
    beliefs = Beliefs(own, context, np.random.default_rng(key % 2**64), count)
    # One proposal at a time for a region: the result of the first will change what it needs.
    awaited = [notes[REGION] for notes in context.awaited("notes") if notes[SOURCE] != PLAIN]
    for generation in range(1, GENERATIONS + 1):
        candidates.pick(own, counters, size)
        rows = slice(own.first, own.last)
        climbers = own.as_offspring.parents[rows][: own.climbers]
        mixtures = own.mixtures[: own.climbers]
        own.directions[: own.climbers] = beliefs.uphill(own.pool[climbers], mixtures)
        candidates.breed(own, counters)
        expected = beliefs.expect(own.pool[rows])
        own.points[rows], own.places[:size], own.excesses[rows], own.failures[rows] = expected
        choice.locate(own)
        own.failures[rows][np.isin(own.regions[rows], awaited)] = 1
        choice.shortlist(own, context.elites, generation)
