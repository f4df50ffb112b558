"""Writing a file whole or not at all, from one process at a time."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from . import locks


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
            with tempfile.TemporaryFile(dir=target.parent) as probe:
                hold = locks.by_the_system if locks.can_lock(probe) else locks.by_a_file
            stack.enter_context(hold(_beside(target, "lock")))
        except locks.Held as held:
            raise BlockingIOError(f"{path} is being written by another run. {held}") from None
        except OSError as error:
            raise type(error)(f"cannot write {path}: {error.strerror}") from None
        _beside(target, "tmp").unlink(missing_ok=True)  # what a killed writer left
        yield target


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
        _sync(target.parent)
    finally:
        draft.unlink(missing_ok=True)


def _sync(folder: Path) -> None:
    """Or a power cut could undo the renaming. Windows and some file systems refuse."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _beside(target: Path, ending: str) -> Path:
    return target.with_name(f".{target.name}.{ending}")
