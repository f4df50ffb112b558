"""The kinds of gene and descriptor that a user can declare."""

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks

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
    if checks.switch(variable.log, "log") and variable.low <= 0:
        raise ValueError(f"{variable}: a logarithmic range must lie above zero")


@dataclass(frozen=True, init=False)
class Choice:
    """One of `values`, which have no order: texts, numbers, booleans or None."""

    values: tuple[Any, ...]

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, str | bytes | Set | Mapping) or not np.iterable(values):
            raise TypeError(f"Choice takes a list of values, in a fixed order; got {values!r}")
        listed = tuple(map(_native, values))
        for value in listed:
            if type(value) not in (str, int, float, bool, type(None)) or value != value:
                raise TypeError(
                    f"a value of a Choice must be a text, a number, a boolean or None; got "
                    f"{value!r}. Choose among names, and look them up inside your function."
                )
        if not listed or len(set(map(repr, listed))) < len(listed):
            raise ValueError(f"a Choice needs one or more different values, got {list(listed)}")
        object.__setattr__(self, "values", listed)

    def _index(self, value: Any) -> int | None:
        """1, 1.0 and True are equal in Python, so a value of the same type comes first."""
        value = _native(value)
        equal = [i for i, own in enumerate(self.values) if np.ndim(value) == 0 and own == value]
        return min(equal, key=lambda i: type(self.values[i]) is not type(value), default=None)


def _native(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


Variable = Real | Integer | Choice
