"""The fused search loop: many batches in one call, on one thread or on several.

The stages arrive as addresses, so one cached loop serves every operator, task and lookup.
Every thread enters `run`. The leader cuts each batch into chunks and offers them on the board;
any thread may claim one, and breed, evaluate and screen it. Only the leader inserts, in row order.
"""

from numba import types

from . import atomics, state
from .batches import close_batch, open_batch, sample, to_solutions
from .indirect import call_evaluate, call_locate, call_stage
from .insertion import insert, mark_failures, screen
from .jit import inline, kernel
from .state import Batch, Breeding, Elites, Floats, Index, Ints, Space, Tally

# The board. Counters that different threads write lie on different cache lines.
_OFFERED, _JOB_START, _FIRST, _LAST, _CHUNK, _BREED, _EVALUATE, STOP = range(8)
_CLAIMED, _FINISHED = 16, 32
BOARD_SIZE = 48

_CHUNKS_PER_THREAD = 16
_LARGEST_CHUNK = 512  # rows

SIGNATURE = types.void(
    state.TALLY_TYPE,
    state.ELITES_TYPE,
    state.BATCH_TYPE,
    state.BREEDING_TYPE,
    state.SPACE_TYPE,
    state.INDEX_TYPE,
    types.float64[:, ::1],
    types.float64[::1],
    *[types.int64] * 5,
    types.int64[::1],
    *[types.int64] * 3,
    types.float64[:, ::1],
    types.boolean,
)


@kernel
def run(
    tally: Tally,
    elites: Elites,
    batch: Batch,
    breeding: Breeding,
    space: Space,
    index: Index,
    history: Floats,
    constants: Floats,
    select: int,
    vary: int,
    learn: int,
    evaluate: int,
    locate: int,
    board: Ints,
    threads: int,
    grain: int,
    until: int,
    scratch: Floats,
    leader: bool,
) -> None:
    """Search until `until` evaluations are made, or until the board says STOP.

    `scratch` is this thread's own room for solutions. Its rows are a multiple of `grain`.
    """
    while not atomics.read(board, STOP):
        ticket = atomics.read(board, _CLAIMED)
        if ticket < atomics.read(board, _OFFERED):
            if not atomics.replace(board, _CLAIMED, ticket, ticket + 1):
                continue
            first = board[_FIRST] + (ticket - board[_JOB_START]) * board[_CHUNK]
            last = min(first + board[_CHUNK], board[_LAST])
            if board[_BREED] and tally.batch_bred:
                call_stage(select, (tally, elites, batch, breeding, first, last))
            # A few rows at a time stay in the fastest cache from variation to evaluation.
            for top in range(first, last, len(scratch)):
                bottom = min(top + len(scratch), last)
                if board[_BREED] and tally.batch_bred:
                    call_stage(vary, (tally, elites, batch, breeding, top, bottom))
                elif board[_BREED]:
                    sample(tally, space, batch, top, bottom)
                if board[_EVALUATE]:
                    solutions, rows = scratch[: bottom - top], slice(top, bottom)
                    to_solutions(space, batch.genotypes[rows], solutions)
                    results = batch.fitness[rows], batch.descriptors[rows]
                    call_evaluate(evaluate, (solutions, constants, *results))
            if board[_EVALUATE]:
                descriptors, niches = batch.descriptors[first:last], batch.niches[first:last]
                mark_failures(batch.fitness[first:last], descriptors, niches)
                call_locate(locate, (index, descriptors, niches))
                screen(elites, batch, first, last)
            atomics.add(board, _FINISHED, 1)
        elif leader and atomics.read(board, _FINISHED) == ticket:
            if board[_EVALUATE]:
                insert(tally, elites, batch, board[_FIRST], board[_LAST])
                if tally.batch_told == tally.batch_rows:
                    call_stage(learn, (tally, elites, batch, breeding, 0, tally.batch_rows))
                    close_batch(tally, history)
            if tally.evaluations >= until:
                return
            _offer(tally, batch, board, threads, grain, until - tally.evaluations)
        else:
            atomics.give_way()


@inline
def _offer(tally: Tally, batch: Batch, board: Ints, threads: int, grain: int, budget: int) -> None:
    """Put the next job on the board. A batch is always bred whole before any of it is inserted."""
    breed = tally.batch_rows == 0
    if breed:
        open_batch(tally, len(batch.fitness))
    first, last = tally.batch_told, min(tally.batch_rows, tally.batch_told + budget)
    board[_BREED], board[_EVALUATE] = breed, not breed or last == tally.batch_rows
    if breed:
        last = tally.batch_rows
    chunk = _LARGEST_CHUNK
    if threads > 1:
        chunk = min(chunk, max((last - first) // (threads * _CHUNKS_PER_THREAD * grain), 1) * grain)
    board[_JOB_START], board[_CHUNK] = board[_OFFERED], chunk
    board[_FIRST], board[_LAST] = first, last
    atomics.add(board, _OFFERED, -(-(last - first) // chunk))
