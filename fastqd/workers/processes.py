"""Worker processes on this machine, which never outlive the process that started them."""

import contextlib
import math
import mmap
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from multiprocessing import Pipe
from typing import Any

from .starting import Forking, Spawning
from .worker import CURSOR, PHASE, RUNNING, SHARED_BYTES, WAITING

# Windows cannot fork, and the system libraries of macOS may crash in a fork.
STARTER: type[Forking | Spawning] = Forking if sys.platform == "linux" else Spawning

_FALSE_STARTS = 3
_FILES_PER_WORKER = 8
_LONGEST_LOOK = 0.05  # seconds between looks at an evaluation that has a time limit


class Lost(Exception):
    """A worker died, or was ended as it `overran`, with its cursor at `row`."""

    def __init__(self, row: int, overran: bool) -> None:
        self.row, self.overran = row, overran


class Worker:
    """One process, which is replaced whenever it is lost.

    Attributes:
        argument: The one under way, or None.
    """

    def __init__(self, own_folders: bool) -> None:
        shared = tempfile.TemporaryFile()  # noqa: SIM115 (it is open until workers have it)
        shared.truncate(SHARED_BYTES)
        self.words = memoryview(mmap.mmap(shared.fileno(), SHARED_BYTES)).cast("q")
        self.starter = STARTER(shared, own_folders)
        self.argument: Any = None
        self._connection: Any = None
        self._token: str | None = None
        self._spent = 0.0  # seconds that count against a time limit

    def stream(
        self, token: str, packed: bytes, argument: Any, limit: float | None
    ) -> Iterator[Any]:
        """Yield the job's items. The job may spend `limit` seconds with its cursor in one place."""
        for _ in range(_FALSE_STARTS):
            self.words[CURSOR], self.words[PHASE], self.argument = 0, WAITING, argument
            overran, self._spent = False, 0.0
            try:
                self._send(token, packed, argument)
                while not (overran := self._overruns(limit)) and isinstance(
                    reply := self._connection.recv(), list
                ):
                    self._spent *= type(reply[0]) is tuple
                    yield from reply
            except (EOFError, OSError):
                pass
            else:
                if not overran:
                    self.argument = None
                    if reply is None:
                        return
                    self._token = None  # it may have failed to load
                    raise reply.unpack()
            lost, began = Lost(self.words[CURSOR], overran), self.words[PHASE] != WAITING
            self._drop()
            if began:
                raise lost
        raise BrokenExecutor(
            "workers keep dying while they load the task, before any evaluation. "
            "Is there enough memory for this many?"
        )

    def _send(self, token: str, packed: bytes, argument: Any) -> None:
        if self._connection is None:
            self._connection, theirs = Pipe()
            with theirs:
                self.starter.start(theirs)
        self._connection.send((token, None if token == self._token else packed, argument))
        self._token = token

    def _overruns(self, limit: float | None) -> bool:
        """Wait for a message, and return whether time ran out, not counting start or compiling."""
        then, before = time.monotonic(), (self.words[CURSOR], self.words[PHASE])
        while limit is not None:
            has_come = self._connection.poll(min(limit / 20, _LONGEST_LOOK))
            now, seen = time.monotonic(), (self.words[CURSOR], self.words[PHASE])
            self._spent += (now - then) * (seen[1] == before[1] == RUNNING)
            self._spent *= seen[0] == before[0]
            if has_come:
                return self._spent > 2 * limit  # as when messages never cease
            if self._spent > limit:
                return True
            then, before = now, seen
        return False

    def _drop(self) -> None:
        with contextlib.suppress(OSError, EOFError):
            self.starter.end_worker()
            while True:  # until it is dead, and can no longer move the cursor
                self._connection.recv_bytes()
        self._connection.close()
        self._connection = self._token = self.argument = None

    def dismiss(self, gently: bool) -> None:
        """End the worker. A thread that is waiting for it then finds it lost."""
        if gently and self._connection:
            self._connection.close()
        self.starter.dismiss(gently)


class Processes:
    """Workers for any number of threads, each started when first needed.

    With `own_folders`, each has a temporary folder of its own, which goes when it does.

    Attributes:
        most_starting: While this many workers are starting, threads wait for an idle one.
    """

    def __init__(self, own_folders: bool = False) -> None:
        self.busy: list[Worker] = []
        self._idle: list[Worker] = []
        self._own_folders, self._closed, self._lock = own_folders, False, threading.Condition()
        self.most_starting = math.inf

    @contextlib.contextmanager
    def worker(self) -> Iterator[Worker]:
        with self._lock:
            while not (self._idle or self._closed) and self._starting() >= self.most_starting:
                self._lock.wait(_LONGEST_LOOK)
            if self._closed:
                raise BrokenExecutor("the run has ended")
            if not self._idle:
                _allow_open_files(_FILES_PER_WORKER * len(self.busy))
            worker = self._idle.pop() if self._idle else Worker(self._own_folders)
            self.busy.append(worker)
        try:
            yield worker
        finally:
            with self._lock:
                self.busy.remove(worker)
                self._idle.append(worker)
                self._lock.notify()

    def _starting(self) -> int:
        return sum(worker.words[PHASE] == WAITING for worker in self.busy)

    def rest(self) -> None:
        """End the idle workers, with a moment to exit by themselves and flush their files."""
        with self._lock:
            idle, self._idle = self._idle, []
        for worker in idle:
            worker.dismiss(gently=sys.exception() is None)
        for worker in idle:
            worker.starter.wait()

    def close(self) -> None:
        with self._lock:
            self._closed, busy = True, list(self.busy)
        for worker in busy:
            worker.dismiss(gently=False)
        self.rest()
        for worker in busy:
            worker.starter.wait()


def _allow_open_files(extra: int) -> None:
    """Raise the limit on open files: the usual 1,024 is too low for hundreds of cores."""
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 < soft < (wanted := extra + 512):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard % 2**63), hard))
