"""Writing a file whole or not at all, from one process at a time."""

import contextlib
import os
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, BinaryIO

from . import locks

_PATIENCE = 5.0  # seconds for another program to close a file, where that keeps it in place


@contextlib.contextmanager
def exclusive(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Hold the right to write `path`, after checking that it can be written.

    Yields the path with links followed.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected the path of a file to write, got {path!r}")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.exists() and not target.is_file():
        raise IsADirectoryError(f"cannot write {path}: it is a folder or a device, not a file")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    with contextlib.ExitStack() as stack:
        try:
            with _scratch_file(target.parent) as probe:
                hold = locks.by_the_system if locks.can_lock(probe) else locks.by_a_file
            stack.enter_context(hold(locks.path_of(target)))
        except locks.Held as held:
            raise BlockingIOError(f"{path} is being written by another run. {held}") from None
        except OSError as error:
            raise type(error)(f"cannot write {path}: {error.strerror}") from None
        remove(_beside(target, "tmp"))  # what a killed writer left
        yield target


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `target` once it is on the disk. Needs `exclusive`."""
    draft = _beside(target, "tmp")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            sync(file.fileno())
        if sys.platform != "win32":  # there the mode says only whether it is read-only
            with contextlib.suppress(OSError):
                shutil.copymode(target, draft)
        _when_closed(lambda: draft.replace(target))
        _sync_folder(target.parent)
    finally:
        remove(draft)


def sync(handle: int) -> None:
    """Put what was written on the disk. On macOS, `fsync` would leave it in the drive's cache."""
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):  # not every file system can
            fcntl.fcntl(handle, fcntl.F_FULLFSYNC)
            return
    os.fsync(handle)


def remove(path: Path) -> None:
    """Delete a file, if it is there."""
    _when_closed(lambda: path.unlink(missing_ok=True))


def _scratch_file(folder: Path) -> IO[bytes]:
    if sys.platform == "win32":  # there `tempfile` takes a refusal for a name in use, and goes on
        flags = os.O_CREAT | os.O_EXCL | os.O_WRONLY | os.O_TEMPORARY
        return open(os.open(folder / f".{uuid.uuid4().hex[:12]}", flags), "wb")
    return tempfile.TemporaryFile(dir=folder)


def _when_closed(change: Callable[[], object]) -> None:
    """Retry a change of a file, which Windows refuses while a reader or a scanner has it open."""
    deadline = time.monotonic() + _PATIENCE
    while sys.platform == "win32" and time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            change()
            return
        time.sleep(0.02)
    change()


def _sync_folder(folder: Path) -> None:
    """Sync a folder, so no power cut undoes a renaming. Windows and some file systems refuse."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            sync(handle)
        finally:
            os.close(handle)


def _beside(target: Path, ending: str) -> Path:
    return target.with_name(f".{target.name}.{ending}")
