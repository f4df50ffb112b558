"""The run file: one `.npz` with no pickles. docs/run-files.md describes it."""

import json
import math
import os
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .. import checks
from ..features import trials
from ..problem.store import Store
from ..search import clock, stored
from ..search.extension import NOTES, Arrays
from . import growing, schema
from .atomic import replacing
from .migration import format_1, format_2, format_3

FORMAT = 4
LOG_KEY = "log_key"  # only in a file that a log may continue
GROWING = frozenset({trials.TABLE, stored.OF_TRIALS})
_ADDED_IN_4 = {"objectives": None, "front_size": None}  # settings
_OF_ANY_LENGTH: dict[str, Any] = {NOTES: [np.uint8], clock.ARRAY: [np.float64, 2]}  # new in 4
_RECEIPT = "beside_"  # in front of the name of a growing array whose rows are in another file
_MARKER = "fastqd_format"
_LONGEST_TEXT = 400_000_000  # bytes
_SPARSE = "novelty_table"  # mostly zeros, and so worth compressing
_HEADER_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


class BadRunFile(ValueError):
    """A file is not a run that this version can open."""


def write(
    target: Path, settings: dict[str, Any], arrays: Arrays, receipts: Arrays | None = None
) -> None:
    """Write a run file, under `atomic.exclusive`. `receipts` stand for arrays written beside it."""
    receipts = receipts or {}
    members: dict[str, Any] = {
        _MARKER: np.int64(FORMAT),
        "settings": json.dumps(settings),
        **arrays,
        **{name: arrays[name][:0] for name in receipts},
        **{_RECEIPT + name: receipt for name, receipt in receipts.items()},
    }
    with replacing(target) as file, zipfile.ZipFile(file, "w", compresslevel=1) as bundle:
        for name, array in members.items():
            bundle.compression = zipfile.ZIP_DEFLATED if name == _SPARSE else zipfile.ZIP_STORED
            with bundle.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, np.asarray(array), allow_pickle=False)
    for name in GROWING & arrays.keys():
        growing.remove(target, name, but_width=arrays[name].shape[1] if name in receipts else None)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return a run's settings and arrays, checked well enough for kernels to trust them."""
    with Path(path).expanduser().open("rb") as file:
        start = file.read(4)
        if not b"PK\x03\x04".startswith(start):
            raise BadRunFile(f"{path} is not a fastqd run: it is not an .npz file")
        try:
            with zipfile.ZipFile(file) as bundle:
                return _read(bundle, path)
        except (BadRunFile, checks.TooLarge):
            raise
        except Exception as error:  # zipfile and NumPy answer damage with errors of many types
            cut_short = not zipfile.is_zipfile(file)
            cause = "its end is missing" if cut_short else error
            raise BadRunFile(f"{path} is truncated or damaged: {cause}") from None


def identity(path: Path) -> int | None:
    """Return a number that changes with a run file's contents, or None if there is no such file."""
    try:
        with zipfile.ZipFile(path) as bundle:
            return hash(tuple(member.CRC for member in bundle.infolist()))
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return None


def _read(bundle: zipfile.ZipFile, path: Any) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if f"{_MARKER}.npy" not in bundle.namelist():
        raise BadRunFile(f"{path} is not a fastqd run: it is another program's .npz or zip file")
    version = int(_member(bundle, _MARKER, np.dtype(np.int64), ()))
    if version > FORMAT:
        raise BadRunFile(
            f"{path} has format version {version}, from a newer fastqd; this one reads up to "
            f"version {FORMAT}. Upgrade fastqd to open it."
        )
    checks.count(version, "its format version")
    settings = _json(bundle, "settings")
    if version == 1:
        settings, journal = settings | format_1.SETTINGS, format_1.JOURNAL
    else:
        journal = _json(bundle, "journal")
    settings = settings if version > 2 else settings | format_2.SETTINGS
    settings = settings if version > 3 else settings | _ADDED_IN_4
    present = {member.removesuffix(".npy") for member in bundle.namelist()}
    sizing = [*schema.SIZING]
    if version > 2:
        sizing.append("pending_batch_numbers")
    claimed = {"pending_batch_numbers": (0,)} | {name: _header(bundle, name)[1] for name in sizing}
    blueprint = schema.stand_in(settings, journal, claimed)
    if version > 2:
        counts = {name: _member(bundle, name, np.dtype(np.int64), ()) for name in schema.COUNTS}
        forms = schema.forms_of(blueprint, journal, counts, claimed)
        for name in {stored.OWN, *(GROWING if settings["keep_trials"] else ())} & present:
            rows, width = _header(bundle, name)[1]
            forms[name] = np.dtype(np.float64), (rows, width if name == trials.TABLE else 1)
        for name in _OF_ANY_LENGTH.keys() & present:
            dtype, *others = _OF_ANY_LENGTH[name]
            forms[name] = np.dtype(dtype), (_header(bundle, name)[1][0], *others)
        for name in format_3.LACKED if version == 3 else ():
            forms.pop(name, None)
        if LOG_KEY in present:
            forms[LOG_KEY] = np.dtype(np.int64), ()
        _refuse_strays(present - forms.keys())
        arrays = _members(bundle, forms, path)
        for name in GROWING & arrays.keys():
            if _RECEIPT + name in present:
                arrays[name] = _from_beside(bundle, path, name, arrays)
        arrays = format_3.converted(arrays) if version == 3 else arrays
    else:
        if version == 1:
            tally = format_1.converted_tally(_member(bundle, "tally", format_1.TALLY, ()))
        else:
            tally = _member(bundle, "tally", format_2.TALLY, ())
        forms = schema.forms_of(blueprint, journal, format_2.numbers_in(tally), claimed)
        forms_2 = format_2.forms_of(forms, blueprint)
        if version == 1:
            arrays = format_1.converted(_members(bundle, format_1.forms_of(forms_2), path), forms_2)
        else:
            arrays = _members(bundle, forms_2, path)
        arrays = format_2.converted(arrays, tally, forms, blueprint)
    arrays["journal"] = np.array(json.dumps(journal))
    schema.check_values(settings, journal, arrays)
    return settings, arrays


def _refuse_strays(names: set[str]) -> None:
    """Refuse an array that the settings do not call for, which shows that they were changed."""
    for name in sorted(names - {_MARKER, "settings", "journal"}):
        if not name.startswith(_RECEIPT):
            raise ValueError(f"{name!r} does not belong to its settings")


def _from_beside(bundle: zipfile.ZipFile, path: Any, name: str, arrays: Arrays) -> np.ndarray:
    run, width = Path(path).expanduser().resolve(), arrays[name].shape[1]
    receipt = _member(bundle, _RECEIPT + name, np.dtype(np.int64), (2,))
    rows, is_whole = growing.read(run, name, width, receipt)
    if is_whole:
        return rows
    if name == stored.OF_TRIALS:
        rows, lost = (
            Store.salvaged(rows).packed(),
            "Trials that need its missing values are marked as lost.",
        )
    else:
        rows = growing.undamaged(run, name, rows, int(arrays.get(LOG_KEY, 0)))
        lost = f"{receipt[0] - len(rows):,} of {receipt[0]:,} trials are lost."
    beside = growing.path_of(run, name, width)
    copy = growing.keep_a_copy(beside)
    warnings.warn(
        f"{path} is a checkpoint whose trials were in {beside}, which is missing or damaged. "
        f"{lost} All else is whole." + f" A copy of that file is {copy}." * bool(copy),
        stacklevel=2,
    )
    return rows


def _members(bundle: zipfile.ZipFile, forms: schema.Forms, path: Any) -> Arrays:
    """Read the arrays, taking no memory until all are known to have their forms."""
    for name, (dtype, shape) in forms.items():
        _expect(bundle, name, dtype, shape)
    size = sum(dtype.itemsize * math.prod(shape) for dtype, shape in forms.values())
    checks.memory(size, f"opening {path}")
    return {name: _member(bundle, name, *form) for name, form in forms.items()}


def _json(bundle: zipfile.ZipFile, name: str) -> Any:
    text = _header(bundle, name)[0]
    if text.kind != "U" or text.itemsize > _LONGEST_TEXT:
        raise ValueError(f"{name!r} is not a text of a plausible length")
    return json.loads(str(_member(bundle, name, text, ())))


def _header(bundle: zipfile.ZipFile, name: str) -> tuple[np.dtype, tuple[int, ...]]:
    """A member's type and shape, if it holds as many bytes as they claim."""
    if f"{name}.npy" not in bundle.namelist():
        raise ValueError(f"it has no array {name!r}")
    entry = bundle.getinfo(f"{name}.npy")
    with bundle.open(entry) as member:
        shape, _, dtype = _HEADER_READERS[npy.read_magic(member)](member)
        if dtype.hasobject:
            raise ValueError(f"{name!r} holds pickled objects, which fastqd never loads")
        # Deflate, as in `savez_compressed`, expands at most 1,032 times.
        growth = 1 if entry.compress_type == zipfile.ZIP_STORED else 1032
        held = min(entry.file_size, growth * os.fstat(bundle.fp.fileno()).st_size)  # type: ignore[union-attr]
        if member.tell() + dtype.itemsize * math.prod(shape) != held:
            raise ValueError(f"{name!r} claims the shape {shape} but holds {held:,} bytes")
    return dtype, shape


def _expect(bundle: zipfile.ZipFile, name: str, dtype: np.dtype, shape: tuple[int, ...]) -> None:
    found = _header(bundle, name)
    if found != (dtype, shape):
        raise ValueError(f"{name!r} should be {dtype} {shape}, but is {found[0]} {found[1]}")


def _member(bundle: zipfile.ZipFile, name: str, dtype: np.dtype, shape: Any) -> np.ndarray:
    _expect(bundle, name, dtype, shape)
    with bundle.open(f"{name}.npy") as member:
        return np.require(npy.read_array(member, allow_pickle=False), requirements=["C", "A", "W"])
