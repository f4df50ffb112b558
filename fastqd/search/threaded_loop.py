"""Many batches of the algorithm in one call, on one thread or on several.

Every thread enters `run`. The leader cuts each batch into chunks and offers them on the board;
any thread may claim one, and take it as far as `locate`. Only the leader adds, in row order.
"""

import numpy as np
from numba import types

from ..compiled import atomics
from ..compiled.arrays import MATRIX, Floats, Ints
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array
from . import algorithm
from .algorithm import State

# Numbers that different threads write lie on different cache lines.
_OFFERED, STOP, _CLAIMED, _FINISHED = 0, 1, 16, 32
_CHUNKS_PER_THREAD = 16
_LARGEST_CHUNK = 512  # rows


class Board(Struct):
    threads: int
    grain: int  # rows that are evaluated for the price of one
    until: int  # evaluations
    first: int  # the rows on offer
    last: int
    chunk: int
    first_ticket: int
    unbred: int  # whether those rows have yet to be bred
    tickets: Ints = array(48, dtype=np.int64)


ARGUMENTS = State._numba_type_, Board._numba_type_, MATRIX, types.boolean


@kernel
def run(state: State, board: Board, room: Floats, leader: bool) -> None:
    """Run one thread. `room` is its own, for solutions, and its rows are a multiple of `grain`."""
    tickets = board.tickets
    while not atomics.read(tickets, STOP):
        ticket = atomics.read(tickets, _CLAIMED)
        if ticket < atomics.read(tickets, _OFFERED):
            if atomics.replace(tickets, _CLAIMED, ticket, ticket + 1):
                first = board.first + (ticket - board.first_ticket) * board.chunk
                last = min(first + board.chunk, board.last)
                algorithm.work(state, first, last, board.unbred, room)
                atomics.add(tickets, _FINISHED, 1)
        elif leader and atomics.read(tickets, _FINISHED) == ticket:
            if ticket:
                algorithm.add(state, board.first, board.last)
            if state.counters.evaluations >= board.until or state.batch.pause:
                return
            _offer(state, board)
        else:
            atomics.give_way()


@inline
def _offer(state: State, board: Board) -> None:
    batch, budget = state.batch, board.until - state.counters.evaluations
    board.unbred = not (batch.rows or state.breeds_whole) and budget >= len(batch.fitness)
    if board.unbred:
        algorithm.open_batch(state)
    elif not batch.rows:  # a batch is always bred whole before any of it is added
        algorithm.breed_batch(state)
    board.first, board.last = batch.told, min(batch.rows, batch.told + budget)
    rows, board.chunk = board.last - board.first, _LARGEST_CHUNK
    if board.threads > 1:
        grains = max(rows // (board.threads * _CHUNKS_PER_THREAD * board.grain), 1)
        board.chunk = min(board.chunk, grains * board.grain)
    board.first_ticket = board.tickets[_OFFERED]
    atomics.add(board.tickets, _OFFERED, -(-rows // board.chunk))
