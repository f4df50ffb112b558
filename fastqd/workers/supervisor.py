"""The parent of a worker on Linux.

A supervisor is started once, and forks a worker whenever it is asked to: replacing one takes
milliseconds. It runs none of the user's code, so it can always end the worker and every program
that the worker started. It does so when asked, when the worker dies, and when the search does.
"""

import contextlib
import gc
import os
import selectors
import shutil
import signal
import socket
import tempfile
import time

import numpy as np

from .watcher import END, GRACE, LEAVE, adopt_orphans, end_descendants, prctl, runs
from .worker import serve

FORK = b"f"

_PR_SET_PDEATHSIG = 1


def supervise(control_file: int, shared_file: int, own_folders: bool) -> None:
    """Supervise workers, and exit when the search has gone. Only a dismissed worker returns."""
    control, worker, folder = socket.socket(fileno=control_file), 0, None
    control.set_inheritable(False)
    adopt_orphans()
    gc.freeze()  # or each exit would spend most of its time on what fastqd has imported
    signal.signal(signal.SIGTERM, lambda *_: None)  # a job's end signals all; the search decides
    waiting = selectors.PollSelector()  # `select` fails on a file whose number is above 1,023
    waiting.register(control, selectors.EVENT_READ)
    while True:
        order, files = END, [0]
        if waiting.select(0.1 if worker else None):
            order = b""
            with contextlib.suppress(OSError):
                order, files, _, _ = socket.recv_fds(control, 1, 1)
        elif runs(worker):
            continue
        deadline = time.monotonic() + GRACE
        while order == LEAVE and worker and runs(worker) and time.monotonic() < deadline:
            time.sleep(0.005)
        if worker:
            end_descendants(worker)
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        if order not in (FORK, END):
            os._exit(0)  # it has nothing to flush, and the search is waiting
        worker, folder = 0, None
        if order == FORK:
            folder = tempfile.mkdtemp(prefix="fastqd-") if own_folders else None
            if not (worker := os.fork()):
                control.close()
                _become_worker(folder)
                serve(files[0], shared_file)
                return
            os.close(files[0])


def _become_worker(folder: str | None) -> None:
    os.setpgid(0, 0)
    prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    np.random.seed()  # or each fork would draw the same numbers
    if folder:
        os.environ["TMPDIR"] = tempfile.tempdir = folder
