"""Jobs that run another job in a worker process, and outlive whatever it does there."""

import collections
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from typing import Any

import numpy as np

from ..evaluation.calling import Orders, Rows
from ..evaluation.results import Note, Results, added, failed
from ..problem.problem import Problem
from . import jobs, worker
from .processes import Lost, Processes

FATAL = 2  # workers that one argument must kill to be given up

_IDLE = 300.0  # seconds after which a cluster's spare processes end, as their search may be dead
_on_this_node = Processes(own_folders=True)
_resting: list[threading.Timer] = []


class Guarded:
    """A job that runs in worker processes. A copy, as on Dask, uses its own process's workers."""

    def __init__(self, job: jobs.Job, own_folders: bool = False) -> None:
        self._token, self._packed = uuid.uuid4().hex, jobs.pack(job)
        self.processes = Processes(own_folders)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"processes": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, processes=_on_this_node)

    def __call__(self, argument: Any, _: Any) -> Iterator[Any]:
        for _ in range(FATAL + 1):
            try:
                return iter(list(self._stream(argument, None)))
            except Lost:
                continue
        raise BrokenExecutor(f"workers keep dying in {argument}")

    def _stream(self, argument: Any, limit: float | None) -> Iterator[Any]:
        with self.processes.worker() as process:
            yield from process.stream(self._token, self._packed, argument, limit)


class GuardedEvaluation(Guarded):
    """A guarded job in which a solution fails if it runs out of time, or kills two workers."""

    def __init__(self, job: jobs.Job, problem: Problem) -> None:
        super().__init__(job, own_folders=problem.timeout is not None)
        self._width = len(problem.descriptors)
        self._timeout, self._vectorized = problem.timeout, problem.vectorized
        self._deadline = problem.deadline

    def __call__(self, rows: Rows, _: Any) -> Iterator[Results | str]:
        done, one_by_one = 0, False
        is_together = self._vectorized and not getattr(rows, "recipes", None)
        deaths: collections.Counter[int] = collections.Counter()
        overran: set[int] = set()
        recorded: dict[int, Note] = {}  # by row, also in workers that were lost
        deadline = jobs.chunk_end(self._deadline)
        while done < len(rows):
            unsettled = any(row >= done for row in (*overran, *deaths))
            if done and not unsettled and time.monotonic() > deadline:
                break
            if done in overran or deaths[done] >= FATAL:
                cause, seconds = (
                    ("timeout", self._timeout) if done in overran else ("dead_worker", None)
                )
                failure = failed(self._width, cause)._replace(seconds=np.array([seconds], float))
                if isinstance(rows, Orders):
                    name, made = rows.mutation_of(done), rows.solutions[done : done + 1]
                    note = added(name and {"mutation": name}, recorded.get(done))  # type: ignore[arg-type]
                    failure = failure._replace(solutions=made, notes=np.array([note]))
                yield failure
                done += 1
                continue
            first = done
            stop = (
                first + 1
                if one_by_one
                else min([len(rows), *(i for i in (*overran, *deaths) if i > first)])
            )
            limit = self._timeout and self._timeout * (stop - first if is_together else 1)
            part = rows[first:stop]
            if isinstance(part, Orders):
                part.on_record = worker.send
            try:
                for piece in self._stream(part, limit):
                    if type(piece) is tuple:
                        row = first + piece[0]
                        recorded[row] = added(recorded.get(row), {"info": piece[1]})
                        continue
                    start, done = done, done + (0 if isinstance(piece, str) else len(piece.fitness))
                    for row in recorded.keys() & range(start, done) if recorded else ():
                        piece.notes[row - start] |= recorded[row]
                    yield piece
            except Lost as lost:
                if is_together and stop - first > 1:
                    one_by_one = True
                elif lost.overran:
                    overran.add(first + lost.row)
                else:
                    deaths[first + lost.row] += 1
        if self.processes is _on_this_node:
            _rest_later()


def _rest_later() -> None:
    timer = threading.Timer(_IDLE, rest_on_this_node)
    timer.daemon = True
    timer.start()
    earlier, _resting[:] = list(_resting), [timer]
    for other in earlier:
        other.cancel()


def rest_on_this_node() -> None:
    _on_this_node.rest()
