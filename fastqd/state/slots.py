"""The bookkeeping that every container does as rows arrive and slots change."""

import numpy as np

from ..compiled.jit import inline, kernel
from ..compiled.rows import copy_row
from . import scores
from .records import Batch, Counters, Elites

SCALE = 2.0**-32  # keeps the total of any finite fitness values finite
_DRIFT_LIMIT = 1e6  # times the rounding unit: the mean stays right to 1e-10


@inline
def count_failure(counters: Counters, elites: Elites, batch: Batch, i: int) -> None:
    counters.failures += 1
    if not batch.cause:  # the other causes keep examples of their own
        copy_row(batch.genotypes, i, elites.last_failure, 0)


@inline
def widen_range(elites: Elites, batch: Batch, i: int) -> None:
    seen = elites.descriptor_range
    for j in range(len(seen)):
        seen[j, 0] = min(seen[j, 0], batch.descriptors[i, j])
        seen[j, 1] = max(seen[j, 1], batch.descriptors[i, j])


@inline
def open_slot(counters: Counters, elites: Elites, niche: int) -> int:
    slot = counters.elites
    elites.niches[slot], elites.scores[slot], counters.elites = niche, -np.inf, slot + 1
    return slot


@inline
def fill_slot(elites: Elites, slot: int, batch: Batch, i: int) -> None:
    """Copy all of a row but its score."""
    copy_row(batch.genotypes, i, elites.genotypes, slot)
    copy_row(batch.descriptors, i, elites.descriptors, slot)
    for j in range(batch.info.shape[1]):
        elites.info[slot, j] = batch.info[i, j]


@inline
def set_score(counters: Counters, elites: Elites, slot: int, score: float) -> None:
    old, elites.scores[slot] = elites.scores[slot], score
    if scores.is_elite(elites, old):
        elites.scaled_total -= old * SCALE
    elif old > -np.inf:
        elites.parents_only -= 1
    counted = score * SCALE if scores.is_elite(elites, score) else 0.0
    elites.parents_only += not scores.is_elite(elites, score)
    elites.scaled_total += counted
    elites.total_drift += abs(elites.scaled_total) + abs(counted)
    best_fell = score < old and old == elites.best
    elites.best = max(elites.best, score)
    if best_fell or elites.total_drift > _DRIFT_LIMIT * abs(elites.scaled_total):
        recount(counters, elites)


@kernel
def recount(counters: Counters, elites: Elites) -> None:
    """Sum afresh: a running total forgets small values that stood beside a huge one."""
    total, best, parents_only = 0.0, -np.inf, 0
    for slot in range(counters.elites):
        score = elites.scores[slot]
        total += score * SCALE if scores.is_elite(elites, score) else 0.0
        best, parents_only = max(best, score), parents_only + (not scores.is_elite(elites, score))
    elites.scaled_total, elites.total_drift = total, 0.0
    elites.best, elites.parents_only = best, parents_only
