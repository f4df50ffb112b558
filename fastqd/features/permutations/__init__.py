"""`Permutation` genes, for any operator: an offspring gets its parent's order after one move.

No move suits all problems, so the run counts how often each has led into the archive, and makes
the successful ones more often. A user's operator makes its own orders, as ranks of what it returns.
"""

import copy

import numpy as np

from ...compiled import rng, simd
from ...compiled.arrays import Floats, Ints
from ...compiled.indirect import Step
from ...compiled.jit import inline, kernel
from ...compiled.structs import Struct, array, saved
from ...operators.base import Part
from ...problem.space import Space
from ...search.extension import Stage
from ...search.feature import Feature
from ...state import streams
from ...state.records import BRED, REJECTED, Batch, Counters, Elites
from . import moves
from .moves import MOVES

_MEMORY = 0.9998  # the factor on a count after each offspring
_EVEN_SHARE = 0.15  # this share of offspring goes to all moves alike, so that none is forgotten
_NO_MOVE = -1
_TRIED, _ENTERED = range(2)


class Orders(Struct):
    has_others: int  # whether there are other genes
    blocks: Ints = array("permutations", 2, dtype=np.int64)  # where each starts and stops
    counts: Floats = saved(2, MOVES)
    made: Ints = saved("offspring", dtype=np.int64)  # the move


class Permutations(Feature):
    name = "permutations"
    own: Orders

    def __init__(self, genes: Space, variation: Part) -> None:
        has_others = not genes.permuted.all()
        self.own = Orders(has_others=has_others, blocks=moves.blocks_of(genes))
        self._moves = variation.mutates
        self._is_all = variation.mutates and not has_others and variation.learn is None

    def steps(self) -> dict[Stage, Step]:
        if not self._moves:
            return {"amend": Step(rank, self.own)}
        steps: dict[Stage, Step] = {"vary": Step(leave, Struct())} if self._is_all else {}
        return steps | {"amend": Step(arrange, self.own), "review": Step(learn, self.own)}

    def rounding(self) -> Step:
        other = copy.copy(self.own)
        other.made = np.empty(0, np.int64)
        return Step(arrange, other)


@kernel
def leave(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Do nothing, in place of an operator whose whole work `arrange` would replace."""


@kernel
def arrange(
    own: Orders, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    of_rows = streams.of_batch(counters, streams.ARRAYS)
    limits = simd.stack_array(MOVES, np.float64)
    _sum_chances(own.counts, limits)
    for i in range(first, last):
        stream, move = rng.word(of_rows, ~i), _NO_MOVE
        if batch.origins[i] == BRED:
            move = _move(own, elites, batch, i, limits, stream)
        elif batch.first_start + i >= counters.given:
            for block in range(len(own.blocks)):
                start, stop = own.blocks[block, 0], own.blocks[block, 1]
                moves.shuffle(batch.genotypes[i, start:stop], rng.word(stream, block))
        if i < len(own.made):
            own.made[i] = move


@inline
def _sum_chances(counts: Floats, limits: Floats) -> None:
    """The running sum of the moves' chances, which go with the squares of their success rates."""
    total = 0.0
    for move in range(MOVES):
        total += ((counts[_ENTERED, move] + 1) / (counts[_TRIED, move] + 10)) ** 2
        limits[move] = total
    for move in range(MOVES):
        even = _EVEN_SHARE * (move + 1) / MOVES
        limits[move] = even + (1 - _EVEN_SHARE) * limits[move] / total


@inline
def _move(own: Orders, elites: Elites, batch: Batch, i: int, limits: Floats, stream: int) -> int:
    """Make one move in one permutation, or none so that other genes vary alone. Return the move."""
    parent, mate = elites.genotypes[batch.parents[i]], elites.genotypes[batch.mates[i]]
    chosen, chance = rng.below(stream, len(own.blocks) + own.has_others), rng.uniform(stream, 0)
    move = 0
    for k in range(MOVES - 1):
        move += chance > limits[k]
    for block in range(len(own.blocks)):
        start, stop = own.blocks[block, 0], own.blocks[block, 1]
        order, inherited = batch.genotypes[i, start:stop], parent[start:stop]
        for k in range(len(order)):
            order[k] = inherited[k]
        if block == chosen:
            moves.apply(move, order, mate[start:stop], rng.word(stream, 1))
    return move if chosen < len(own.blocks) else _NO_MOVE


@kernel(allocates=True)
def rank(
    own: Orders, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        for block in range(len(own.blocks)):
            order = batch.genotypes[i, own.blocks[block, 0] : own.blocks[block, 1]]
            for item, place in enumerate(np.argsort(order, kind="mergesort")):
                order[place] = (item + 0.5) / len(order)


@kernel
def learn(
    own: Orders, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    fading = _MEMORY ** (last - first)
    for move in range(MOVES):
        own.counts[_TRIED, move] *= fading
        own.counts[_ENTERED, move] *= fading
    for i in range(first, last):
        if batch.origins[i] == BRED and 0 <= own.made[i] < MOVES:
            own.counts[_TRIED, own.made[i]] += 1
            own.counts[_ENTERED, own.made[i]] += batch.outcomes[i] != REJECTED
