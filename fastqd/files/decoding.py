"""From the bytes of a user's file to its text or its array. Nothing here can run code."""

import codecs
import gzip
import math
import os
import zlib
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .. import checks
from ..checks import Floats

MAX_TEXT = 2_000_000_000  # bytes

_BLOCK = 2**24
_TEXT_OVERHEAD = 6  # memory that reading takes, per byte of text
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NPY_HEADERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


def read_npy(file: Any, source: str) -> Floats:
    """An array of one or two dimensions. Its header is checked before any memory is taken."""
    try:
        shape, fortran, dtype = _NPY_HEADERS[npy.read_magic(file)](file)
    except Exception:  # NumPy answers damage with errors of many types
        raise ValueError(f"{source} is a damaged .npy file: its header cannot be read") from None
    if dtype.hasobject:
        raise ValueError(f"{source} holds pickled objects, which fastqd never loads")
    if dtype.kind not in "biuf" or len(shape) not in (1, 2):
        raise ValueError(f"{source} must hold a table of real numbers, not {dtype} {shape}")
    size, held = math.prod(shape), os.fstat(file.fileno()).st_size - file.tell()
    if min(shape) < 0 or size * dtype.itemsize != held:
        raise ValueError(
            f"{source} is truncated or damaged: it claims the shape {shape} of {dtype}, "
            f"but holds {held:,} bytes"
        )
    if not size:
        raise ValueError(f"{source} is empty: its shape is {shape}")
    checks.memory(held + 8 * size, f"reading {source}")
    values = np.fromfile(file, dtype, size).reshape(shape, order="F" if fortran else "C")
    with np.errstate(all="ignore"):  # whatever is not finite is refused later, with its place
        return checks.floats(values, source)


def read_text(file: Any, source: str) -> str:
    _check_size(os.fstat(file.fileno()).st_size, source)
    if file.peek(2).startswith(b"\x1f\x8b"):  # as from numpy.savetxt("name.gz", ...)
        file = gzip.GzipFile(fileobj=file)
    try:
        content = bytearray(file.read(4096))
        encoding = _encoding(bytes(content), source)
        while block := file.read(_BLOCK):
            content += block
            _check_size(len(content), source)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ValueError(f"{source} is truncated or damaged: {error}") from None
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"{source} is truncated or damaged: {error}") from None
    # Digits are the same in every old code page, and titles do not matter.
    return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _check_size(size: int, source: str) -> None:
    if size > MAX_TEXT:
        raise checks.TooLarge(
            f"{source} is larger than the {MAX_TEXT / 1e9:g} GB that a text file may have; "
            "save it with numpy.save"
        )
    checks.memory(_TEXT_OVERHEAD * size, f"reading {source}")


def _encoding(start: bytes, source: str) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[:1] == b"\x80" and start[1:2] in b"\x02\x03\x04\x05":
        raise ValueError(f"{source} is a pickle, which fastqd never loads; use numpy.save or CSV")
    if b"\0" not in start:
        return "utf-8"
    for high, low, encoding in (1, 0, "utf-16-le"), (0, 1, "utf-16-be"):
        if start[high::2].count(0) > len(start) / 4 and 0 not in start[low::2]:
            return encoding
    raise ValueError(f"{source} is not text, an .npy file or a fastqd run")
