"""Cuts work into chunks for a pool of workers, and passes the results on as they arrive."""

import collections
import contextlib
import logging
import math
import queue
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from ..compiled.arrays import Ints
from ..evaluation.calling import PAUSE
from ..evaluation.results import MADE, Results, Rows, Trials, failed
from ..problem.problem import Problem
from .executors import Death, WorkerPool
from .gate import Gate, Nursery
from .guard import FATAL, Guarded
from .jobs import LONGEST_CHUNK
from .worker import CURSOR, PHASE, RUNNING

Arrival = tuple[Ints, Results]  # the numbers of some trials, and their results

_AIM = LONGEST_CHUNK / 2  # seconds of work in a chunk: what a kill loses, and progress waits for
_MEMORY = 0.9  # weight of the past in the estimate of an evaluation's cost
_MOST_PARTS = 64  # of a chunk that killed a worker
_TELLING, _COSTLY = 2.0, 0.005  # seconds of a run, and of an evaluation, for idleness to matter


class Stream(NamedTuple):
    """`length` trials, each of which is made only when a worker is free."""

    length: int
    take: Callable[[int], Trials]  # gives up to this many of the next trials
    most: int  # the most trials to make for all workers at once
    must_wait: Callable[[], bool]  # whether results must come before more can be made


Work = Trials | Stream


class _Chunk(NamedTuple):
    start: int  # its place in the work
    trials: Trials
    with_job: bool = False
    suspect: bool = False  # it was under way when a worker died
    kills: int = 0
    making: float | None = None  # the seconds that it took, for children that have just been made

    @property
    def rows(self) -> Rows:
        return self.trials.rows

    @property
    def is_to_make(self) -> bool:
        return bool(getattr(self.rows, "recipes", None))

    def parts(self, size: int, first: int = 0) -> list["_Chunk"]:
        starts = range(first, len(self.rows), size)
        return [_Chunk(self.start + at, self.trials.part(slice(at, at + size))) for at in starts]


class Cutting:
    """Takes trials from some work, up to row `end`. Those ahead of row `cut` have been taken."""

    def __init__(self, work: Work) -> None:
        self._work, self.cut = work, 0
        self.end = work.length if isinstance(work, Stream) else len(work.numbers)
        self.most = work.most if isinstance(work, Stream) else None

    def next_trials(self, size: int) -> Trials:
        work, start, size = self._work, self.cut, min(size, self.end - self.cut)
        trials = (
            work.take(size) if isinstance(work, Stream) else work.part(slice(start, start + size))
        )
        self.cut += len(trials.numbers)
        return trials


class _Progress(Cutting):
    """How far some work has come. Rows from `end` on are not wanted, as that row raised `error`."""

    def __init__(self, work: Work, nursery: Nursery | None) -> None:
        super().__init__(work)
        self.nursery: Any = nursery
        self.arrived: list[Arrival] = []
        self.made: dict[int, _Chunk] = {}  # children that have yet to be admitted, by their start
        self.must_wait = work.must_wait if isinstance(work, Stream) else bool
        self.error: BaseException | None = None
        self.sizes: list[int] = []  # of the next chunks
        self.again: collections.deque[_Chunk] = collections.deque()
        self.running: dict[Future, _Chunk] = {}
        self.finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.quarantined = False

    def wind_down(self) -> None:
        """Give up all that has not begun. A child that has just been made has begun."""
        self.end = min(self.end, self.cut)
        self.again = collections.deque(each for each in self.again if each.making is not None)

    def is_done(self) -> bool:
        if self.cut < self.end:
            return False
        chunks = *self.running.values(), *self.again, *self.made.values()
        return not any(chunk.start < self.end for chunk in chunks)


class Dispatcher:
    def __init__(self, problem: Problem, pool: WorkerPool, gate: Gate) -> None:
        self._problem, self._pool, self._gate = problem, pool, gate
        self._seconds = self._rows = 0.0  # fading sums over recent chunks
        self._first_reply: float | None = None
        self._busy = 0.0  # seconds of evaluating since then
        self._said: set[str] = set()

    def __call__(self, work: Work, nursery: Nursery | None = None) -> Iterator[Arrival]:
        """See `evaluation.Evaluate`."""
        return self._arrivals(_Progress(work, nursery))

    def _arrivals(self, work: _Progress) -> Iterator[Arrival]:
        self._pool.abandon()
        due = time.monotonic() + PAUSE
        while not work.is_done() or self._awaits_paid_calls(work):
            try:
                self._pool.look_around()
                self._hand_out(work)
                if work.running and not work.arrived:
                    with contextlib.suppress(queue.Empty):
                        self._take_in(work, work.finished.get(timeout=PAUSE))
                while not work.finished.empty():
                    self._take_in(work, work.finished.get())
                if self._may_queue(work):  # the next rows do not depend on these results
                    self._hand_out(work)
                else:
                    self._pool.expect(work.end - work.cut)
            except BaseException as error:
                work.end, work.error = 0, error
                with contextlib.suppress(Exception):
                    while not work.finished.empty():
                        self._take_in(work, work.finished.get())
                work.running.clear()
            arrived, work.arrived = work.arrived, []
            yield from arrived
            if time.monotonic() > due and not work.is_done():
                yield (
                    np.empty(0, np.int64),
                    failed(len(self._problem.descriptors), "waiting", rows=0),
                )
                due = time.monotonic() + PAUSE
        if work.error is not None:
            raise work.error

    def _awaits_paid_calls(self, work: _Progress) -> bool:
        """Whether paid calls are still running. Their results are awaited even after an error."""
        return bool(work.running) and self._problem.is_costly

    def under_way(self) -> list[Rows]:
        job = self._pool.job
        if not isinstance(job, Guarded) or not job.processes.busy or self._problem.vectorized:
            return list(self._pool.busy.values())[: self._pool.width]
        places = [
            (worker.argument, worker.words[CURSOR])
            for worker in list(job.processes.busy)
            if worker.words[PHASE] == RUNNING
        ]
        return [rows[at : at + 1] for rows, at in places if rows is not None]

    def busy_share(self) -> float | None:
        if self._first_reply is None or not self._pool.knows_width or self._pool.width < 2:
            return None
        elapsed = time.monotonic() - self._first_reply
        if elapsed < _TELLING or self._seconds < _COSTLY * self._rows:
            return None
        return self._busy / (elapsed * self._pool.width)

    def _may_queue(self, work: _Progress) -> bool:
        return work.most is None and not self._gate.holds_back

    def _hand_out(self, work: _Progress) -> None:
        has_room = self._pool.has_room if self._may_queue(work) else self._pool.has_free_worker
        if self._gate.holds_back:
            has_room = self._pool.has_idle_worker
        if self._gate.is_shut():
            work.wind_down()
        self._admit(work)
        while has_room() and not work.quarantined:
            # A suspect runs alone, so that a death is surely its own doing.
            alone = bool(work.again) and work.again[0].suspect
            if alone and work.running:
                return
            if work.again:
                chunk = work.again.popleft()
            elif work.cut < work.end and not (work.must_wait() or self._is_taken(work)):
                work.sizes = work.sizes or self._next_sizes(work)
                chunk = _Chunk(work.cut, work.next_trials(work.sizes.pop()))
            else:
                return
            if chunk.is_to_make and None not in chunk.rows.solutions.tolist():
                work.made[chunk.start] = chunk._replace(making=0.0)
                self._admit(work)
            elif chunk.start < work.end:
                future = self._pool.submit(chunk.rows, chunk.with_job)
                work.running[future], work.quarantined = chunk, alone
                future.add_done_callback(work.finished.put)

    def _is_taken(self, work: _Progress) -> bool:
        """Whether all places are taken. Under a limit, a child awaiting its turn keeps one."""
        return self._gate.holds_back and len(work.running) + len(work.made) >= self._pool.width

    def _admit(self, work: _Progress) -> None:
        """Admit a batch's children in order, so that timing cannot decide which repeats."""
        if not work.made:
            return
        others = () if work.most else (*work.running.values(), *work.again)
        first_unmade = min((each.start for each in others if each.is_to_make), default=work.end)
        admitted = []
        for start in sorted(start for start in work.made if start < min(first_unmade, work.end)):
            chunk = work.made.pop(start)
            numbers, orders = trials = work.nursery.admit(chunk.trials)
            if orders.skipped.all():
                results = failed(len(self._problem.descriptors), rows=len(numbers))
                skipped = results._replace(
                    seconds=np.zeros(len(numbers)), solutions=orders.solutions
                )
                work.arrived.append((numbers, skipped))
                self._note_cost(chunk.making or 0, len(numbers))
            else:
                admitted.append(_Chunk(start, trials, making=chunk.making))
        work.again.extendleft(reversed(admitted))

    def _note_cost(self, seconds: float, rows: int) -> None:
        self._seconds = _MEMORY * self._seconds + seconds
        self._rows = _MEMORY * self._rows + rows

    def _next_sizes(self, work: _Progress) -> list[int]:
        """One equal chunk per worker, from half of the rows left, so that all finish together.

        This is the scheduling rule known as factoring.
        """
        width, grain, left = self._pool.width, self._problem.grain, work.end - work.cut
        left = min(left, work.most or left)
        if self._problem.vectorized:  # its cost may be mostly per call
            return [math.ceil(left / width)] * width
        if not self._seconds or self._gate.counts_each:
            return [grain]
        rate = self._rows / self._seconds
        # Chunks are handed out one by one. Many workers need longer ones, so that they do not queue
        # for them, but only up to the length at which handing out and evaluating take equally long.
        handling = self._pool.handling
        unhurried = min(2 * width * handling, math.sqrt(left / rate * handling), LONGEST_CHUNK)
        least = max(self._pool.shortest, unhurried) * rate
        size = min(left / (2 * width), max(_AIM * rate, least))
        if work.most:  # the later a solution is bred, the more it can build on
            size, width = min(least, left / width), 1
        elif size < least:  # too little is left for two more rounds
            if 2 * left < width * least:  # and too little to be worth every worker's while
                width = math.ceil(left / least)
            size = min(left / width, 2 * least)
        # A few quick results must not pass for the cost of all evaluations.
        # Nor may a compiled chunk, which cannot be given back, reach far beyond the deadline.
        size = min(size, self._rows / 2, (self._problem.deadline - time.time()) * rate / 2)
        return [grain * max(math.ceil(size / grain), 1)] * width

    def _take_in(self, work: _Progress, future: Future) -> None:
        chunk, work.quarantined = work.running.pop(future), False
        reply = self._pool.outcome(future)
        if reply is None:
            work.again.appendleft(chunk._replace(with_job=True))
            return
        if isinstance(reply, Death):
            work.arrived += self._retry(work, chunk, reply.workers)
            return
        for notice in (item for item in reply.items if isinstance(item, str)):
            self._say(notice)
        pieces, done = [item for item in reply.items if not isinstance(item, str)], 0
        for piece in pieces:
            start, done = done, done + len(piece.fitness)
            if piece.cause == MADE:
                self._keep(work, chunk, slice(start, done), piece, reply.seconds)
            else:
                work.arrived.append((chunk.trials.numbers[start:done], piece))
        if reply.error is not None:
            if work.error is None or chunk.start + done < work.end:
                work.end, work.error = min(chunk.start + done, work.end), reply.error
            return
        now = time.monotonic()
        self._first_reply = self._first_reply or now
        self._busy += min(reply.seconds, now - self._first_reply)
        if not (chunk.is_to_make or any(piece.cause == "timeout" for piece in pieces)):
            self._note_cost(reply.seconds + (chunk.making or 0), done)
        if done < len(chunk.rows):  # it was slower than expected, and its worker gave the rest back
            work.again += chunk.parts(max(done // 2, 1), done)
            work.sizes = []

    def _keep(self, work: _Progress, chunk: _Chunk, rows: slice, made: Any, seconds: float) -> None:
        trials = chunk.trials.part(rows)
        work.nursery.keep(trials.numbers, made)
        if made.solutions[0] is not None:
            trials.rows.solutions, start = made.solutions, chunk.start + rows.start
            share = len(trials.numbers) / len(chunk.rows)
            work.made[start] = _Chunk(start, trials, making=seconds * share)

    def _say(self, notice: str) -> None:
        if notice not in self._said:
            self._said.add(notice)
            logging.getLogger("fastqd").warning("%s", notice)

    def _retry(self, work: _Progress, chunk: _Chunk, deaths: int) -> list[Arrival]:
        """Retry a lost chunk in parts. A death counts against a solution only when it ran alone."""
        if len(chunk.rows) > 1 or not chunk.suspect:
            parts = chunk.parts(math.ceil(len(chunk.rows) / _MOST_PARTS))
            work.again += [part._replace(suspect=True) for part in parts]
        elif chunk.kills + deaths < FATAL:
            work.again.append(chunk._replace(kills=chunk.kills + deaths))
        else:
            failure = failed(len(self._problem.descriptors), "dead_worker")
            made = getattr(chunk.rows, "solutions", None)
            return [(chunk.trials.numbers, failure._replace(solutions=made))]
        return []
