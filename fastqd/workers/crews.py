"""The kinds of workers that a job goes to, and what the death of one means for each kind."""

import contextlib
import math
import sys
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from . import jobs, pool
from .errors import PackedError
from .jobs import Job, Reply

_SMALL_JOB = 50_000  # bytes that cost less to send with every chunk than to be asked for
_UNKNOWN_WIDTH = 256
_FALSE_STARTS = 3
_FILES_PER_WORKER = 8
_RECOUNT = 2.0  # seconds between counts of a cluster's workers
_LONELY = 10.0  # seconds without workers before saying so


class Death(NamedTuple):
    """A chunk was lost with `workers` workers. With none, it had not started."""

    workers: int


class Crew:
    """Any executor.

    Attributes:
        width: The number of chunks that can run at once.
        shortest: Seconds of work that are worth the cost of sending a chunk.
        handling: Seconds that a chunk takes in this process or a scheduler, where known.
        knows_the_killer: Whether a `Death` always comes from the chunk that was running.
        busy: The chunks under way.
    """

    shortest = 0.002
    handling = 0.0
    knows_the_killer = False

    def __init__(self, job: Job, executor: Any) -> None:
        self.width = getattr(executor, "_max_workers", None) or _UNKNOWN_WIDTH
        self.busy: dict[Future, Any] = {}
        self._job, self._executor = job, executor
        self._shares_memory = isinstance(executor, ThreadPoolExecutor)
        self._packed = b"" if self._shares_memory else jobs.pack(job)
        self._token, self._submitted = uuid.uuid4().hex, 0
        self._options: dict[str, Any] = {}

    def has_room(self) -> bool:
        return len(self.busy) < 2 * self.width

    def submit(self, argument: Any, with_job: bool) -> Future:
        call: tuple[Any, ...] = jobs.run, self._job, argument
        if not self._shares_memory:
            with_job |= len(self._packed) < _SMALL_JOB or self._submitted < self.width
            packed = self._packed if with_job else None
            call = jobs.run_packed, self._token, packed, argument
        try:
            future = self._executor.submit(*call, **self._options)
        except Exception as error:
            raise _unusable(error) from error
        self._submitted += 1
        self.busy[future] = None
        return future

    def outcome(self, future: Future) -> Reply | Death | None:
        """None if the worker does not have the job."""
        del self.busy[future]
        if future.cancelled():
            raise _unusable("its work was cancelled, as when it shuts down or loses its scheduler")
        if error := future.exception():
            return self._death(error)
        return _unpacked(future.result())

    def _death(self, error: BaseException) -> Death:
        if isinstance(error, BrokenExecutor):
            raise BrokenExecutor(
                "a worker of the executor died, and this executor cannot replace it. "
                "With workers= or Dask, a run goes on after that."
            ) from error
        raise _unusable(error) from error

    def look_around(self) -> None:
        """Called often, also while nothing comes back."""

    def abandon(self) -> None:
        """Give up the chunks under way."""
        while self.busy:
            with contextlib.suppress(Exception):
                self.busy.popitem()[0].cancel()

    def close(self) -> None:
        self.abandon()


class DaskCrew(Crew):
    """Dask retries a lost chunk itself. When it gives up, it may blame a bystander."""

    shortest = 0.05
    handling = 0.003

    def __init__(self, job: Job, executor: Any) -> None:
        super().__init__(job, executor)
        self._options = {"pure": False}
        self._counted, self._last_seen = -math.inf, time.monotonic()

    def look_around(self) -> None:
        if (now := time.monotonic()) < self._counted + _RECOUNT:
            return
        try:
            threads = sum(self._executor._client.nthreads().values())
        except Exception as error:
            raise _unusable(f"its scheduler does not answer ({error})") from error
        self.width, self._counted = max(threads, 1), now
        if threads:
            self._last_seen = now
        elif now > self._last_seen + _LONELY:
            self._last_seen = math.inf
            warnings.warn("the Dask cluster has no workers; waiting for some", stacklevel=2)

    def _death(self, error: BaseException) -> Death:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            return Death(error.allowed_failures + 1)
        return super()._death(error)


class _Worker(NamedTuple):
    pool: Executor
    loaded: Future


class ProcessCrew(Crew):
    """Processes on this machine, started when first needed.

    A pool that loses one process loses all its work and cannot say whose fault it was. So each
    process is a pool of its own, with one chunk at a time.
    """

    handling = 0.0003
    knows_the_killer = True

    def __init__(self, job: Job, workers: int) -> None:
        super().__init__(job, None)
        self.width = workers
        self._idle: list[_Worker] = []
        self._false_starts = 0
        _allow_open_files(_FILES_PER_WORKER * workers)

    def has_room(self) -> bool:
        return len(self.busy) < self.width

    def submit(self, argument: Any, with_job: bool) -> Future:
        if not self._idle:
            self._start_worker()
        worker = self._idle[-1]
        packed = self._packed if with_job else None
        future: Future
        try:
            future = worker.pool.submit(jobs.run_packed, self._token, packed, argument)
        except BrokenExecutor:  # it died while idle
            future = Future()
            future.set_result(Death(0))
        self.busy[future] = self._idle.pop()
        return future

    def _start_worker(self) -> None:
        process = pool.start_pool()
        try:
            loaded = process.submit(jobs.run_packed, self._token, self._packed, None)
        except BaseException:
            pool.kill_pools([process])
            raise
        self._idle.append(_Worker(process, loaded))

    def outcome(self, future: Future) -> Reply | Death | None:
        worker, error = self.busy.pop(future), future.exception()
        if error is None and not isinstance(future.result(), Death):
            self._idle.append(worker)
            self._false_starts = 0
            return _unpacked(future.result())
        pool.kill_pools([worker.pool])
        if error is not None and not isinstance(error, BrokenExecutor):
            raise error
        if worker.loaded.exception() is None:
            return Death(0 if error is None else 1)
        self._false_starts += 1
        if self._false_starts >= _FALSE_STARTS + self.width:
            raise BrokenExecutor(
                "workers keep dying while they load the task, before any "
                "evaluation. Is there enough memory for this many?"
            ) from error
        return Death(0)

    def abandon(self) -> None:
        pool.kill_pools(worker.pool for worker in self.busy.values())
        self.busy.clear()

    def close(self) -> None:
        in_a_hurry = bool(self.busy) or sys.exception() is not None
        pools = [worker.pool for worker in (*self._idle, *self.busy.values())]
        (pool.kill_pools if in_a_hurry else pool.close_pools)(pools)


@contextlib.contextmanager
def hired(job: Job, workers: int, executor: Any, *, threads: bool) -> Iterator[Crew]:
    """On `executor` if there is one, else on `workers` processes or, with `threads`, threads."""
    with contextlib.ExitStack() as stack:
        if executor is None and threads:
            executor = stack.enter_context(ThreadPoolExecutor(workers, "fastqd"))
        crew = ProcessCrew(job, workers) if executor is None else _borrowed(job, executor)
        yield stack.enter_context(contextlib.closing(crew))


def _borrowed(job: Job, executor: Any) -> Crew:
    if "distributed" in sys.modules:
        from distributed import Client
        from distributed.cfexecutor import ClientExecutor

        if isinstance(executor, Client):
            executor = executor.get_executor()
        if isinstance(executor, ClientExecutor):
            return DaskCrew(job, executor)
    return Crew(job, executor)


def _unpacked(reply: Reply | None) -> Reply | None:
    if reply and isinstance(reply.error, PackedError):
        return reply._replace(error=reply.error.unpack())
    return reply


def _unusable(cause: object) -> BrokenExecutor:
    return BrokenExecutor(f"the executor cannot evaluate any more: {cause}")


def _allow_open_files(extra: int) -> None:
    """The usual soft limit of 1,024 is too low for a machine with hundreds of cores."""
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < (wanted := extra + 512):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard % 2**63), hard))
