"""Writing a file whole or not at all, from one process at a time."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import filelock


@contextlib.contextmanager
def exclusive(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Hold the right to write `path`, after checking that it can be written.

    The system takes the lock back from a process that dies. Yields the path with links followed.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"expected the path of a file to write, got {path!r}")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    if target.exists() and not target.is_file():
        raise IsADirectoryError(f"cannot write {path}: it is a folder or a device, not a file")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    lock = filelock.FileLock(_beside(target, "lock"), blocking=False)
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
        lock.acquire()
    except filelock.Timeout:
        raise BlockingIOError(f"{path} is being written by another run") from None
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}") from None
    try:
        _beside(target, "tmp").unlink(missing_ok=True)  # what a killed writer left
        yield target
    finally:
        with contextlib.suppress(OSError):
            os.unlink(lock.lock_file)
        lock.release()


@contextlib.contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `target` once it is on the disk. Needs `exclusive`."""
    draft = _beside(target, "tmp")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _beside(target: Path, ending: str) -> Path:
    return target.with_name(f".{target.name}.{ending}")
