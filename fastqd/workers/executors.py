"""The kinds of workers that a job goes to, and what the death of one means for each kind."""

import contextlib
import math
import sys
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from . import jobs
from .errors import PackedError
from .guard import Guarded, rest_on_this_node
from .jobs import Job, Reply

_SMALL_JOB = 50_000  # bytes that cost less to send with every chunk than to be asked for
_UNKNOWN_WIDTH = 256
_QUEUED = 256  # chunks: a cluster that adapts grows only if it sees work waiting
_RECOUNT = 2.0  # seconds between counts of a cluster's workers
_LONELY = 10.0  # seconds without workers before saying so


class Death(NamedTuple):
    """A chunk was lost with `workers` workers."""

    workers: int


class WorkerPool:
    """The workers of any executor, to which chunks of one job are submitted.

    Attributes:
        width: The number of chunks that can run at once.
        knows_width: Whether that is more than a guess.
        shortest: Seconds of work that are worth the cost of sending a chunk.
        handling: Seconds that a chunk takes in this process or a scheduler, where known.
        busy: The argument of each chunk under way.
    """

    shortest = 0.002
    handling = 0.0

    def __init__(self, job: Job, executor: Any, workers: int) -> None:
        width = getattr(executor, "_max_workers", None) or workers
        self.width, self.knows_width = width or _UNKNOWN_WIDTH, bool(width)
        self.busy: dict[Future, Any] = {}
        self.job, self._executor = job, executor
        self._shares_memory = isinstance(executor, ThreadPoolExecutor)
        self._packed = b"" if self._shares_memory else jobs.pack(job)
        self._token, self._submitted = uuid.uuid4().hex, 0
        self._options: dict[str, Any] = {}

    def has_room(self) -> bool:
        return len(self.busy) < 2 * self.width

    def has_idle_worker(self) -> bool:
        return len(self.busy) < self.width

    def has_free_worker(self) -> bool:
        """Whether a worker is idle, or will be by the time that a chunk reaches it."""
        return self.has_idle_worker()

    def submit(self, argument: Any, with_job: bool) -> Future:
        call: tuple[Any, ...] = jobs.run, self.job, argument
        if not self._shares_memory:
            with_job |= len(self._packed) < _SMALL_JOB or self._submitted < self.width
            packed = self._packed if with_job else None
            call = jobs.run_packed, self._token, packed, argument
        try:
            future = self._executor.submit(*call, **self._options)
        except Exception as error:
            raise _unusable(error) from error
        self._submitted += 1
        self.busy[future] = argument
        return future

    def outcome(self, future: Future) -> Reply | Death | None:
        """Return a chunk's reply or its workers' death, or None if the worker lacks the job."""
        del self.busy[future]
        if future.cancelled():
            raise _unusable("its work was cancelled, as when it shuts down or loses its scheduler")
        if error := future.exception():
            return self._death(error)
        if (reply := future.result()) and isinstance(reply.error, PackedError):
            return reply._replace(error=reply.error.unpack())
        return reply

    def _death(self, error: BaseException) -> Death:
        if isinstance(error, BrokenExecutor):
            raise BrokenExecutor(
                "a worker of the executor died, and this executor cannot replace it. "
                "With workers= or Dask, a run goes on after that."
            ) from error
        raise _unusable(error) from error

    def look_around(self) -> None:
        """Check on the workers. This is called often, also while nothing comes back."""

    def expect(self, trials: int) -> None:
        """Note that `trials` more will come, each made only when a worker is free."""

    def abandon(self) -> None:
        """Give up the chunks under way."""
        while self.busy:
            with contextlib.suppress(Exception):
                self.busy.popitem()[0].cancel()

    def close(self) -> None:
        self.abandon()


class DaskPool(WorkerPool):
    """A Dask cluster. Dask retries a lost chunk itself, and may blame a bystander in the end."""

    shortest = 0.05
    handling = 0.003

    def __init__(self, job: Job, executor: Any, workers: int) -> None:
        super().__init__(job, executor, workers)
        self._stand_ins: list[Any] = []
        self._options, self.knows_width = {"pure": False}, True
        self._counted, self._last_seen, self._queued = -math.inf, time.monotonic(), _QUEUED

    def has_room(self) -> bool:
        return super().has_room() or len(self.busy) < self._queued

    def has_free_worker(self) -> bool:
        """Whether to send a chunk. A few more than there are workers cover the travel time."""
        return len(self.busy) < self.width + max(self.width // 10, 1)

    def expect(self, trials: int) -> None:
        """Submit stand-in tasks for coming trials, as an adaptive cluster is sized by waiting work.

        The stand-ins need a resource that no worker has, and so never run. Dask takes their length
        from the chunks, whose function they share.
        """
        wanted = max(min(trials, _QUEUED - self.width), 0)
        del self._stand_ins[wanted:]  # Dask forgets a task along with its future
        if lacking := [""] * (wanted - len(self._stand_ins)):
            options = {"pure": False, "resources": {"fastqd-stand-in": 1}}
            self._stand_ins += self._executor._client.map(jobs.run_packed, lacking, **options)

    def close(self) -> None:
        super().close()
        self.expect(0)
        if isinstance(self.job, Guarded):
            with contextlib.suppress(Exception):
                self._executor._client.run(rest_on_this_node, callback_timeout=_LONELY)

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
            self._queued = 0  # all that waited on a worker is suspected of its death
            return Death(error.allowed_failures + 1)
        return super()._death(error)


class ProcessPool(WorkerPool):
    """Threads that each wait for a process of a guarded job."""

    handling = 0.0003

    def close(self) -> None:
        super().close()
        self.job.processes.close()  # type: ignore[attr-defined]


@contextlib.contextmanager
def worker_pool(job: Job, workers: int, executor: Any) -> Iterator[WorkerPool]:
    """Yield a pool on `executor`, else on `workers` threads, or processes for a guarded job."""
    with contextlib.ExitStack() as stack:
        kind = WorkerPool
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(workers, "fastqd"))
            kind = ProcessPool if isinstance(job, Guarded) else WorkerPool
        elif is_dask(executor):
            kind, executor = DaskPool, getattr(executor, "get_executor", lambda: executor)()
        yield stack.enter_context(contextlib.closing(kind(job, executor, workers)))


def tells_width(executor: Any) -> bool:
    """Whether it is known how many calls the executor runs at once."""
    return is_dask(executor) or bool(getattr(executor, "_max_workers", None))


def is_dask(executor: Any) -> bool:
    if "distributed" not in sys.modules:
        return False
    from distributed import Client
    from distributed.cfexecutor import ClientExecutor

    return isinstance(executor, Client | ClientExecutor)


def _unusable(cause: object) -> BrokenExecutor:
    return BrokenExecutor(f"the executor cannot evaluate any more: {cause}")
