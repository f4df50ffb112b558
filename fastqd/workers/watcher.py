"""The parent of a worker where forking is impossible or unsafe: on Windows and macOS.

A watcher starts one worker as a new Python. It ends that worker and every program that the worker
started when it is asked to, when the worker dies, and when the search does. It is run as a script
and imports nothing of fastqd, so that it is small and starts at once.
"""

import contextlib
import ctypes
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from typing import Any

END, LEAVE = b"e", b"l"
GRACE = 3.0  # seconds for an idle worker to run its exit handlers

_PR_SET_CHILD_SUBREAPER = 36


def watch() -> None:
    """Run the watcher. Its input brings a command and one order, and closes if the search dies."""
    signal.signal(signal.SIGTERM, lambda *_: None)  # a job's end signals all; the search decides
    try:
        sys.path[:], command, handles, own_folder = pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        return
    events: queue.SimpleQueue[bytes | int] = queue.SimpleQueue()  # an order, or the worker's end
    folder = _temporary_folder() if own_folder else contextlib.nullcontext()
    with folder, _running(command, handles) as worker:
        threading.Thread(target=lambda: events.put(sys.stdin.buffer.read(1)), daemon=True).start()
        threading.Thread(target=lambda: events.put(worker.wait()), daemon=True).start()
        if events.get() == LEAVE:
            with contextlib.suppress(queue.Empty):
                events.get(timeout=GRACE)
    os._exit(0)  # Python's own exit would abort, if a thread is still reading


@contextlib.contextmanager
def _temporary_folder() -> Iterator[None]:
    folder = tempfile.mkdtemp(prefix="fastqd-")
    os.environ.update(TMPDIR=folder, TEMP=folder, TMP=folder)
    try:
        yield
    finally:
        deadline = time.monotonic() + GRACE  # Windows may be slow to release an ended one's files
        shutil.rmtree(folder, ignore_errors=True)
        while os.path.exists(folder) and time.monotonic() < deadline:
            time.sleep(0.02)
            shutil.rmtree(folder, ignore_errors=True)


if sys.platform == "win32":
    _CREATE_SUSPENDED = 0x4
    _ACCOUNTING, _EXTENDED_LIMITS = 1, 9
    _NO_CRASH_DIALOG, _KILL_ON_CLOSE = 0x400, 0x2000
    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateJobObjectW.restype = ctypes.c_void_p

    def handing_down(handles: list[int]) -> dict[str, Any]:
        """The options with which `Popen` gives a process these handles, and no others."""
        for handle in handles:
            os.set_handle_inheritable(handle, True)
        return {"startupinfo": subprocess.STARTUPINFO(lpAttributeList={"handle_list": handles})}

    @contextlib.contextmanager
    def _running(command: list[str], handles: list[int]) -> Iterator[subprocess.Popen]:
        """Run a worker in a job object, which its programs cannot leave and which ends with us."""
        import psutil

        job = ctypes.c_void_p(_checked(_kernel.CreateJobObjectW(None, None)))
        limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION
        limits[4] = _KILL_ON_CLOSE | _NO_CRASH_DIALOG  # its LimitFlags
        _checked(
            _kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
        )
        # Suspended, as a virtual environment's launcher would at once start Python outside the job.
        worker = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            creationflags=_CREATE_SUSPENDED,
            **handing_down(handles),
        )
        try:
            process = ctypes.c_void_p(worker._handle)  # type: ignore[attr-defined]
            _checked(_kernel.AssignProcessToJobObject(job, process))
            psutil.Process(worker.pid).resume()
            yield worker
        finally:
            _kernel.TerminateJobObject(job, 1)
            worker.kill()
            deadline = time.monotonic() + GRACE
            while _processes_in(job) and time.monotonic() < deadline:
                time.sleep(0.001)

    def _processes_in(job: ctypes.c_void_p) -> int:
        counts = (ctypes.c_uint32 * 12)()  # JOBOBJECT_BASIC_ACCOUNTING_INFORMATION
        _kernel.QueryInformationJobObject(job, _ACCOUNTING, counts, ctypes.sizeof(counts), None)
        return counts[10]  # its ActiveProcesses

    def _checked(result: int) -> int:
        if not result:
            raise ctypes.WinError(ctypes.get_last_error())
        return result

else:

    def handing_down(handles: list[int]) -> dict[str, Any]:
        return {"pass_fds": handles}

    @contextlib.contextmanager
    def _running(command: list[str], handles: list[int]) -> Iterator[subprocess.Popen]:
        adopt_orphans()
        worker = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, process_group=0, **handing_down(handles)
        )
        try:
            yield worker
        finally:
            end_descendants(worker.pid)


def prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, int(value), 0, 0, 0)


def adopt_orphans() -> None:
    """On Linux, keep orphans as this process's descendants, so that they can be found."""
    prctl(_PR_SET_CHILD_SUBREAPER, 1)


def runs(worker: int) -> bool:
    """Return whether the worker still runs, and reap the orphans that have ended."""
    try:
        while ended := os.waitpid(-1, os.WNOHANG)[0]:
            if ended == worker:
                return False
    except ChildProcessError:
        return False
    return True


def end_descendants(worker: int) -> None:
    import psutil

    while family := psutil.Process().children(recursive=True):
        for process in family:
            with contextlib.suppress(psutil.Error):
                process.kill()
        time.sleep(0.001)
        runs(0)
    with contextlib.suppress(OSError):
        os.killpg(worker, signal.SIGKILL)  # the orphans, where the system has no subreapers


if __name__ == "__main__":
    watch()
