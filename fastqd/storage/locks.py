"""One writer for a file, also where the file system cannot lock, as on some clusters."""

import contextlib
import errno
import os
import socket
import sys
import threading
import time
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import filelock
import psutil

_NO_LOCKS = errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP
_HEARTBEAT, _STALE = 5.0, 60.0  # seconds
_GLANCE = 0.5  # seconds that a writer waits for `is_held`, which takes the lock for a moment

_lock_files: weakref.WeakSet[IO[bytes]] = weakref.WeakSet()
if _FORKS := hasattr(os, "fork"):
    os.register_at_fork(after_in_child=lambda: [file.close() for file in _lock_files])


class Held(Exception):
    """Another process holds the lock. The message says what to do if that process has died."""


def path_of(target: Path) -> Path:
    return target.with_name(f".{target.name}.lock")


def is_held(path: Path) -> bool:
    """Whether a living process has this lock, of either kind. Asking changes no file."""
    try:
        with path.open("rb", buffering=0) as file:
            if os.fstat(file.fileno()).st_size and not _is_abandoned(path):
                return True
            return not _can_share(file)
    except OSError:
        return False


def _can_share(file: IO[bytes]) -> bool:
    """Take the lock as a reader, and give it back."""
    try:
        if sys.platform == "win32":
            import msvcrt

            for mode in msvcrt.LK_NBLCK, msvcrt.LK_UNLCK:
                msvcrt.locking(file.fileno(), mode, 1)
        else:
            import fcntl

            for mode in fcntl.LOCK_SH | fcntl.LOCK_NB, fcntl.LOCK_UN:
                fcntl.flock(file, mode)
    except (BlockingIOError, PermissionError):
        return False
    return True


def can_lock(probe: IO[bytes]) -> bool:
    try:
        import fcntl

        fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (ImportError, OSError) as error:
        return getattr(error, "errno", None) not in _NO_LOCKS
    return True


@contextlib.contextmanager
def by_the_system(path: Path) -> Iterator[None]:
    """Hold an operating system's lock, which is released if the process dies."""
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(_flocked(path) if _FORKS else filelock.FileLock(path, _GLANCE))
        except (BlockingIOError, filelock.Timeout):
            raise Held(f"It holds the lock {path} until it ends.") from None
        holder = os.getpid()
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                if os.getpid() == holder:
                    path.unlink()


def _flocked(path: Path) -> IO[bytes]:
    """Lock a file until it is closed. With older filelock, forks would keep the lock as orphans."""
    import fcntl

    deadline = time.monotonic() + _GLANCE
    while True:
        with contextlib.ExitStack() as stack:
            _lock_files.add(file := stack.enter_context(path.open("ab", buffering=0)))
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.01)
                continue
            with contextlib.suppress(FileNotFoundError):  # its last holder may just have deleted it
                if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                    stack.pop_all()
                    return file


def _is_abandoned(path: Path) -> bool:
    host, _, pid = path.read_text(errors="replace").partition(" ")
    dead = host == socket.gethostname() and pid.isdigit() and not psutil.pid_exists(int(pid))
    return dead or time.time() - path.stat().st_mtime > _STALE


@contextlib.contextmanager
def by_a_file(path: Path) -> Iterator[None]:
    """Hold a lock file that names this process and is kept fresh. A stale one is taken over."""
    with contextlib.suppress(FileNotFoundError):
        if _is_abandoned(path):
            path.unlink()
    try:
        with path.open("x") as file:
            file.write(f"{socket.gethostname()} {os.getpid()}")
    except FileExistsError:
        raise Held(
            f"If that run has died, wait {_STALE:.0f} seconds, or delete the lock {path}."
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
