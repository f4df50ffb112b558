"""Names for files that the user did not name."""

import itertools
import re
from pathlib import Path


def free_name(text: str, *endings: str) -> Path:
    """A name made from `text`, with the first ending, that is not taken with any of the endings."""
    stem = re.sub(r"[^\w]+", "-", text).strip("-_")[:60] or "run"
    names = (stem if number == 1 else f"{stem}-{number}" for number in itertools.count(1))
    # A run that has not saved yet shows only by its lock.
    patterns = [
        pattern for ending in endings for pattern in ("{}" + ending, ".{}" + ending + ".lock")
    ]
    name = next(n for n in names if not any(Path(p.format(n)).exists() for p in patterns))
    return Path(name + endings[0])
