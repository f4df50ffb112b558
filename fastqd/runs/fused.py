"""Steps a search through the compiled loop, in slices short enough to answer Ctrl-C."""

import contextlib
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from ..compiled.arrays import aligned
from ..compiled.indirect import compiled
from ..search import team
from ..search.search import Search
from ..workers.interrupts import Interrupts
from .stepwise import Advance, stepwise

_SLICE = 0.05  # seconds
_TEAM_SLICE = 0.2  # threads wait for each other at the end of one
_CACHED_GENES = 1600  # so many stay in the fastest cache between stages
_GROWTH = 64  # of a slice over the last, at most


@contextlib.contextmanager
def fused(search: Search, threads: int, interrupts: Interrupts) -> Iterator[Advance]:
    # Everything is compiled here, where Ctrl-C can still break in.
    search.state.evaluate, grain = search.problem.compiled(), search.problem.grain
    run = compiled(team.run, team.ARGUMENTS).entry_point
    board = team.Board(threads=threads, grain=grain).allocate({})
    rows = min(max(_CACHED_GENES // search.sizes.genes, 16), search.sizes.batch)
    rooms = [aligned(-(-rows // grain) * grain, search.sizes.genes) for _ in range(threads)]
    length = _SLICE if threads == 1 else _TEAM_SLICE
    budget = smallest = threads * grain

    def work(member: int) -> None:
        try:
            run(search.state, board, rooms[member], member == 0)
        finally:
            board.counters[team.STOP] = 1

    def run_slice(until: int) -> None:
        board.counters[:], board.until = 0, until
        others = [pool.submit(work, member) for member in range(1, threads)]
        try:
            work(0)
        finally:
            for other in others:
                other.exception()  # waits
        for other in others:
            other.result()

    def advance(until: int) -> Iterator[None]:
        nonlocal budget
        if callable(search.operator):  # it breeds in Python, one batch at a time
            until = min(until, search.batch_end())
        before, started = search.evaluations, time.perf_counter()
        try:
            interrupts.whole(run_slice, _slice_end(search, before + budget, until))
        except Exception as error:
            failure = error
        else:
            done, seconds = search.evaluations - before, time.perf_counter() - started
            budget = max(min(int(done * length / seconds), _GROWTH * budget), smallest)
            yield
            return
        if not search.tally.batch_told:  # the failure may have cut its breeding short
            search.tally.batch_rows = 0
        # Compiled code cannot say which solution failed. Python can, and keeps those before it.
        yield from stepwise(search, search.problem.pieces, interrupts)(until)
        raise failure

    with ThreadPoolExecutor(threads, "fastqd") as pool:
        yield advance


def _slice_end(search: Search, wanted: int, until: int) -> int:
    """Whole batches are the quickest, so a slice that spans one ends with one."""
    batch_end, size = search.evaluations + search.waiting, len(search.batch.fitness)
    if wanted > batch_end + size:
        wanted -= (wanted - batch_end) % size
    return min(wanted, until)
