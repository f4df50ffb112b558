"""Tables as text for other programs. Every float is written so that it reads back exactly."""

import contextlib
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..search.archive import Archive
from .atomic import exclusive

# A two-dimensional entry "name" becomes the columns name_0, name_1 and so on.
Columns = dict[str, np.ndarray]

_CELLS_AT_ONCE = 100_000


def elite_columns(archive: Archive) -> Columns:
    """Without "niche", this is the order of pymap_elites."""
    return {
        "niche": archive.niches,
        "fitness": archive.fitness,
        "centroid": archive.centroids[archive.niches],
        "descriptor": archive.descriptors,
        "solution": archive.solutions,
    }


def write_csv(file: BinaryIO, columns: Columns) -> None:
    """NaN and masked entries become empty cells."""
    names = []
    for name, values in columns.items():
        names += [name] if values.ndim == 1 else [f"{name}_{j}" for j in range(values.shape[1])]
    file.write(f"{','.join(names)}\n".encode())
    _write_rows(file, columns, ",")


def write_pymap_elites(file: BinaryIO, columns: Columns) -> None:
    """No header, no niche numbers, and blanks between the values."""
    _write_rows(file, {name: values for name, values in columns.items() if name != "niche"}, " ")


def _write_rows(file: BinaryIO, columns: Columns, separator: str) -> None:
    blocks = [values[:, None] if values.ndim == 1 else values for values in columns.values()]
    step = max(1, _CELLS_AT_ONCE // sum(block.shape[1] for block in blocks))
    for start in range(0, len(blocks[0]), step):
        parts = [block[start : start + step].tolist() for block in blocks]
        text = "".join(
            separator.join([repr(value) for part in row for value in part]) + "\n"
            for row in zip(*parts, strict=True)
        )
        file.write(text.replace("nan", "").replace("None", "").encode())


@contextlib.contextmanager
def text_target(path: str | os.PathLike[str]) -> Iterator[Path]:
    """As `atomic.exclusive`, but a table never takes the place of a run."""
    with exclusive(path) as target:
        if target.suffix == ".npz" or zipfile.is_zipfile(target):
            raise ValueError(f"cannot write a table to {path}: that name is for a run file")
        yield target
