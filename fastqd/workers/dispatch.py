"""Cuts a batch into chunks for a crew of workers, and puts the results back in order."""

import collections
import contextlib
import math
import queue
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..tasks.problem import PAUSE, Problem
from .crews import Crew, Death

_LONGEST = 0.25  # seconds of work in a chunk: what a death loses, and what progress waits for
_MEMORY = 0.9  # weight of the past in the estimate of an evaluation's cost
_FATAL = 2  # workers that a solution must kill to count as failed
_MOST_PARTS = 64  # of a chunk that killed a worker
_LISTED = 5  # killers that are reported one by one


class _Chunk(NamedTuple):
    start: int
    stop: int
    with_job: bool = False
    alone: bool = False  # nothing else may be under way, so that a death is surely its own doing
    kills: int = 0


class _Batch:
    """The results so far. Rows from `end` on are not wanted, as row `end` raised `error`."""

    def __init__(self, solutions: Floats, width: int) -> None:
        self.solutions = solutions
        self.fitness = np.full(len(solutions), np.nan)
        self.descriptors = np.full((len(solutions), width), np.nan)
        self.end = len(solutions)
        self.error: BaseException | None = None
        self.cut = 0  # rows ahead of this have been put in chunks
        self.sizes: list[int] = []  # of the next chunks
        self.known = 0  # rows ahead of this have their results
        self.again: collections.deque[_Chunk] = collections.deque()
        self.running: dict[Future, _Chunk] = {}
        self.finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.quarantined = False
        self._early: dict[int, int] = {}

    def settle(self, start: int, stop: int) -> None:
        self._early[start] = stop
        while self.known < self.end and self.known in self._early:
            self.known = self._early.pop(self.known)


class Dispatcher:
    def __init__(self, problem: Problem, crew: Crew) -> None:
        self._problem, self._crew = problem, crew
        self._seconds = self._rows = 0.0  # fading sums over recent chunks
        self._killers = 0

    def evaluate(self, solutions: Floats) -> Iterator[tuple[Floats, Floats]]:
        """See `evaluation.Evaluate`. While nothing comes back, the pieces are empty."""
        self._crew.abandon()
        batch = _Batch(solutions, len(self._problem.descriptor_bounds))
        given, due = 0, time.monotonic() + PAUSE
        while batch.known < batch.end:
            try:
                self._crew.look_around()
                self._hand_out(batch)
                if time.monotonic() < due:
                    with contextlib.suppress(queue.Empty):
                        self._take_in(batch, batch.finished.get(timeout=PAUSE))
                    continue
            except BaseException as error:
                batch.end, batch.error = batch.known, error
                break
            yield batch.fitness[given : batch.known], batch.descriptors[given : batch.known]
            given, due = batch.known, time.monotonic() + PAUSE
        yield batch.fitness[given : batch.end], batch.descriptors[given : batch.end]
        if batch.error is not None:
            raise batch.error

    def _hand_out(self, batch: _Batch) -> None:
        while self._crew.has_room() and not batch.quarantined:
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
                future = self._crew.submit(rows, chunk.with_job)
                batch.running[future], batch.quarantined = chunk, chunk.alone
                future.add_done_callback(batch.finished.put)

    def _next_sizes(self, batch: _Batch) -> list[int]:
        """One equal chunk per worker, from half of the rows left, so that all finish together.

        This is the scheduling rule known as factoring.
        """
        width, grain, left = self._crew.width, self._problem.grain, batch.end - batch.cut
        if self._problem.vectorized:  # its cost may be mostly per call
            return [math.ceil(left / width)] * width
        if not self._seconds:
            return [grain]
        rate = self._rows / self._seconds
        # Chunks are handed out one by one. Many workers need longer ones, so that they do not queue
        # for them, but only up to the length at which handing out and evaluating take equally long.
        handling = self._crew.handling
        unhurried = min(2 * width * handling, math.sqrt(left / rate * handling))
        # A few quick failures must not pass for the cost of all evaluations.
        least = min(max(self._crew.shortest, unhurried) * rate, 2 * self._rows)
        size = min(left / (2 * width), max(_LONGEST * rate, least))
        if size < least:  # too little is left for two more rounds
            if 2 * left < width * least:  # and too little to be worth every worker's while
                width = math.ceil(left / least)
            size = min(left / width, 2 * least)
        return [grain * math.ceil(size / grain)] * width

    def _take_in(self, batch: _Batch, future: Future) -> None:
        chunk, batch.quarantined = batch.running.pop(future), False
        reply = self._crew.outcome(future)
        if chunk.start >= batch.end:
            return
        if reply is None:
            batch.again.appendleft(chunk._replace(with_job=True))
        elif isinstance(reply, Death):
            self._retry(batch, chunk, reply.workers)
        else:
            fitness, descriptors, seconds = reply.value or ((), (), 0.0)
            stop = chunk.start + len(fitness)
            if stop > chunk.start:
                batch.fitness[chunk.start : stop] = fitness
                batch.descriptors[chunk.start : stop] = descriptors
                batch.settle(chunk.start, stop)
            if reply.error is None:
                self._seconds = _MEMORY * self._seconds + seconds
                self._rows = _MEMORY * self._rows + len(fitness)
            else:
                batch.end, batch.error = stop, reply.error

    def _retry(self, batch: _Batch, chunk: _Chunk, deaths: int) -> None:
        """A death counts against a solution only if nothing else can have caused it."""
        rows, sure = chunk.stop - chunk.start, self._crew.knows_the_killer
        if not deaths:
            batch.again.append(chunk)
        elif rows > 1 or not (sure or chunk.alone):
            step = math.ceil(rows / _MOST_PARTS)
            for start in range(chunk.start, chunk.stop, step):
                batch.again.append(_Chunk(start, min(start + step, chunk.stop), alone=not sure))
        elif chunk.kills + deaths < _FATAL:
            batch.again.append(chunk._replace(kills=chunk.kills + deaths))
        else:
            batch.settle(chunk.start, chunk.stop)
            self._killers += 1
            if self._killers <= _LISTED:
                warnings.warn(
                    f"the solution {batch.solutions[chunk.start].tolist()} killed a worker "
                    "at least twice, and counts as a failed evaluation",
                    stacklevel=2,
                )

    def report_unlisted(self) -> None:
        if self._killers > _LISTED:
            warnings.warn(
                f"in all, {self._killers:,} solutions killed workers and count as failed",
                stacklevel=2,
            )
