"""Never paying twice: a solution that was handed out before is mutated until it is new.

A space of up to 2**26 solutions has one bit for each, which is exact. A larger space, or one with
conditional genes, has a table of fingerprints, which forgets the oldest as it fills. Either takes 8
MB at most.
"""

import math

import numpy as np
from numba import types

from ..compiled import rng, simd
from ..compiled.arrays import VECTOR, Floats, Ints
from ..compiled.indirect import Step, call
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array, saved, saved_number, step
from ..operators.base import Part
from ..problem.conditions import ConditionalSpace
from ..problem.space import Space
from ..search.core import Core
from ..search.extension import Arrays, Notice, Stage
from ..search.feature import Feature
from ..state import streams
from ..state.records import BRED, Batch, Counters, Elites
from . import conditions
from .discrete import LOWER, SPAN, START, UPPER, WHOLE, gene_for, mutated, rounded, scale_table
from .permutations import moves

WORDS = 2**20  # the most words in a table; with fingerprints, a word holds its last four
_ATTEMPTS = 64  # mutations, each on top of the last
_DISCRETE_FIRST = 6  # the first mutations go to discrete genes, as a real one may be at its best
_REAL_STEP = 0.01  # in the unit cube, at first


class Seen(Struct):
    size: int  # the number of solutions, if each has a bit; else 0
    possible: int  # solutions, if they are few enough to be used up; else 0
    words: int  # a power of two
    discrete: int  # the number of discrete genes, which come first in `genes`
    mutates: int  # 0 for a user's operator, which is asked again instead
    count: int = saved_number()  # the different solutions seen so far
    genes: Ints = array("genes that count", dtype=np.int64)
    scales: Floats = array("genes that count", 7)
    permutations: Ints = array("permutations", 2, dtype=np.int64)  # where each starts and stops
    table: Ints = saved("words", dtype=np.int64)
    keys: Ints = array("batch", dtype=np.int64)
    # For conditional genes. Each takes a genotype and a stream of random numbers.
    before_change: Step | None = step(VECTOR, types.int64)
    after_change: Step | None = step(VECTOR, types.int64)
    count_on: Step | None = step(VECTOR, types.int64)
    counts_on: int


class Deduplication(Feature):
    name = "novelty"  # as released run files call its arrays
    own: Seen

    def __init__(self, genes: Space, variation: Part) -> None:
        real = (genes.steps == 0) & (genes.bounds[:, 0] < genes.bounds[:, 1])
        places = np.concatenate([np.flatnonzero(genes.rounded), np.flatnonzero(real)])
        counts, permutations = genes.counts[genes.rounded], moves.blocks_of(genes)
        is_small = not (real.any() or len(permutations))
        is_small = is_small and np.log2(counts).sum() <= math.log2(64 * WORDS)
        size = possible = int(counts.prod()) if is_small else 0
        if isinstance(genes, ConditionalSpace):
            size, counted = 0, genes.count_solutions()
            possible = int(counted) if counted <= 64 * WORDS else 0
        self._genes = genes
        self.own = Seen(
            size=size,
            possible=possible,
            words=min(2 ** (size // 64).bit_length(), WORDS) if size else WORDS,
            discrete=len(counts),
            mutates=not variation.is_users,
            genes=places,
            permutations=permutations,
            scales=scale_table(genes)[places],
        )

    def start(self, search: Core, counts: Ints) -> None:
        if isinstance(self._genes, ConditionalSpace):
            own, rules = self.own, conditions.conditions_of(self._genes)
            own.before_change = Step(conditions.draw_inactive, rules)
            own.after_change = Step(conditions.blank, rules)
            own.count_on = Step(conditions.count_on, rules)
            own.counts_on = not len(own.permutations)

    def steps(self) -> dict[Stage, Step]:
        return {"amend": Step(make_new, self.own), "adopt": Step(remember, self.own)}

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        size, made = self.own.possible, arrays["counters_evaluations"] + arrays["counters_known"]
        if not 0 < size <= arrays["novelty_count"] or made <= size:
            return {}
        text = (
            f"the space is used up: all {size:,} possible solutions have been tried, and further "
            "evaluations only repeat them"
        )
        return {"stalled": Notice(text, False)}


@kernel
def make_new(
    own: Seen, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):  # so that the cache misses of all rows overlap
        own.keys[i] = key_of(own, batch.genotypes[i])
        simd.prefetch(own.table, _word_of(own, own.keys[i]))
    of_rows = streams.of_batch(counters, streams.ROUNDING)
    for i in range(first, last):
        key = own.keys[i]
        may_change = (
            own.mutates if batch.origins[i] == BRED else batch.first_start + i >= counters.given
        )
        if holds(own, key) and may_change and not 0 < own.possible <= own.count:
            key = _walk_away(own, batch.genotypes[i], rng.word(of_rows, i))
        batch.unwanted[i] = holds(own, key)
        enter(own, key)
    if 0 < own.possible <= own.count:  # nothing new is left to ask for
        batch.unwanted[:] = 0


@kernel
def remember(
    own: Seen, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        enter(own, key_of(own, batch.genotypes[i]))


@kernel
def _walk_away(own: Seen, genotype: Floats, stream: int) -> int:
    """Mutate a genotype in growing steps until it is new, or else try the solutions in order."""
    key = 0
    blocks = len(own.permutations)
    for attempt in range(_ATTEMPTS if len(own.genes) or blocks else 0):
        bits = rng.word(stream, -2 - attempt)
        block = rng.below(bits >> 32, blocks + (len(own.genes) > 0))
        call(own.before_change, genotype, rng.word(bits, 1))
        if block < blocks:
            start, stop = own.permutations[block, 0], own.permutations[block, 1]
            moves.at_random(genotype[start:stop], rng.word(bits, 0))
        else:
            _change_gene(own, genotype, bits, attempt)
        call(own.after_change, genotype, 0)
        key = key_of(own, genotype)
        if not holds(own, key):
            return key
    if own.size:
        key = _next_unseen(own, key)
        put_solution(own, key, genotype)
    for turn in range(own.count if own.counts_on else 0):
        call(own.count_on, genotype, rng.word(stream, turn))
        key = key_of(own, genotype)
        if not holds(own, key):
            break
    return key


@inline
def _change_gene(own: Seen, genotype: Floats, bits: int, attempt: int) -> None:
    among = own.discrete if own.discrete and attempt < _DISCRETE_FIRST else len(own.genes)
    g, more, reach = rng.below(bits, among), rng.word(bits, 0), 1 << attempt // 3
    scale, j = own.scales[g], own.genes[g]
    if scale[WHOLE]:
        reach = min(reach, max(int(scale[UPPER] - scale[LOWER]) // 2, 1))
        genotype[j] = mutated(scale, genotype[j], more, reach)
    else:
        step = min(_REAL_STEP * reach, 0.5) * (2 * rng.uniform(more, 0) - 1)
        genotype[j] += step if 0 <= genotype[j] + step <= 1 else -step


@inline
def _next_unseen(own: Seen, key: int) -> int:
    for _ in range(own.size):
        key = (key | 63) + 1 if own.table[key >> 6] == -1 else key + 1
        key = key if key < own.size else 0
        if not holds(own, key):
            break
    return key


@inline
def key_of(own: Seen, genotype: Floats) -> int:
    """Return a solution's number among all in a small space, or else its hash."""
    if not own.size:
        return hash_of(own, genotype)
    number = 0.0
    for g in range(len(own.genes)):
        scale = own.scales[g]
        value = rounded(scale, genotype[own.genes[g]])
        number = number * (scale[UPPER] - scale[LOWER] + 1) + (value - scale[LOWER])
    return int(number) if 0 <= number < own.size else 0


@inline
def hash_of(own: Seen, genotype: Floats) -> int:
    key = 0
    for g in range(own.discrete):
        key = rng.word(key, int(rounded(own.scales[g], genotype[own.genes[g]])))
    for g in range(own.discrete, len(own.genes)):
        value = own.scales[g, START] + genotype[own.genes[g]] * own.scales[g, SPAN]
        key = rng.word(key, np.float64(value).view(np.int64))  # type: ignore[arg-type]
    for block in range(len(own.permutations)):
        start, stop = own.permutations[block, 0], own.permutations[block, 1]
        key = rng.word(key, moves.hash_of(genotype[start:stop]))
    return key


@inline
def put_solution(own: Seen, number: int, genotype: Floats) -> None:
    """Write into `genotype` the solution of a small space that has this number."""
    for g in range(len(own.genes) - 1, -1, -1):
        scale = own.scales[g]
        number, value = divmod(number, int(scale[UPPER] - scale[LOWER]) + 1)
        genotype[own.genes[g]] = gene_for(scale, scale[LOWER] + value)


@inline
def _word_of(own: Seen, key: int) -> int:
    return (key >> 6 if own.size else key) & own.words - 1


@inline
def holds(own: Seen, key: int) -> bool:
    word = own.table[_word_of(own, key)]
    return word >> (key & 63) & 1 == 1 if own.size else has_fingerprint(word, key)


@inline
def has_fingerprint(word: int, key: int) -> bool:
    found = False
    for place in range(0, 64, 16):
        found |= (word >> place) & 0xFFFF == _fingerprint(key)
    return found


@inline
def _fingerprint(key: int) -> int:
    return (key >> 48) & 0xFFFF | 1


@inline
def enter(own: Seen, key: int) -> None:
    if not holds(own, key):
        at = _word_of(own, key)
        word = own.table[at]
        own.table[at] = word | 1 << (key & 63) if own.size else word << 16 | _fingerprint(key)
        own.count += 1
