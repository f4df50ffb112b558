"""Algorithm 1 of the paper, CVT-MAP-Elites, in batches:

    until the evaluations are spent:
        open_batch   random solutions at first, and offspring once there are elites
        select       two elites for each offspring
        vary         make the offspring from them
        evaluate     its fitness and its descriptor
        locate       the niche whose centroid is nearest
        insert       it takes that niche if it is empty, or if it is fitter than the elite there
        finish       the operator learns from the batch

This is the only place that has the order of the steps. Each works on the batch's rows from `first`
up to `last`. All before `insert` only read the archive, so rows can go through them in any order.
"""

from typing import Any

from numba import types

from ..compiled.arrays import MATRIX, Floats
from ..compiled.indirect import Direct, Step, call
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, step
from ..state.records import (
    BRED,
    EVALUATE,
    LOCATE,
    REPEATED,
    SAMPLED,
    STAGE,
    Batch,
    Counters,
    Elites,
)


class State(Struct):
    """A search, and the kernels that its task, niches, operator and features bring to each step."""

    counters: Counters
    elites: Elites
    batch: Batch
    breeds_whole: int  # whether `prepare`, `vary` or `amend` takes all rows at once
    varies_in_python: int
    prepare: Step | None = step(*STAGE)
    sample: Step = step(*STAGE)
    select: Step = step(*STAGE)
    vary: Step | None = step(*STAGE)
    amend: Step | None = step(*STAGE)
    adopt: Step | None = step(*STAGE)  # replaces the five above for outside solutions
    decode: Step = step(MATRIX, MATRIX)  # genotypes, solutions
    evaluate: Step | None = step(*EVALUATE)
    score: Step = step(*STAGE)
    locate: Step = step(*LOCATE)
    screen: Step | None = step(*STAGE)
    count: Step | None = step(*STAGE)
    insert: Step = step(*STAGE)
    observe: Step | None = step(*STAGE)  # sees a single result ahead of `learn`
    learn: Step | None = step(*STAGE)
    record: Step = step(*STAGE)


@inline
def open_batch(state: State) -> None:
    counters, batch = state.counters, state.batch
    starts_left, size = counters.initial - counters.starts, len(batch.fitness)
    batch.rows = min(starts_left, size) if starts_left > 0 else size
    _open_rows(state, 0, batch.rows)


@inline
def _open_rows(state: State, first: int, last: int) -> None:
    counters, batch = state.counters, state.batch
    starting = counters.starts < counters.initial
    origin = SAMPLED if starting or not counters.elites else BRED
    origins, numbers, number = batch.origins[first:last], batch.numbers[first:last], counters.trials
    for i in range(len(origins)):
        origins[i], numbers[i] = origin, number + i
    batch.first_start = counters.starts - first
    counters.starts += last - first if starting else 0
    counters.trials += last - first


@inline
def _select(state: State, first: int, last: int) -> None:
    if state.batch.origins[first] == BRED:
        _take(state.select, state, first, last)


@inline
def _vary(state: State, first: int, last: int) -> None:
    _take(state.vary if state.batch.origins[first] == BRED else state.sample, state, first, last)


@inline
def _breed(state: State, first: int, last: int) -> None:
    _take(state.prepare, state, first, last)
    origin = state.batch.origins[first]
    if origin != REPEATED:
        _select(state, first, last)
        _vary(state, first, last)
        if not (origin == BRED and state.varies_in_python):  # Python amends after it has varied
            _take(state.amend, state, first, last)


@inline
def work(state: State, first: int, last: int, unbred: int, room: Floats) -> None:
    """Take rows as far as `locate`. Only a search that does not breed whole has `unbred` ones."""
    batch = state.batch
    if unbred:
        _select(state, first, last)
    # A few rows at a time stay in the fastest cache from variation to evaluation.
    for top in range(first, last, len(room)):
        bottom = min(top + len(room), last)
        if unbred:
            _vary(state, top, bottom)
        call(state.decode, batch.genotypes[top:bottom], room[: bottom - top])
        call(state.evaluate, room[: bottom - top], batch, top)
    _take(state.score, state, first, last)
    _locate(state, first, last)


@inline
def _locate(state: State, first: int, last: int) -> None:
    call(state.locate, state.batch.descriptors[first:last], state.batch.niches[first:last])
    _take(state.screen, state, first, last)


@inline
def add(state: State, first: int, last: int) -> None:
    _take(state.count, state, first, last)
    _take(state.insert, state, first, last)
    state.counters.evaluations += last - first
    state.batch.told, state.batch.cause = last, 0
    if last == (len(state.batch.fitness) if state.batch.gathers else state.batch.rows):
        _finish(state)


@inline
def _finish(state: State) -> None:
    batch = state.batch
    _take(state.learn, state, 0, batch.rows)
    state.counters.batches += 1
    state.counters.taught = state.counters.elites > 0
    _take(state.record, state, 0, batch.rows)
    batch.rows = batch.told = batch.gathers = 0


@inline
def _take(stage: Any, state: State, first: int, last: int) -> None:
    call(stage, state.counters, state.elites, state.batch, first, last)


# The same steps, for a search whose solutions Python evaluates.


@kernel
def breed_batch(state: State) -> None:
    open_batch(state)
    _breed(state, 0, state.batch.rows)


@kernel
def _ask(state: State, solutions: Floats) -> int:
    """Write the waiting solutions into room for a whole batch, and return their number."""
    batch = state.batch
    if not batch.rows:
        breed_batch(state)
    call(
        state.decode, batch.genotypes[batch.told : batch.rows], solutions[: batch.rows - batch.told]
    )
    return batch.rows - batch.told


@kernel
def _tell(state: State, fitness: Floats, descriptors: Floats, scored: bool) -> None:
    """Add the next rows, whose results are in the batch already if they have been `scored`.

    With no rows, it finishes a batch that has been cut short.
    """
    batch = state.batch
    first, last = batch.told, batch.told + len(fitness)
    if not scored:
        for i in range(len(fitness)):
            batch.fitness[first + i] = fitness[i]
        for j in range(batch.descriptors.shape[1]):
            for i in range(len(fitness)):
                batch.descriptors[first + i, j] = descriptors[i, j]
        _take(state.score, state, first, last)
    _locate(state, first, last)
    add(state, first, last)


@kernel
def _breed_row(state: State, row: int) -> None:
    _open_rows(state, row, row + 1)
    _breed(state, row, row + 1)


breed_row = Direct(_breed_row, State, types.int64)
ask = Direct(_ask, State, MATRIX)
tell = Direct(_tell, State, types.float64[:], types.float64[:, :], types.boolean)


@kernel
def insert_again(state: State, first: int, last: int) -> None:
    """For rows that were added before the niches changed."""
    _locate(state, first, last)
    _take(state.insert, state, first, last)
