"""The choice of what is worth evaluating: the largest expected gains, one for each region."""

from ...compiled.indirect import call
from ...compiled.jit import inline, kernel
from ...compiled.rows import copy_row
from ...compiled.sorting import sort_falling
from ...state import scores
from ...state.records import UNPLACED, Counters, Elites
from ..descriptor_scaling import descriptor_at
from . import candidates
from .returns import trust_in
from .state import GAIN, PLAIN, REGION, SOURCE, Screening


@kernel
def locate(own: Screening) -> None:
    """Find the niches, scores and regions of the open generation. `places` become descriptors."""
    rows = slice(own.first, own.last)
    places, niches = own.places[: own.last - own.first], own.niches[rows]
    for k in range(len(places)):
        niches[k], own.scores[own.first + k] = UNPLACED, own.points[own.first + k, 0]
        for j in range(places.shape[1]):
            places[k, j] = descriptor_at(own, places[k, j], j)
    call(own.locate, places, niches)
    call(own.appraise, own.points[rows], niches, own.scores[rows], own.regions[rows])


@kernel
def shortlist(own: Screening, elites: Elites, generation: int) -> None:
    """Shortlist each region's best candidate, by its gain over the archive if the model is right.

    A niche becomes less attractive each time that a proposal for it comes to nothing.
    """
    trust, most_excess = trust_in(own, generation), own.excesses[own.first]
    for row in range(own.first, own.last):
        most_excess = max(most_excess, own.excesses[row])
    for row in range(own.first, own.last):
        region, gain = own.regions[row], _gain(own, elites, row, most_excess)
        own.worth[row] = worth = gain * trust / (1 + own.misses[own.niches[row]])
        leader = own.leaders[region]
        if worth > (own.worth[leader] if leader else 0.0):
            own.leaders[region], notes = row, own.pool_notes[row]
            notes[SOURCE], notes[REGION], notes[GAIN] = generation, region, gain
            own.shortlist[own.listed] = row
            own.listed += not leader
    for k in range(own.listed):
        own.shortlist[k] = own.leaders[own.regions[own.shortlist[k]]]
    sort_falling(own.shortlist[: own.listed], own.worth)


@inline
def _gain(own: Screening, elites: Elites, row: int, most_excess: float) -> float:
    """Return a candidate's expected gain: while none is feasible, its approach to the limits."""
    gain = own.scores[row] - max(elites.bars[own.niches[row]], own.floor[0])
    if own.has_excess and not scores.is_fitness(elites.best):
        gain = most_excess - own.excesses[row] + 1e-9 * abs(most_excess)
    elif own.has_excess and own.excesses[row] > 0:
        gain = 0.0
    return gain * min(max(1 - own.failures[row], 0.0), 1.0) ** 3


@kernel
def fill_queue(own: Screening, counters: Counters, count: int) -> None:
    """End the plan. The first `count` rows of `shortlist` are then those of the queue."""
    for k in range(own.listed):
        own.leaders[own.regions[own.shortlist[k]]] = 0
    chosen, own.listed = min(own.wanted, own.listed, count), 0
    candidates.pick_plain(own, counters, count - chosen)
    candidates.breed(own, counters)
    for k in range(chosen, count):
        own.shortlist[k] = row = own.first + k - chosen
        notes = own.pool_notes[row]
        notes[SOURCE], notes[REGION], notes[GAIN] = PLAIN, 0, 0
    for k in range(count):
        copy_row(own.pool, own.shortlist[k], own.queue, k)
        copy_row(own.pool_notes, own.shortlist[k], own.queue_notes, k)
