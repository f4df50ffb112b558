"""Where the commands write."""

import contextlib
import itertools
import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from ..storage.atomic import exclusive


def free_name(text: str, *endings: str) -> Path:
    """Return a file name from `text` and the first ending, that is free with all the endings."""
    stem = re.sub(r"[^\w]+", "-", text).strip("-_")[:60] or "run"
    names = (stem if number == 1 else f"{stem}-{number}" for number in itertools.count(1))
    # A run that has not saved yet shows only by its lock.
    patterns = [
        pattern for ending in endings for pattern in ("{}" + ending, ".{}" + ending + ".lock")
    ]
    name = next(n for n in names if not any(Path(p.format(n)).exists() for p in patterns))
    return Path(name + endings[0])


@contextlib.contextmanager
def text_target(path: str | os.PathLike[str]) -> Iterator[Path]:
    """As `atomic.exclusive`, but a table never takes the place of a run."""
    with exclusive(path) as target:
        if target.suffix == ".npz" or zipfile.is_zipfile(target):
            raise ValueError(f"cannot write a table to {path}: that name is for a run file")
        yield target
