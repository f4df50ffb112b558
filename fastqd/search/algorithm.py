"""Algorithm 1 of the paper, CVT-MAP-Elites, in batches:

    until the evaluations are spent:
        open_batch   random solutions at first, and offspring once there are elites
        select       two elites for each offspring
        vary         make the offspring from them
        evaluate     its fitness and its descriptor
        locate       the niche whose centroid is nearest
        add          it takes that niche if it is empty, or if it is fitter than the elite there

Each step works on the batch's rows from `first` up to `last`. All but `add` only read the archive,
so rows can go through them in any order. `threaded_loop` shares them out, and `search`
takes them through `breed` and `tell` when Python evaluates.
"""

from typing import Any

from ..compiled.arrays import MATRIX, Floats
from ..compiled.indirect import Step, call
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, step
from ..state.records import EVALUATE, LOCATE, STAGE, Batch, Counters, Elites


class State(Struct):
    """A search, and the kernels that its task, its niches and its operator bring to each step."""

    counters: Counters
    elites: Elites
    batch: Batch
    breeds_whole: int  # whether `revisit` or `snap` need a batch to be bred in one piece
    revisit: Step | None = step(*STAGE)  # noise
    sample: Step = step(*STAGE)
    select: Step | None = step(*STAGE)
    vary: Step | None = step(*STAGE)
    snap: Step | None = step(*STAGE)  # whole numbers and choices
    decode: Step = step(MATRIX, MATRIX)  # genotypes, solutions
    evaluate: Step | None = step(*EVALUATE)
    check: Step = step(*STAGE)
    locate: Step = step(*LOCATE)
    screen: Step | None = step(*STAGE)
    count: Step | None = step(*STAGE)  # constraints
    insert: Step = step(*STAGE)
    reward: Step | None = step(*STAGE)  # selection learns
    learn: Step | None = step(*STAGE)  # variation learns
    remember: Step | None = step(*STAGE)  # which discrete solutions were evaluated
    watch: Step | None = step(*STAGE)  # ranges that are learned
    record: Step = step(*STAGE)


@inline
def open_batch(state: State) -> None:
    counters, size = state.counters, len(state.batch.fitness)
    starts_left = counters.initial - (counters.evaluations - counters.outside)
    counters.batch_rows = min(starts_left, size) if starts_left > 0 else size
    counters.batch_bred = starts_left <= 0 and counters.elites > 0
    counters.batch_aside = 0


@inline
def select(state: State, first: int, last: int) -> None:
    if state.counters.batch_bred:
        _take(state.select, state, first, last)


@inline
def vary(state: State, first: int, last: int) -> None:
    _take(state.vary if state.counters.batch_bred else state.sample, state, first, last)


@inline
def evaluate(state: State, first: int, last: int, room: Floats) -> None:
    batch, solutions = state.batch, room[: last - first]
    call(state.decode, batch.genotypes[first:last], solutions)
    call(state.evaluate, solutions, batch, first)


@inline
def locate(state: State, first: int, last: int) -> None:
    _take(state.check, state, first, last)  # a failed evaluation has no niche
    call(state.locate, state.batch.descriptors[first:last], state.batch.niches[first:last])
    _take(state.screen, state, first, last)


@inline
def add(state: State, first: int, last: int) -> None:
    counters = state.counters
    _take(state.count, state, first, last)
    _take(state.insert, state, first, last)
    counters.evaluations, counters.batch_told = counters.evaluations + last - first, last
    if last == counters.batch_rows:
        _take(state.reward, state, 0, last)
        _take(state.learn, state, 0, last)
        _take(state.remember, state, 0, last)
        _take(state.watch, state, 0, last)
        counters.batches += 1
        _take(state.record, state, 0, last)
        counters.batch_rows = counters.batch_told = 0


@kernel
def breed(state: State, snap: bool) -> None:
    open_batch(state)
    _take(state.revisit, state, 0, state.counters.batch_rows)
    if not state.counters.batch_aside:
        select(state, 0, state.counters.batch_rows)
        vary(state, 0, state.counters.batch_rows)
        if snap:
            _take(state.snap, state, 0, state.counters.batch_rows)


@kernel
def tell(state: State, first: int, last: int) -> None:
    locate(state, first, last)
    add(state, first, last)


@inline
def _take(stage: Any, state: State, first: int, last: int) -> None:
    call(stage, state.counters, state.elites, state.batch, first, last)
