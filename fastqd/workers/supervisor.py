"""The far side of a worker process.

A supervisor is started once, and forks a worker whenever it is asked to: replacing one takes
milliseconds. It runs none of the user's code, so it can always end the worker and every program
that this started. It does so when asked, when the worker dies, and when the search does.
"""

import contextlib
import ctypes
import mmap
import os
import selectors
import shutil
import signal
import socket
import sys
import tempfile
import time
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import psutil

from ..compiled.jit import on_compiling
from . import jobs
from .errors import PackedError

FORK, END, LEAVE = b"f", b"e", b"l"
# The words that a worker shares with the search, and the values of the second.
CURSOR, PHASE, SHARED_BYTES = 0, 1, 16
WAITING, RUNNING, COMPILING = range(3)
GRACE = 3.0  # seconds for an idle worker to run its exit handlers

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36


def supervise(control_file: int, shared_file: int, own_folders: bool) -> None:
    """Returns in the supervisor when the search has gone, and in a worker when it is dismissed."""
    control, worker, folder = socket.socket(fileno=control_file), 0, None
    control.set_inheritable(False)
    shared = mmap.mmap(shared_file, SHARED_BYTES)
    os.close(shared_file)
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # orphans stay its descendants, where they can be found
    signal.signal(signal.SIGTERM, lambda *_: None)  # a job's end signals all; the search decides
    waiting = selectors.PollSelector()  # `select` fails on a file whose number is above 1,023
    waiting.register(control, selectors.EVENT_READ)
    while True:
        order, files = END, [0]
        if waiting.select(0.1 if worker else None):
            order = b""
            with contextlib.suppress(OSError):
                order, files, _, _ = socket.recv_fds(control, 1, 1)
        elif _runs(worker):
            continue
        deadline = time.monotonic() + GRACE
        while order == LEAVE and worker and _runs(worker) and time.monotonic() < deadline:
            time.sleep(0.005)
        _end_descendants(worker)
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        if order not in (FORK, END):
            return
        worker, folder = 0, None
        if order == FORK:
            folder = tempfile.mkdtemp(prefix="fastqd-") if own_folders else None
            if not (worker := os.fork()):
                control.close()
                _become_worker(files[0], folder)
                serve(Connection(files[0]), shared)
                return
            os.close(files[0])


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, int(value), 0, 0, 0)


def _runs(worker: int) -> bool:
    """Also reaps the orphans that have ended."""
    try:
        while ended := os.waitpid(-1, os.WNOHANG)[0]:
            if ended == worker:
                return False
    except ChildProcessError:
        return False
    return True


def _end_descendants(worker: int) -> None:
    if not worker:
        return
    while family := psutil.Process().children(recursive=True):
        for process in family:
            with contextlib.suppress(psutil.Error):
                process.kill()
        time.sleep(0.001)
        _runs(0)
    with contextlib.suppress(OSError):
        os.killpg(worker, signal.SIGKILL)  # the orphans, where the system has no subreapers


def _become_worker(connection: int, folder: str | None) -> None:
    os.setpgid(0, 0)
    os.set_inheritable(connection, False)
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    np.random.seed()  # or each fork would draw the same numbers
    if folder:
        os.environ["TMPDIR"] = tempfile.tempdir = folder


def serve(connection: Any, shared: Any) -> None:
    """Answers each argument with a list of one for each item, and then None or an error."""
    words = memoryview(shared).cast("q")

    def set_phase(compiling: bool) -> None:
        if words[PHASE] != WAITING:
            words[PHASE] = COMPILING if compiling else RUNNING

    on_compiling(set_phase)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            (token, packed, argument), ending = connection.recv(), None
            try:
                job: Any = jobs.job_for(token, packed)
                words[PHASE] = RUNNING
                for item in job(argument, words):
                    jobs.flush_output()
                    connection.send([item])
            except BaseException as error:
                ending = PackedError(error)
            jobs.flush_output()
            connection.send(ending)


def serve_unsupervised(connection: Any, name: str) -> None:
    """A worker on Windows, which cannot fork. Its pipe closes when the search has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    serve(connection, mmap.mmap(-1, SHARED_BYTES, name))  # type: ignore[arg-type]
