"""All that the surrogate keeps between batches. Its size does not depend on the run's length."""

from typing import Any

import numpy as np

from ...compiled.arrays import Floats
from ...compiled.jit import inline, kernel
from ...compiled.rows import copy_row
from ...compiled.structs import Struct, saved, saved_number
from ...state import scores
from ...state.records import BRED, FAILED, REPEATED, Batch, Counters, Elites

RECENT = 700  # evaluations
FITNESS, DESCRIPTORS, LIMITS = range(3)  # the models
# The columns of `notes`, for a proposal.
SOURCE, NICHE, GAIN = range(3)
PLAIN, SOURCES = 0, 5  # plain variation, and then each generation on the model
# The columns of `returns`, by source.
TRIED, GAINED, EXPECTED = range(3)

_MEMORY = 1 - 1 / 600  # for each evaluation


class Memory(Struct):
    features: int
    constrained: int
    planned: int  # the most proposals that one fit of the models gives
    observed: int = saved_number()  # rows of the open batch that it has taken in
    # The latest evaluations, in a ring.
    count: Floats = saved(1)
    genotypes: Floats = saved(RECENT, "genes")
    descriptors: Floats = saved(RECENT, "descriptors")
    fitness: Floats = saved(RECENT)  # NaN for a failure
    excess: Floats = saved(RECENT)
    # The models.
    metrics: Floats = saved(3, "features", "features")
    tuning: Floats = saved(3, 2)
    # What came of the proposals.
    floor: Floats = saved(1, fill=np.nan)  # the fitness that an empty niche counts as
    before: Floats = saved("niches", fill=-np.inf)  # each niche's fitness, ahead of the batch
    misses: Floats = saved("niches")
    returns: Floats = saved(SOURCES, 3)
    errors: Floats = saved(2, 3)  # of fitness and descriptors: fading moments of predicted and real
    # Proposals that wait, and those of the open batch.
    waiting: Floats = saved(1)
    queue: Floats = saved("planned", "genes")
    queue_notes: Floats = saved("planned", 3)
    notes: Floats = saved("offspring", 3)


@kernel
def learn(
    own: Memory, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    observe(own, counters, elites, batch, first, last)
    own.observed = 0


@kernel
def observe(
    own: Memory, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    first, own.observed = min(max(own.observed, 0), last), last
    for i in range(first, last):
        if batch.origins[i] == REPEATED:  # it reaches the models through the elites' means
            continue
        at, failed = int(max(own.count[0], 0)) % RECENT, batch.niches[i] == FAILED
        own.count[0] += 1
        copy_row(batch.genotypes, i, own.genotypes, at)
        copy_row(batch.descriptors, i, own.descriptors, at)
        fitness = batch.raw_fitness[i] if own.constrained else batch.fitness[i]
        own.fitness[at], own.excess[at] = np.nan if failed else fitness, batch.excess[i]
        if batch.origins[i] == BRED:
            _credit(own, batch, i, np.nan if failed else fitness)


@inline
def _credit(own: Memory, batch: Batch, i: int, fitness: float) -> None:
    notes, niche, gain = own.notes[i], batch.niches[i], 0.0
    is_elite = niche != FAILED and scores.is_feasible(batch.fitness[i])
    if is_elite and batch.fitness[i] > own.before[niche]:
        gain = max(fitness - max(own.before[niche], own.floor[0]), 0.0)
        own.before[niche], own.misses[niche] = fitness, 0
    for source in range(SOURCES):
        for column in range(3):
            own.returns[source, column] *= _MEMORY
        if notes[SOURCE] == source:
            own.returns[source, TRIED] += 1
            own.returns[source, GAINED] += min(gain, 1e150)
            own.returns[source, EXPECTED] += notes[GAIN]
    if notes[SOURCE] != PLAIN and 0 <= notes[NICHE] < len(own.misses):
        own.misses[int(notes[NICHE])] += gain == 0 or niche != notes[NICHE]


def note_errors(own: Memory, model: int, predicted: Floats, real: Floats) -> None:
    """Columns count alike, so they should be on one scale."""
    a, b = predicted - predicted.mean(axis=0), real - real.mean(axis=0)
    own.errors[model] *= _MEMORY ** len(real)
    own.errors[model] += (a * b).sum(), (a * a).sum(), (b * b).sum()


def accuracy(errors: Floats, returns: Floats) -> dict[str, Any]:
    """Of the last few hundred evaluations, each predicted from those before it."""
    with np.errstate(all="ignore"):
        correlations = errors[:, 0] / np.sqrt(errors[:, 1] * errors[:, 2])
        share = 1 - returns[PLAIN, TRIED] / returns[:, TRIED].sum()
    figures = zip(
        ("fitness_correlation", "descriptor_correlation", "share"),
        (*correlations, share),
        strict=True,
    )
    return {name: float(value) if np.isfinite(value) else None for name, value in figures}
