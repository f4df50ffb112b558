"""Cuts a batch into chunks for a pool of workers, and puts the results back in order."""

import collections
import contextlib
import math
import queue
import time
from collections.abc import Iterator
from concurrent.futures import Future
from typing import NamedTuple

from ..checks import Floats
from ..problem.calling import PAUSE
from ..problem.problem import Problem
from ..problem.returns import Results, failed
from .executors import Death, WorkerPool
from .guard import FATAL, Guarded
from .supervisor import CURSOR, PHASE, RUNNING

_LONGEST = 0.25  # seconds of work in a chunk: what a death loses, and what progress waits for
_MEMORY = 0.9  # weight of the past in the estimate of an evaluation's cost
_MOST_PARTS = 64  # of a chunk that killed a worker


class _Chunk(NamedTuple):
    start: int
    stop: int
    with_job: bool = False
    alone: bool = False  # nothing else may be under way, so that a death is surely its own doing
    kills: int = 0


class _Batch:
    """The results so far. Rows from `end` on are not wanted, as row `end` raised `error`."""

    def __init__(self, solutions: Floats) -> None:
        self.solutions = solutions
        self.end = len(solutions)
        self.error: BaseException | None = None
        self.cut = 0  # rows ahead of this have been put in chunks
        self.sizes: list[int] = []  # of the next chunks
        self.known = 0  # rows ahead of this have their results
        self.again: collections.deque[_Chunk] = collections.deque()
        self.running: dict[Future, _Chunk] = {}
        self.finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.quarantined = False
        self._early: dict[int, Results] = {}

    def settle(self, start: int, pieces: list[Results]) -> int:
        """Returns the row after them."""
        for piece in pieces:
            self._early[start], start = piece, start + len(piece.fitness)
        return start

    def in_order(self) -> Iterator[Results]:
        while self.known < self.end and self.known in self._early:
            piece = self._early.pop(self.known)
            self.known += len(piece.fitness)
            yield piece


class Dispatcher:
    def __init__(self, problem: Problem, pool: WorkerPool) -> None:
        self._problem, self._pool = problem, pool
        self._seconds = self._rows = 0.0  # fading sums over recent chunks

    def __call__(self, rows: Floats) -> Iterator[Results]:
        """See `evaluation.Evaluate`."""
        self._pool.abandon()
        batch, due = _Batch(rows), time.monotonic() + PAUSE
        ready: list[Results] = []
        while batch.known < batch.end:
            try:
                self._pool.look_around()
                self._hand_out(batch)
                with contextlib.suppress(queue.Empty):
                    self._take_in(batch, batch.finished.get(timeout=PAUSE))
                ready += batch.in_order()
            except BaseException as error:
                batch.end, batch.error = batch.known, error
            if time.monotonic() > due and batch.known < batch.end:
                self._hand_out(batch)
                yield from ready or [failed(0, "waiting", rows=0)]
                due, ready = time.monotonic() + PAUSE, []
        yield from ready
        if batch.error is not None:
            raise batch.error

    def under_way(self) -> list[Floats]:
        job = self._pool.job
        if not isinstance(job, Guarded) or not job.processes.busy or self._problem.vectorized:
            return list(self._pool.busy.values())[: self._pool.width]
        places = [
            (worker.argument, worker.words[CURSOR])
            for worker in list(job.processes.busy)
            if worker.words[PHASE] == RUNNING
        ]
        return [rows[at : at + 1] for rows, at in places if rows is not None]

    def _hand_out(self, batch: _Batch) -> None:
        while self._pool.has_room() and not batch.quarantined:
            if batch.again:
                if batch.again[0].alone and batch.running:
                    return
                chunk = batch.again.popleft()
            elif batch.cut < batch.end:
                batch.sizes = batch.sizes or self._next_sizes(batch)
                chunk = _Chunk(batch.cut, min(batch.cut + batch.sizes.pop(), batch.end))
                batch.cut = chunk.stop
            else:
                return
            if chunk.start < batch.end:
                rows = batch.solutions[chunk.start : chunk.stop]
                future = self._pool.submit(rows, chunk.with_job)
                batch.running[future], batch.quarantined = chunk, chunk.alone
                future.add_done_callback(batch.finished.put)

    def _next_sizes(self, batch: _Batch) -> list[int]:
        """One equal chunk per worker, from half of the rows left, so that all finish together.

        This is the scheduling rule known as factoring.
        """
        width, grain, left = self._pool.width, self._problem.grain, batch.end - batch.cut
        if self._problem.vectorized:  # its cost may be mostly per call
            return [math.ceil(left / width)] * width
        if not self._seconds:
            return [grain]
        rate = self._rows / self._seconds
        # Chunks are handed out one by one. Many workers need longer ones, so that they do not queue
        # for them, but only up to the length at which handing out and evaluating take equally long.
        handling = self._pool.handling
        unhurried = min(2 * width * handling, math.sqrt(left / rate * handling))
        # A few quick failures must not pass for the cost of all evaluations.
        least = min(max(self._pool.shortest, unhurried) * rate, 2 * self._rows)
        size = min(left / (2 * width), max(_LONGEST * rate, least))
        if size < least:  # too little is left for two more rounds
            if 2 * left < width * least:  # and too little to be worth every worker's while
                width = math.ceil(left / least)
            size = min(left / width, 2 * least)
        return [grain * math.ceil(size / grain)] * width

    def _take_in(self, batch: _Batch, future: Future) -> None:
        chunk, batch.quarantined = batch.running.pop(future), False
        reply = self._pool.outcome(future)
        if chunk.start >= batch.end:
            return
        if reply is None:
            batch.again.appendleft(chunk._replace(with_job=True))
        elif isinstance(reply, Death):
            self._retry(batch, chunk, reply.workers)
        else:
            stop = batch.settle(chunk.start, reply.items)
            if reply.error is not None:
                batch.end, batch.error = stop, reply.error
            elif not any(piece.cause == "timeout" for piece in reply.items):
                self._seconds = _MEMORY * self._seconds + reply.seconds
                self._rows = _MEMORY * self._rows + stop - chunk.start

    def _retry(self, batch: _Batch, chunk: _Chunk, deaths: int) -> None:
        """A death counts against a solution only if nothing else can have caused it."""
        rows = chunk.stop - chunk.start
        if rows > 1 or not chunk.alone:
            step = math.ceil(rows / _MOST_PARTS)
            for start in range(chunk.start, chunk.stop, step):
                batch.again.append(_Chunk(start, min(start + step, chunk.stop), alone=True))
        elif chunk.kills + deaths < FATAL:
            batch.again.append(chunk._replace(kills=chunk.kills + deaths))
        else:
            batch.settle(chunk.start, [failed(len(self._problem.descriptors), "dead_worker")])
