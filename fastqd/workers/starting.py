"""The two ways in which the search starts and ends a worker process.

Either gives the worker a parent of its own, which ends it even if the search is killed. Once
dismissed, either refuses to start another with an OSError. Either closes the `shared` file.
"""

import contextlib
import json
import os
import pickle
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, Any

from .. import machine
from . import supervisor, watcher, worker


class Forking:
    """One supervisor, which forks each new worker."""

    def __init__(self, shared: IO[bytes], own_folders: bool) -> None:
        self._control, theirs = socket.socketpair()
        with theirs, shared:
            files = [theirs.fileno(), shared.fileno()]
            command = _command(supervisor.supervise, *files, own_folders)
            self._process = _start(command, files, subprocess.DEVNULL)

    def start(self, connection: Any) -> None:
        socket.send_fds(self._control, [supervisor.FORK], [connection.fileno()])

    def end_worker(self) -> None:
        self._control.send(watcher.END)

    def dismiss(self, gently: bool) -> None:
        with contextlib.suppress(OSError):
            self._control.send(watcher.LEAVE * gently)
            self._control.shutdown(socket.SHUT_RDWR)

    def wait(self) -> None:
        self._process.wait()
        self._control.close()


class Spawning:
    """A new Python for each worker, under a watcher."""

    def __init__(self, shared: IO[bytes], own_folders: bool) -> None:
        self._file = shared
        self._own_folders, self._dismissed, self._lock = own_folders, False, threading.Lock()
        self._watcher: Any = None

    def start(self, connection: Any) -> None:
        with self._lock:
            if self._dismissed:
                raise BrokenPipeError("the worker has been dismissed")
            if self._watcher:
                self._watcher.wait()
            handles = [connection.fileno(), _handle_of(self._file)]
            command = _command(worker.serve, *handles)
            script = [sys.executable, "-P", watcher.__file__]
            self._watcher = _start(script, handles, subprocess.PIPE)
            given = list(map(str, sys.path)), command, handles, self._own_folders
            pickle.dump(given, self._watcher.stdin)
            self._watcher.stdin.flush()

    def end_worker(self) -> None:
        self._order(watcher.END)

    def dismiss(self, gently: bool) -> None:
        self._dismissed = True
        self._order(watcher.LEAVE if gently else watcher.END)

    def wait(self) -> None:
        if self._watcher:
            self._watcher.wait()
        self._file.close()

    def _order(self, order: bytes) -> None:
        """Send the watcher its one order, unless it has ended or has had an order already."""
        with self._lock, contextlib.suppress(OSError, ValueError):
            if self._watcher:
                with self._watcher.stdin as orders:
                    orders.write(order)


def _handle_of(file: IO[bytes]) -> int:
    if sys.platform == "win32":
        import msvcrt

        return msvcrt.get_osfhandle(file.fileno())
    return file.fileno()


def _command(function: Callable[..., None], *arguments: Any) -> list[str]:
    """Return a command that calls `function` in a new Python, with our modules but no script."""
    # Searching the imported modules for garbage would take a third of a short life.
    code = (
        "import gc, json, sys; sys.path[:], sys.argv[:], given = json.loads(sys.argv[1]); "
        f"gc.disable(); from {function.__module__} import {function.__name__} as main; "
        "gc.freeze(); gc.enable(); main(*given)"
    )
    return [sys.executable, "-c", code, json.dumps([list(map(str, sys.path)), sys.argv, arguments])]


def _start(command: list[str], handles: list[int], stdin: int) -> subprocess.Popen:
    """Start a process out of the terminal's reach, so that the search decides what Ctrl-C means."""
    options = watcher.handing_down(handles)
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    return subprocess.Popen(command, stdin=stdin, env=os.environ | machine.ONE_THREAD, **options)
