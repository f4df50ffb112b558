"""Steps a search through the compiled loop, in slices short enough to answer Ctrl-C."""

import contextlib
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..kernels import loop, state
from ..kernels.indirect import address_of, compiled
from ..map_elites import Search
from ..tasks.task import Task
from .interrupts import Interrupts
from .stepwise import Advance, stepwise
from .workers import in_process

_SLICE = 0.05  # seconds
_TEAM_SLICE = 0.2  # threads wait for each other at the end of one
_CACHED_GENES = 1600  # so many stay in the fastest cache between stages
_GROWTH = 64  # of a slice over the last, at most


@contextlib.contextmanager
def fused(search: Search, task: Task, threads: int, interrupts: Interrupts) -> Iterator[Advance]:
    recipe, (locate, index) = search.recipe, search.niches.lookup
    # Everything is compiled here, where Ctrl-C can still break in.
    function = task._kernel()
    stages = [address_of(k, state.STAGE) for k in (recipe.select, recipe.vary, recipe.learn)]
    kernels = *stages, address_of(function, state.EVALUATE), address_of(locate, state.LOCATE)
    run = compiled(loop.run, loop.SIGNATURE).entry_point
    board = np.zeros(loop.BOARD_SIZE, np.int64)
    arrays = search.tally, search.elites, search.batch, search.breeding, search.space, index
    shared = *arrays, search.history, task._constants, *kernels, board, threads, task._grain
    genes = len(search.bounds)
    rows = min(max(_CACHED_GENES // genes, 16), len(search.batch.fitness))
    scratch = [state.aligned(-(-rows // task._grain) * task._grain, genes) for _ in range(threads)]
    length = _SLICE if threads == 1 else _TEAM_SLICE
    budget = smallest = threads * task._grain

    def work(until: int, member: int) -> None:
        try:
            run(*shared, until, scratch[member], member == 0)
        finally:
            board[loop.STOP] = 1

    def run_slice(until: int) -> None:
        board[:] = 0
        others = [team.submit(work, until, member) for member in range(1, threads)]
        try:
            work(until, 0)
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
        yield from stepwise(search, in_process(task), interrupts)(until)
        raise failure

    with ThreadPoolExecutor(threads, "fastqd") as team:
        yield advance


def _slice_end(search: Search, wanted: int, until: int) -> int:
    """Whole batches are the quickest, so a slice that spans one ends with one."""
    batch_end, size = search.evaluations + search.waiting, len(search.batch.fitness)
    if wanted > batch_end + size:
        wanted -= (wanted - batch_end) % size
    return min(wanted, until)
