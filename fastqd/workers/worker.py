"""The far side of a worker process, which runs the jobs that the search sends it."""

import contextlib
import mmap
import multiprocessing.connection
import os
import sys
from typing import Any

from ..compiled.jit import on_compiling
from . import jobs
from .errors import PackedError

# The words that a worker shares with the search, and the values of the second.
CURSOR, PHASE, SHARED_BYTES = 0, 1, 16
WAITING, RUNNING, COMPILING = range(3)

_connection: Any = None  # to the search


def send(item: Any) -> None:
    """Send an item of the job under way. The time limit then starts anew, unless it is a tuple."""
    jobs.flush_output()
    _connection.send([item])


def serve(pipe: int, shared_file: int) -> None:
    """Run jobs. Each item goes back in a list of one, followed at the end by None or an error."""
    global _connection
    if sys.platform == "win32":
        import msvcrt

        shared_file = msvcrt.open_osfhandle(shared_file, os.O_RDWR)
        os.set_handle_inheritable(pipe, False)
        _connection = multiprocessing.connection.PipeConnection(pipe)
    else:
        os.set_inheritable(pipe, False)
        _connection = multiprocessing.connection.Connection(pipe)
    with open(shared_file, "r+b") as file:
        words = memoryview(mmap.mmap(file.fileno(), SHARED_BYTES)).cast("q")

    def set_phase(compiling: bool) -> None:
        if words[PHASE] != WAITING:
            words[PHASE] = COMPILING if compiling else RUNNING

    on_compiling(set_phase)
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            (token, packed, argument), ending = _connection.recv(), None
            try:
                job: Any = jobs.job_for(token, packed)
                words[PHASE] = RUNNING
                for item in job(argument, words):
                    send(item)
            except BaseException as error:
                ending = PackedError(error)
            jobs.flush_output()
            _connection.send(ending)
