"""The log beside a run file: results, appended as they arrive, that its last checkpoint lacks.

It starts with a mark and the key of the checkpoints that it belongs to. Each entry then has its
length and its checksum in front, so that damage is seen, and costs only that entry.
"""

import json
import struct
import zlib
from collections.abc import Sized
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..evaluation.results import CAUSES, MADE, Results, added
from ..problem.info import InfoFormat
from ..problem.store import Store
from .atomic import replacing, sync

_START = struct.Struct("<16sq")
_MARK = b"fastqd log 1\n".ljust(16)
_FRAME = struct.Struct("<QI")  # the length of what follows, and its CRC-32
_HEAD = struct.Struct("<qqIQ")  # rows, `handed_out`, the length of a JSON text, stored words


class Entry(NamedTuple):
    numbers: Ints  # of the trials
    genotypes: Floats
    results: Results
    handed_out: int = 0  # the trials so far, if results are added as they come; else 0


def path_of(run: Path) -> Path:
    return run.with_name(f"{run.name}.results-log")


def encoded(entry: Entry) -> bytes:
    results, rows, notes, words = entry.results, len(entry.numbers), b"", b""
    store = Store()
    if results.solutions is not None:  # by their places, so that they are not digested again
        made = enumerate(results.solutions)
        store.update({complex(-1, row): each for row, each in made if each is not None})
    if results.info or results.cause or results.notes is not None:
        info_format = InfoFormat.of(results.info or {})
        info_format.pack(results.info or {}, packed := np.empty((rows, info_format.width)), store)
        of_rows = [] if results.notes is None else results.notes.tolist()
        notes = json.dumps([info_format.forms, results.cause, results.detail, *of_rows]).encode()
        words = packed.tobytes()
    seconds = np.full(rows, np.nan) if results.seconds is None else results.seconds
    arrays = entry.numbers, seconds, results.fitness, results.descriptors, entry.genotypes
    values = store.packed().tobytes() if store else b""
    head = _HEAD.pack(rows, entry.handed_out, len(notes), len(values) // 8)
    content = b"".join([head, notes, *map(np.ndarray.tobytes, arrays), words, values])
    return _FRAME.pack(len(content), zlib.crc32(content)) + content


def _decoded(content: bytes, genes: int, descriptors: int, objectives: int) -> Entry:
    rows, handed_out, length, stored = _HEAD.unpack_from(content)
    notes = content[_HEAD.size : _HEAD.size + length]
    forms, cause, detail, *of_rows = json.loads(notes) if notes else ({}, None, "")
    info_format, values = InfoFormat(forms), np.frombuffer(content[_HEAD.size + length :]).copy()
    values, last = np.split(values, [max(len(values) - stored, 0)])
    store = Store.unpacked(last)
    widths = 1, 1, objectives or 1, descriptors, genes, info_format.width
    if rows < 1 or len(values) != rows * sum(widths):
        raise ValueError("it is of another size")
    parts = zip(np.split(values, rows * np.cumsum(widths)[:-1]), widths, strict=True)
    numbers, seconds, fitness, places, genotypes, words = (p.reshape(rows, w) for p, w in parts)
    if not ((genotypes >= 0) & (genotypes <= 1)).all() or cause not in (None, MADE, *CAUSES):
        raise ValueError("it holds impossible values")
    of_rows = [note and added(note) for note in of_rows]  # `added` raises on anything but a note
    if len(of_rows) not in (0, rows):
        raise ValueError("its notes do not fit its rows")
    info = info_format.columns_packed(words, store) or None
    made = [store.get(complex(-1, row)) for row in range(rows)]
    solutions = np.array(made, object) if made.count(None) < rows else None
    results = Results(
        fitness if objectives else fitness[:, 0],
        places,
        info,
        cause,
        str(detail),
        seconds[:, 0],
        solutions,
        notes=np.array(of_rows, object) if of_rows else None,
    )
    return Entry(numbers[:, 0].view(np.int64), genotypes, results, handed_out)


class Contents(NamedTuple):
    key: int | None  # None if the file is no log
    entries: list[Entry]
    is_damaged: bool


def read(path: Path, genes: int, descriptors: int, objectives: Sized | None = None) -> Contents:
    """Return every entry that is whole."""
    content, entries, at, is_damaged = memoryview(path.read_bytes()), [], _START.size, False
    if len(content) < at or content[: len(_MARK)] != _MARK:
        return Contents(None, [], False)
    while at < len(content):
        try:
            length, checksum = _FRAME.unpack_from(content, at)
            body = content[at + _FRAME.size : at + _FRAME.size + length]
            rows = _HEAD.unpack_from(body)[0]
            if len(body) != length or not 0 < rows < length or zlib.crc32(body) != checksum:
                raise ValueError("no entry starts here")
            entries.append(_decoded(bytes(body), genes, descriptors, len(objectives or ())))
            at += _FRAME.size + length
        except (struct.error, ValueError, TypeError, AttributeError):
            at, is_damaged = at + 1, True  # the next entry is found by its checksum
    return Contents(_START.unpack_from(content)[1], entries, is_damaged)


class Writer:
    """A log's writer. It atomically replaces the file by one with `entries`, and then appends."""

    def __init__(self, path: Path, key: int, entries: list[Entry]) -> None:
        with replacing(path) as file:
            file.write(b"".join([_START.pack(_MARK, key), *map(encoded, entries)]))
        self._file = path.open("ab", buffering=0)

    def append(self, entry: Entry) -> None:
        """Append an entry. Once this returns, the entry outlives the process."""
        rest = encoded(entry)
        while rest := rest[self._file.write(rest) :]:
            pass

    def sync(self) -> None:
        """Put the log on the disk, so that it outlives a crash of the machine too."""
        sync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
