"""The kinds of gene and descriptor that a user can declare."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from .spellings import Spellings, native

_LARGEST_INTEGER = 10**12  # up to here each comes back from the unit cube as it went in


@dataclass(frozen=True)
class Real:
    """Any number from `low` to `high`. With `log`, each factor of ten gets equal room."""

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        _check_range(self, checks.number)


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included. `log` is as for `Real`."""

    low: int
    high: int
    log: bool = False

    def __post_init__(self) -> None:
        _check_range(self, checks.count, least=-_LARGEST_INTEGER, most=_LARGEST_INTEGER)


def _check_range(variable: Any, check: Any, **limits: int) -> None:
    for end in "low", "high":
        name = f"{end} of {type(variable).__name__}"
        object.__setattr__(variable, end, check(getattr(variable, end), name, **limits))
    if not 0 <= variable.high - variable.low < math.inf:
        raise ValueError(f"{variable}: the low bound must come first, and the range must be finite")
    object.__setattr__(variable, "log", checks.switch(variable.log, "log"))
    if variable.log and variable.low <= 0:
        raise ValueError(f"{variable}: a logarithmic range must lie above zero")


@dataclass(frozen=True, init=False)
class Choice:
    """One of `values`, which have no order: texts, numbers, booleans or None."""

    values: tuple[Any, ...]

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, str | bytes | Set | Mapping) or not np.iterable(values):
            raise TypeError(
                f"Choice takes a list of values, in a fixed order; got {checks.short(values)}"
            )
        listed = tuple(itertools.islice(values, checks.MAX_CHOICES + 1))
        if len(listed) > checks.MAX_CHOICES:
            raise ValueError(
                f"a Choice may have at most {checks.MAX_CHOICES:,} values; "
                "for a range of numbers, use Integer or Real"
            )
        listed = tuple(map(native, listed))
        for value in listed:
            if type(value) not in (str, int, float, bool, type(None)) or value != value:
                raise TypeError(
                    f"a value of a Choice must be a text, a number, a boolean or None; got "
                    f"{checks.short(value)}. Choose among names, and look them up inside your "
                    "function."
                )
        if not listed:
            raise ValueError("a Choice needs one or more different values, got none")
        if repeated := [text for text, n in Counter(map(repr, listed)).items() if n > 1]:
            raise ValueError(
                f"a Choice needs different values, but repeats {checks.few(repeated, str)}"
            )
        object.__setattr__(self, "values", listed)

    @functools.cached_property
    def _array(self) -> np.ndarray:
        """The values as a column has them: as numbers wherever that keeps them exact and apart.

        Ints among floats become floats, so a function of one solution must be given `values`.
        """
        types = set(map(type, self.values))
        if types in ({bool}, {float}):
            return np.array(self.values)
        if types == {int} and min(self.values) >= -(2**63) and max(self.values) < 2**63:
            return np.array(self.values, np.int64)
        if types == {int, float} and len(set(self.values)) == len(self.values):
            largest = max(abs(value) for value in self.values if type(value) is int)
            if largest <= 2**53:
                return np.array(self.values, np.float64)
        return np.array(self.values, object)

    @functools.cached_property
    def _spellings(self) -> Spellings:
        return Spellings(self.values)


Variable = Real | Integer | Choice
