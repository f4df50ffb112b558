"""A short MAP-Elites search on the models, and the choice of what is worth evaluating."""

import functools
from typing import Any

import numpy as np

from ...compiled import rng
from ...compiled.arrays import Floats, Ints
from ...state import scores
from ...state.penalties import worst_but_penalties
from ...state.records import BRED, Batch, Counters, Elites
from ..base import Context
from ..gaussian import Gaussian, step_rows
from .beliefs import FEWEST, Beliefs, recent_rows, results_so_far
from .memory import EXPECTED, GAINED, NICHE, PLAIN, SOURCE, SOURCES, TRIED, Memory

_CANDIDATES = 360  # in a generation, at least
_PER_MISS = 0.5  # makes a niche less attractive each time that a proposal for it comes to nothing
_LEAST_PLAIN, _MOST_PLAIN = 0.06, 0.9


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401 (loads its own BLAS, which must be found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def propose(own: Memory, context: Context) -> None:
    """Fill the open batch. Small batches of a longer run share one fit of the models."""
    batch, size = context.batch, context.rows.stop - context.rows.start
    own.before[:] = context.elites.fitness
    if not size <= own.waiting[0] <= own.planned:
        count = size * max(min(results_so_far(context) // 50, own.planned) // size, 1)
        with (
            _blas().limit(limits=1, user_api="blas"),
            np.errstate(all="ignore"),
        ):  # threads round apart
            _plan(own, context, count)
        own.waiting[0] = count
    rows = slice(int(own.waiting[0]) - size, int(own.waiting[0]))
    batch.genotypes[context.rows], own.notes[context.rows] = own.queue[rows], own.queue_notes[rows]
    own.waiting[0] -= size


def _plan(own: Memory, context: Context, count: int) -> None:
    counters = context.counters
    chance = np.random.default_rng(
        rng.word(counters.seed_key ^ counters.salt, ~counters.batches) % 2**64
    )
    pool = context.elites.genotypes[: counters.elites]
    own.queue[:count] = _offspring(
        context, chance, pool, chance.integers(len(pool), size=count), 0.01, 0.2
    )
    own.queue_notes[:count] = PLAIN
    fitness = own.fitness[recent_rows(own)]
    fitness = fitness[~np.isnan(fitness)]
    if len(fitness) < FEWEST:
        return
    if np.isnan(own.floor[0]):
        own.floor[0] = np.median(fitness[fitness >= worst_but_penalties(fitness, fitness.max())])
    wanted = int(count * (1 - _plain_share(own.returns)) + chance.random())
    beliefs = Beliefs(own, context, chance, count)
    genotypes, notes = _Imagined(own, context, beliefs, chance).search(
        max(_CANDIDATES, 2 * count), wanted
    )
    own.queue[: len(notes)], own.queue_notes[: len(notes)] = genotypes, notes


def _plain_share(returns: Floats) -> float:
    """By what each kind of offspring has lately added to the archive."""
    plain, modelled = returns[PLAIN], returns[PLAIN + 1 :].sum(axis=0)
    average = (plain[GAINED] + modelled[GAINED]) / max(plain[TRIED] + modelled[TRIED], 1)
    ours, theirs = (
        (each[GAINED] + 20 * average) / (each[TRIED] + 20) for each in (modelled, plain)
    )
    share = 1 / (1 + (1.3 * ours / theirs) ** 3) if theirs > 0 else 0.2
    return min(max(share, _LEAST_PLAIN), _MOST_PLAIN)


def _offspring(
    context: Context,
    chance: np.random.Generator,
    pool: Floats,
    parents: Ints,
    iso: Any,
    line: Any,
    shift: Any = 0.0,
) -> Floats:
    """Iso+LineDD, with steps that may differ from row to row."""
    count = len(parents)
    mates = chance.integers(len(pool), size=count)
    batch = Batch(parents=parents, mates=mates, genotypes=np.empty((count, pool.shape[1])))
    batch.origins = np.full(count, BRED)
    factors = Gaussian(
        iso_sigma=1, iso=np.ones(count) * iso, line=line * chance.standard_normal(count)
    )
    stage = (
        Counters(seed_key=chance.integers(2**63)),
        Elites(genotypes=pool),
        batch,
        0,
        count,
    )
    step_rows(factors, *stage)
    np.clip(batch.genotypes + shift, 0, 1, out=batch.genotypes)
    for rounding in context.rounding:
        rounding(*stage)
    return batch.genotypes


class _Imagined:
    """The archive as it would be if the models were right: the best candidate for each niche."""

    def __init__(
        self, own: Memory, context: Context, beliefs: Beliefs, chance: np.random.Generator
    ) -> None:
        self._own, self._context, self._beliefs, self._chance = own, context, beliefs, chance
        self._genotypes, self._notes = np.empty((0, own.genotypes.shape[1])), np.empty((0, 3))
        self._worth = np.empty(0)
        # One proposal at a time for a niche: the result of the first will change what it needs.
        self._awaited = [
            notes[NICHE] for notes in context.awaited("notes") if notes[SOURCE] != PLAIN
        ]

    def search(self, size: int, wanted: int) -> tuple[Floats, Floats]:
        """The `wanted` most promising genotypes at most, and their notes."""
        elites, chance = self._context.elites, self._chance
        real = elites.genotypes[
            chance.choice(
                self._context.counters.elites,
                min(self._context.counters.elites, 2 * size),
                replace=False,
            )
        ]
        for generation in range(PLAIN + 1, SOURCES):
            pool = np.vstack([self._genotypes, real])
            parents = chance.integers(len(pool), size=size)
            if leaders := min(len(self._genotypes), 2 * max(wanted, 10)):
                parents[::2] = chance.integers(leaders, size=len(parents[::2]))
            iso = 0.01 * np.exp(chance.uniform(-1.5, 2, size))
            line = np.full(size, 0.25)
            climbers = size // 4  # these follow the model's gradient
            shift = np.zeros((size, pool.shape[1]))
            if climbers:
                lengths = iso[:climbers, None] * np.sqrt(pool.shape[1])
                shift[:climbers] = lengths * self._beliefs.uphill(pool[parents[:climbers]])
                iso[:climbers] *= 0.1
                line[:climbers] = 0
            self._add(
                _offspring(self._context, chance, pool, parents, iso, line, shift), generation
            )
        return self._genotypes[:wanted], self._notes[:wanted]

    def _add(self, genotypes: Floats, generation: int) -> None:
        own, expected = self._own, self._beliefs.expect(genotypes)
        niches = self._context.niches_of(np.nan_to_num(expected.places))
        gain = (
            expected.fitness - np.maximum(own.before[niches], own.floor[0])
        ) * expected.survival**3
        if own.constrained and not scores.is_feasible(self._context.elites.best):
            gain = (
                np.ptp(expected.excess)
                + expected.excess.max() * 1e-9
                + (expected.excess.min() - expected.excess)
            )
        elif own.constrained:
            gain = np.where(expected.excess > 0, 0, gain)
        gain = np.where(np.isin(niches, self._awaited), 0, gain) if self._awaited else gain
        returns = own.returns[generation]
        average = own.returns[PLAIN + 1 :, EXPECTED].sum() / 50 + 1e-300
        overall = (own.returns[PLAIN + 1 :, GAINED].sum() + average) / (51 * average)
        trust = (returns[GAINED] + overall * average) / (returns[EXPECTED] + average)
        worth = np.append(self._worth, gain * trust / (1 + _PER_MISS * own.misses[niches]))
        notes = np.vstack(
            [self._notes, np.column_stack([np.full(len(gain), generation), niches, gain])]
        )
        order = np.argsort(-worth, kind="stable")[: (worth > 0).sum()]
        kept = order[np.sort(np.unique(notes[order, NICHE], return_index=True)[1])]
        self._genotypes, self._notes, self._worth = (
            np.vstack([self._genotypes, genotypes])[kept],
            notes[kept],
            worth[kept],
        )
