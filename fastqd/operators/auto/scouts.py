"""Scouts: a small population beside the archive, in which each is judged by an empty niche alone.

Fitness draws elites away from the edge of what can be reached. A scout is replaced by any
offspring that comes nearer to its aim, however unfit, so scouts gather on that edge.
"""

import numpy as np

from ...compiled import rng
from ...compiled.arrays import Floats
from ...compiled.jit import inline, kernel
from ...compiled.rows import copy_row
from ...state import scores, streams
from ...state.records import BRED, FAILED, REJECTED, Batch, Counters, Elites
from ..descriptor_scaling import put_place
from .state import CHASER, SCOUTS, Mixture, index, offset

_PATIENCE = 1000  # evaluations, after which one of the scouts gives up its aim
_AIM_AMONG = 8  # an aim is picked from this many random empty niches
_DRAWS = 30  # random tries for an empty niche, before going through the niches in order


@kernel(allocates=True)
def learn(own: Mixture, counters: Counters, elites: Elites, batch: Batch) -> tuple[float, float]:
    """Update the scouts. Return how much nearer their offspring came, also times deviations."""
    place, stream = np.empty(len(own.scales)), streams.of_batch(counters, streams.MATES)
    targets, distances = np.empty_like(own.scout_places), np.empty(own.scouts)
    if not own.scout_offsets[0] >= 0:
        _start(own, counters, elites, place, stream)
    waited = (counters.evaluations - batch.rows) // _PATIENCE
    tired = counters.evaluations // _PATIENCE - waited
    losses = np.zeros(own.scouts)
    for s in range(own.scouts):
        aim = index(own.aims[s], len(own.centres))
        if elites.bars[aim] > -np.inf or (tired and (s - waited) % own.scouts < tired):
            own.aims[s] = aim = _next_aim(own, elites, distances, rng.word(stream, s))
        for j in range(len(place)):
            targets[j, s] = own.centres[aim, j]
            losses[s] += (own.scout_places[j, s] - targets[j, s]) ** 2
    gain = pull = 0.0
    for i in range(batch.rows):
        explores = own.kinds[i] == SCOUTS or own.kinds[i] == CHASER
        usable = batch.niches[i] != FAILED and scores.is_elite(elites, batch.fitness[i])
        if not (
            batch.origins[i] == BRED and usable and (explores or batch.outcomes[i] != REJECTED)
        ):
            continue
        put_place(own, batch.descriptors[i], place)
        _put_distances(targets, place, distances)
        if own.kinds[i] == SCOUTS:
            parent = index(own.sent[i], own.scouts)
            nearer = max(losses[parent] - distances[parent], 0.0)
            gain, pull = gain + nearer, pull + nearer * own.deviations[i]
        beaten = 0
        for s in range(own.scouts):
            beaten += distances[s] < losses[s]
        for s in range(own.scouts if beaten else 0):
            if distances[s] < losses[s]:
                losses[s] = distances[s]
                _become(own, s, batch.genotypes, i, place, batch.niches[i])
    return gain, pull


@inline
def _start(own: Mixture, counters: Counters, elites: Elites, place: Floats, stream: int) -> None:
    """Start scouts at random elites. Each aims at its own filled niche, and so soon picks anew."""
    for s in range(own.scouts):
        slot = rng.below(rng.word(stream, -1 - s), counters.elites)
        put_place(own, elites.descriptors[slot], place)
        _become(own, s, elites.genotypes, slot, place, elites.niches[slot])
        own.aims[s] = elites.niches[slot]


@inline
def _become(own: Mixture, s: int, genotypes: Floats, row: int, place: Floats, niche: int) -> None:
    copy_row(genotypes, row, own.scout_genes, s)
    own.scout_offsets[s] = offset(own, place, niche)
    for j in range(len(place)):
        own.scout_places[j, s] = place[j]


@inline
def _put_distances(columns: Floats, place: Floats, distances: Floats) -> None:
    """Write the squared distance from `place` to each column into `distances`."""
    for s in range(len(distances)):
        distances[s] = 0.0
    for j in range(len(place)):
        row, value = columns[j], place[j]
        for s in range(len(distances)):
            distances[s] += (row[s] - value) ** 2


@kernel
def _next_aim(own: Mixture, elites: Elites, distances: Floats, stream: int) -> int:
    """Return the random empty niche that a scout misses most narrowly. Most are out of reach."""
    aim, narrowest = 0, np.inf
    for turn in range(_AIM_AMONG):
        niche = _empty_niche(elites, rng.word(stream, turn))
        _put_distances(own.scout_places, own.centres[niche], distances)
        for s in range(own.scouts):
            if distances[s] - own.scout_offsets[s] < narrowest:
                aim, narrowest = niche, distances[s] - own.scout_offsets[s]
    return aim


@inline
def _empty_niche(elites: Elites, stream: int) -> int:
    niche, niches = 0, len(elites.bars)
    for draw in range(_DRAWS + niches):
        niche = rng.below(rng.word(stream, draw), niches) if draw < _DRAWS else niche + 1
        niche = niche if niche < niches else 0
        if elites.bars[niche] == -np.inf:
            break
    return niche
