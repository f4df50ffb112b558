"""Drives the compiled loop, in slices short enough to answer Ctrl-C."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor

from ..compiled.arrays import aligned
from ..compiled.indirect import compiled
from ..evaluation import jitted
from ..features import trials
from ..interrupts import Interrupts
from ..search import threaded_loop
from ..search.search import Search

_SLICE = 0.05  # seconds
_THREADED_SLICE = 0.2  # threads wait for each other at the end of one
_CACHED_GENES = 1600  # this many genes stay in the fastest cache between stages
_GROWTH = 64  # a slice is at most this many times as long as the last


class CompiledLoop:
    """The driver of the compiled loop. `pool` lends all threads but the caller's.

    Attributes:
        seconds_each: What an evaluation took in the last slice.
    """

    def __init__(
        self, search: Search, threads: int, pool: Executor, interrupts: Interrupts
    ) -> None:
        self._search, self._pool, self._interrupts = search, pool, interrupts
        self.seconds_each = 0.0
        # Compiled here, where Ctrl-C can still break in.
        self._run, grain = (
            compiled(threaded_loop.run, threaded_loop.ARGUMENTS).entry_point,
            search.problem.grain,
        )
        self._board = threaded_loop.Board(threads=threads, grain=grain).allocate({})
        rows = min(max(_CACHED_GENES // search.sizes.genes, 16), search.sizes.batch)
        self._rooms = [
            aligned(-(-rows // grain) * grain, search.sizes.genes) for _ in range(threads)
        ]
        self._length = _SLICE if threads == 1 else _THREADED_SLICE
        self._budget = self._smallest = threads * grain
        self._info_format: object = None

    def is_ready(self) -> bool:
        """Whether the loop can run. It cannot until results have shown, say, the info's format."""
        search = self._search
        if self._info_format is not search.info_format:
            self._info_format = search.info_format
            search.state.evaluate = jitted.step_of(search.problem, search.info_format)
        return search.state.evaluate is not None and not search.needs_python

    def run(self, until: int, in_python: Callable[[int], Iterator[None]]) -> Iterator[None]:
        """Run one slice towards `until` evaluations. A batch that raises goes to `in_python`."""
        search = self._search
        if search.problem.timed:
            trials.expect(search, until - search.evaluations)
        if search.state.varies_in_python:
            until = min(until, search.batch_end())
        before, started = search.evaluations, time.perf_counter()
        if self.seconds_each:  # slices shrink towards a deadline
            in_time = (search.problem.deadline - time.time()) / 2 / self.seconds_each
            self._budget = int(max(min(self._budget, in_time * len(self._rooms)), self._smallest))
        search.ledger.has_gaps |= bool(search.info_format.forms)
        try:
            self._interrupts.whole(
                self._run_slice, _slice_end(search, before + self._budget, until)
            )
        except Exception as error:
            failure = error
        else:
            done, seconds = search.evaluations - before, time.perf_counter() - started
            self.seconds_each = seconds / math.ceil(done / len(self._rooms))
            self._budget = max(
                min(int(done * self._length / seconds), _GROWTH * self._budget), self._smallest
            )
            yield
            return
        if self._board.unbred:  # the failure may have cut its breeding short
            search.undo_breeding()
        # Compiled code cannot say which solution failed. Python can, and keeps those before it.
        yield from in_python(min(until, search.batch_end()))
        if not isinstance(failure, (jitted.LongText, *search.problem.catch)):
            raise failure

    def _run_slice(self, until: int) -> None:
        self._board.tickets[:], self._board.until = 0, until
        before, started = self._search.evaluations, time.perf_counter()
        others = [self._pool.submit(self._work, member) for member in range(1, len(self._rooms))]
        try:
            self._work(0)
        finally:
            for other in others:
                other.exception()  # waits
            if self._search.problem.timed:
                seconds = (time.perf_counter() - started) * len(self._rooms)
                trials.share_time(self._search, self._search.evaluations - before, seconds)
        for other in others:
            other.result()
        if self._search.batch.pause:
            self._search.end_pause()

    def _work(self, member: int) -> None:
        try:
            self._run(self._search.state, self._board, self._rooms[member], member == 0)
        finally:
            self._board.tickets[threaded_loop.STOP] = 1


def _slice_end(search: Search, wanted: int, until: int) -> int:
    """Whole batches are the quickest, so a slice that spans one ends with one."""
    batch_end, size = search.evaluations + search.waiting, len(search.batch.fitness)
    if wanted > batch_end + size:
        wanted -= (wanted - batch_end) % size
    return min(wanted, until)
