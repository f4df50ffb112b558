"""Tournaments among random elites."""

import numpy as np

from ...compiled import rng
from ...compiled.arrays import Floats
from ...compiled.jit import inline
from ...state.records import Counters, Elites
from .state import Mixture, offset


@inline
def near(
    own: Mixture,
    counters: Counters,
    elites: Elites,
    place: Floats,
    but: int,
    among: int,
    stream: int,
) -> int:
    """Return the slot of the nearest of `among` random elites, avoiding the slot `but`."""
    nearest, least = 0, np.inf
    for draw in range(among):
        slot = rng.below(rng.word(stream, draw), counters.elites)
        distance = offset(own, place, elites.niches[slot]) if slot != but else np.inf
        nearest, least = slot if distance < least else nearest, min(distance, least)
    return nearest


@inline
def fittest(counters: Counters, elites: Elites, slot: int, among: int, stream: int) -> int:
    """Return the slot of the fittest of `among` elites: `slot`, and random others."""
    for turn in range(among - 1):
        rival = rng.below(rng.word(stream, turn), counters.elites)
        if elites.scores[rival] > elites.scores[slot]:
            slot = rival
    return slot
