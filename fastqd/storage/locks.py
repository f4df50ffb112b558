"""One writer for a file, also where the file system cannot lock, as on some clusters."""

import contextlib
import errno
import os
import socket
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import filelock
import psutil

_NO_LOCKS = errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP
_HEARTBEAT, _STALE = 5.0, 60.0  # seconds


class Held(Exception):
    """By another process. Its text says what to do if that cannot be so."""


def can_lock(probe: IO[bytes]) -> bool:
    try:
        import fcntl

        fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return getattr(error, "errno", None) not in _NO_LOCKS
    return True


@contextlib.contextmanager
def by_the_system(path: Path) -> Iterator[None]:
    """The system takes it back from a process that dies."""
    lock = filelock.FileLock(path, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise Held(f"It holds the lock {path} until it ends.") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()


@contextlib.contextmanager
def by_a_file(path: Path) -> Iterator[None]:
    """The file names its holder, who keeps touching it. One that is not touched is taken over."""
    with contextlib.suppress(FileNotFoundError):
        host, _, pid = path.read_text(errors="replace").partition(" ")
        dead = host == socket.gethostname() and pid.isdigit() and not psutil.pid_exists(int(pid))
        if dead or time.time() - path.stat().st_mtime > _STALE:
            path.unlink()
    try:
        with path.open("x") as file:
            file.write(f"{socket.gethostname()} {os.getpid()}")
    except FileExistsError:
        raise Held(
            f"If that has died, wait {_STALE:.0f} seconds, or delete the lock {path}."
        ) from None
    released = threading.Event()

    def keep_fresh() -> None:
        while not released.wait(_HEARTBEAT):
            with contextlib.suppress(OSError):
                os.utime(path)

    threading.Thread(target=keep_fresh, daemon=True).start()
    try:
        yield
    finally:
        released.set()
        path.unlink(missing_ok=True)
