"""From the bytes of a user's file to its text or its array. Nothing here can run code."""

import codecs
import gzip
import math
import os
import re
import zlib
from collections.abc import Iterable
from typing import Any
from unicodedata import normalize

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
# The code pages in which Excel saves CSV on Windows, for DOS and on a Mac. The first is the
# default.
_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)]
_CODE_PAGES += ["cp850", "cp852", "cp866", "cp437", "mac_roman"]
_WORD = re.compile(r"[0-9A-Za-z\x80-\U0010ffff]+")
_NPY_HEADERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


def read_npy(file: Any, source: str) -> Floats:
    """An array of one or two dimensions. Its header is checked before any memory is taken."""
    try:
        shape, fortran, dtype = _NPY_HEADERS[npy.read_magic(file)](file)
    except Exception:  # NumPy answers damage with errors of many types
        raise ValueError(f"{source} is a damaged .npy file: its header cannot be read") from None
    if dtype.hasobject:
        raise ValueError(f"{source} holds a pickle, which fastqd never loads")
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


def read_text(file: Any, source: str, expected: Iterable[str] = ()) -> tuple[str, bool]:
    """Return a file's text, and False if its non-ASCII letters may have been misread.

    The `expected` texts, such as the genes' names, help to find the code page of a file that is not
    Unicode.
    """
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
        return content.decode(encoding).lstrip("\ufeff"), True
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"{source} is truncated or damaged: {error}") from None
    old = bytes(content).removeprefix(codecs.BOM_UTF8)
    page = _code_page(old, expected, source)
    return old.decode(page or _CODE_PAGES[0], errors="replace"), page is not None


def _code_page(content: bytes, expected: Iterable[str], source: str) -> str | None:
    """Return the code page in which most of the expected words appear, or None if none appears."""
    words = {
        word
        for text in expected
        for word in _WORD.findall(normalize("NFC", text))
        if not word.isascii()
    }
    if not words:
        return None
    # No code page uses these bytes as a part of a letter.
    pieces = {piece for piece in re.split(rb'[\r\n\t ,;"]', content) if not piece.isascii()}
    readings = {
        page: {
            (piece, word)
            for piece in pieces
            for word in _WORD.findall(normalize("NFC", piece.decode(page, errors="replace")))
            if word in words
        }
        for page in _CODE_PAGES
    }
    best = max(readings, key=lambda page: len(readings[page]))
    for reading in readings.values():
        if len(reading) == len(readings[best]) and reading != readings[best]:
            one, other = min(readings[best] - reading)[1], min(reading - readings[best])[1]
            raise ValueError(
                f"{source} is not UTF-8, and holds {one!r} in one code page but {other!r} in "
                "another. Save it as UTF-8."
            )
    return best if readings[best] else None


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
