"""Checks of users' arguments, and the limits that fastqd states."""

import difflib
import functools
import math
import numbers
import re
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import machine

Floats = NDArray[np.float64]

SeedLike = int | np.random.SeedSequence | np.random.Generator | np.random.RandomState | None

MAX_NICHES = 100_000_000
MAX_GENES = 10_000_000
MAX_CHOICES = 1_000_000
MAX_DESCRIPTORS = 10_000
MAX_BATCH = 100_000_000
MAX_EVALUATIONS = 10**15
MAX_WORKERS = 4096


_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


class TooLarge(ValueError):
    """A job cannot fit in this machine's memory."""


def short(value: Any) -> str:
    """Return a `repr` for a message, cutting the middle of a long text or the end of a list."""
    return _SHORT.repr(value)


def few(items: Iterable[Any], show: Callable[[Any], str] = short, *, most: int = 6) -> str:
    """The first items for a message, such as "'a', 'b' and 9,998 more"."""
    items = list(items)
    text = ", ".join(map(show, items[:most]))
    return f"{text} and {len(items) - most:,} more" if len(items) > most else text


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def brief(solution: Any) -> str:
    """A solution from `Space.shown` for a message. One of up to ten genes is given whole."""
    if isinstance(solution, Mapping):
        return (
            "{" + few(solution, lambda key: f"{short(key)}: {short(solution[key])}", most=10) + "}"
        )
    return f"[{few(solution, most=10)}]" if isinstance(solution, list) else short(solution)


def count(value: Any, name: str, *, least: int = 1, most: float = math.inf) -> int:
    """A whole number, which may be written as a float such as 1e5."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, got {short(value)}")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    whole = int(value)  # type: ignore[call-overload]
    if whole < least:
        raise ValueError(f"{name} must be at least {least}, got {whole:,}")
    if whole > most:
        raise ValueError(f"{name} must be at most {most:,}, got {whole:,}")
    return whole


def number(value: Any, name: str, *, least: float = -math.inf, most: float = math.inf) -> float:
    """A finite number within the given range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {short(value)}")
    try:
        real = float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None
    if not math.isfinite(real):
        raise ValueError(f"{name} must be finite, got {real}")
    if real < least:
        raise ValueError(f"{name} must be at least {least:g}, got {real:g}")
    if real > most:
        raise ValueError(f"{name} must be at most {most:g}, got {real:g}")
    return real


def seed(value: Any) -> int:
    """Return a seed as a whole number. From a NumPy generator or seed sequence, one is drawn."""
    if isinstance(value, np.random.SeedSequence | np.random.BitGenerator | np.random.Generator):
        return int(np.random.default_rng(value).integers(2**48))
    if isinstance(value, np.random.RandomState):
        return int(value.randint(2**48, dtype=np.int64))
    return count(value, "seed", least=0)


def switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(value: Any, name: str, choices: Iterable[str]) -> str:
    """One of `choices`, spelled with any case and punctuation: "Iso+LineDD" is "iso_line_dd"."""
    known = {_letters(option): option for option in choices}
    letters = _letters(value) if isinstance(value, str) else ""
    if letters in known:
        return known[letters]
    close = difflib.get_close_matches(letters, known, n=1)
    hint = f" Did you mean {known[close[0]]!r}?" if close else ""
    offered = few(known.values(), str, most=20)
    raise ValueError(f"unknown {name} {value!r}; choose from {offered}.{hint}")


def _letters(text: str) -> str:
    return re.sub(r"[\s_+-]", "", text.lower())


def listed(value: Any) -> list[Any]:
    """A list of the items of `value`, or of `value` alone if it is one item."""
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def floats(value: Any, name: str) -> Floats:
    """A C-contiguous, writable float64 array; a copy only if `value` is not one."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value if value.flags.carray else value.copy()
    try:
        array = np.asarray(value)
        # A masked entry may hold any number.
        if hasattr(value, "mask") and np.ma.isMaskedArray(value):
            array = np.where(np.ma.getmaskarray(value), np.nan, array)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"found {array.dtype} values")
        if array.dtype.kind == "O":
            array = np.array([float(item) for item in array.flat]).reshape(array.shape)
        return np.require(array, np.float64, ["C", "A", "W", "E"])
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"{name} must be an array of real numbers ({error})") from None


def matrix(value: Any, name: str, columns: int | None = None, *, finite: bool = True) -> Floats:
    """An (m, columns) array as from `floats`, with no NaN or infinity if `finite`."""
    array = floats(value, name)
    if array.ndim != 2 or columns not in (None, array.shape[1]):
        raise ValueError(f"{name} must have shape (m, {columns or 'n'}), got {array.shape}")
    if finite and not np.isfinite(array).all():
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(f"{name}[{row}, {column}] is {array[row, column]}; it must be finite")
    return array


def bounds(value: Any, name: str, label: Any, *, most: int, may_be_equal: bool) -> Floats:
    """A new (n, 2) array of finite (low, high) pairs. `label` names an index, for messages."""
    form = f"{name} must be a list of (low, high) pairs, shape (n, 2)"
    try:
        pairs = floats(value, name).copy()
    except TypeError:
        raise TypeError(f"{form}, such as [(-5, 5), (0, 1)]; got {reprlib.repr(value)}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        are_apart = pairs.ndim == 2 and len(pairs) == 2
        hint = ". For separate lows and highs, pass zip(lows, highs)" if are_apart else ""
        raise ValueError(f"{form}, got shape {pairs.shape}{hint}")
    count(len(pairs), f"the length of {name}", most=most)
    with np.errstate(all="ignore"):
        width = pairs[:, 1] - pairs[:, 0]
    for wrong, reason in (
        (~np.isfinite(width), "both bounds and their difference must be finite"),
        (width < 0, "the low bound must come first"),
        ((width == 0) & (not may_be_equal), "the bounds must differ"),
    ):
        if wrong.any():
            index = wrong.argmax()
            raise ValueError(f"{name}[{label(index)}] is {tuple(pairs[index].tolist())}: {reason}")
    return pairs


def gene_bounds(value: Any, label: Any = str) -> Floats:
    return bounds(value, "bounds", label, most=MAX_GENES, may_be_equal=True)


def descriptor_bounds(value: Any, label: Any = str) -> Floats:
    return bounds(value, "descriptor_bounds", label, most=MAX_DESCRIPTORS, may_be_equal=False)


def memory(size: float, what: str) -> None:
    """Refuse, before anything is allocated, a job of `size` bytes that cannot fit."""
    if size > 1e8 and size > (installed := machine.memory()):
        raise TooLarge(
            f"{what} would need {size / 1e9:,.1f} GB of memory; "
            f"this process may use {installed / 1e9:,.1f} GB"
        )


def name_of(function: Any) -> str:
    """What to call a user's function in settings and summaries."""
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")
