"""The kinds of gene and descriptor that a user can declare."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .spellings import Spellings, native

_LARGEST_INTEGER = 10**12  # up to here, every integer survives the trip through the unit cube

Shape = int | Sequence[int]


@dataclass(frozen=True, repr=False)
class _Range:
    low: Any
    high: Any
    log: bool = False
    _: KW_ONLY
    step: Any = None
    shape: Any = ()
    when: Any = field(default=None, hash=False)

    def __post_init__(self) -> None:
        raise NotImplementedError

    def _check(self, check: Any, **limits: int) -> None:
        kind = type(self).__name__
        for end in "low", "high":
            object.__setattr__(self, end, check(getattr(self, end), f"{end} of {kind}", **limits))
        object.__setattr__(self, "shape", _checked_shape(self.shape))
        object.__setattr__(self, "when", _checked_condition(self.when))
        if not 0 <= self.high - self.low < math.inf:
            raise ValueError(f"{self}: the low bound must come first, and the range must be finite")
        object.__setattr__(self, "log", checks.switch(self.log, "log"))
        if self.log and self.low <= 0:
            raise ValueError(f"{self}: a logarithmic range must lie above zero")
        if self.step is None:
            return
        object.__setattr__(self, "step", check(self.step, f"step of {kind}", **limits))
        if self.log:
            raise ValueError(f"{self}: a logarithmic range has no equal steps; use a Choice")
        if not self.step >= max(abs(self.low), abs(self.high), 1e-200) / (2 * _LARGEST_INTEGER):
            raise ValueError(f"{self}: step must be above zero, and large enough to tell apart")

    def __repr__(self) -> str:
        given = {"low": self.low, "high": self.high, "log": self.log} | options_of(self)
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"


class Real(_Range):
    """Any number from `low` to `high`.

    Args:
        log: Search on a logarithmic scale, where each factor of ten gets equal room.
        step: Allow only the values `low + k * step`, for whole numbers k.
        shape: Declare an array of such genes, with this shape, under one name.
        when: The gene exists only while each `Choice` that is named here has that value, or one
            of a list, as in `when={"kind": "svm"}`.
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        self._check(checks.number)


class Integer(_Range):
    """A whole number from `low` to `high`, both included. The options are those of `Real`."""

    low: int
    high: int

    def __post_init__(self) -> None:
        self._check(checks.count, least=-_LARGEST_INTEGER, most=_LARGEST_INTEGER)


def _checked_shape(shape: Any) -> tuple[int, ...]:
    lengths = tuple(checks.count(length, "a length in shape") for length in checks.listed(shape))
    checks.count(math.prod(lengths), "the number of genes in shape", most=checks.MAX_GENES)
    return lengths


def _checked_condition(when: Any) -> dict[str, list[Any]] | None:
    if when is None:
        return None
    if not isinstance(when, Mapping) or not all(isinstance(name, str) for name in when):
        raise TypeError(
            "when must map the name of a Choice to a value or a list of values, as in "
            f"{{'kind': 'svm'}}; got {checks.short(when)}"
        )
    found = {}
    for name, values in when.items():
        is_several = np.iterable(values) and not isinstance(values, str | bytes)
        listed = list(map(native, values if is_several else [values]))
        found[native(name)] = sorted(listed, key=repr)  # so that a set is recorded in one way
    return found or None


def options_of(variable: Any) -> dict[str, Any]:
    """Return a variable's `step`, `shape` and `when`, as far as they were given."""
    names = "step", "shape", "when"
    return {name: value for name in names if (value := getattr(variable, name, None))}


@dataclass(frozen=True, init=False, repr=False)
class Choice:
    """One of `values`, which have no order: texts, numbers, booleans or None.

    `shape` and `when` work as in `Real`. As a descriptor, a `Choice` is a category.
    """

    values: tuple[Any, ...]
    shape: tuple[int, ...]
    when: dict[str, list[Any]] | None = field(hash=False)

    def __init__(
        self, values: Iterable[Any], *, shape: Shape = (), when: Mapping[str, Any] | None = None
    ) -> None:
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
        object.__setattr__(self, "shape", _checked_shape(shape))
        object.__setattr__(self, "when", _checked_condition(when))

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in options_of(self).items())
        return f"Choice(values={self.values!r}{options})"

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


@dataclass(frozen=True)
class Permutation:
    """An integer array that holds 0 to n - 1 once each, such as a tour or an order of jobs."""

    n: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "n", checks.count(self.n, "n", most=checks.MAX_GENES))

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.n,)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Normal:
    """Real genes with no stated bounds, such as a network's weights, in the shape of `mean`.

    Starts are drawn around `mean` with the standard deviation `sigma`, and steps begin at about
    that size. `sigma` is one number, or an array that broadcasts to the shape of `mean`.
    """

    mean: np.ndarray
    sigma: np.ndarray

    def __init__(self, mean: ArrayLike, sigma: ArrayLike) -> None:
        for given in mean, sigma:
            _checked_shape(getattr(given, "shape", ()))
        centre, spread = (
            np.array(checks.floats(value, f"{name} of Normal"))
            for name, value in (("mean", mean), ("sigma", sigma))
        )
        _checked_shape(centre.shape)
        try:
            np.broadcast_to(spread, centre.shape)
        except ValueError:
            raise ValueError(
                f"Normal takes its shape from mean, {centre.shape}, but sigma's is {spread.shape}"
            ) from None
        if not (np.abs(centre) < 1e300).all():
            raise ValueError("mean of Normal must be finite")
        if not ((spread > 1e-13 * np.abs(centre)) & (spread < 1e300)).all():
            raise ValueError(
                "sigma of Normal must be finite, above zero, and large enough to change the mean"
            )
        for name, value in ("mean", centre), ("sigma", spread):
            value.flags.writeable = False
            object.__setattr__(self, name, value)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    def __repr__(self) -> str:
        return f"Normal({checks.short(self.mean.tolist())}, {checks.short(self.sigma.tolist())})"


Variable = Real | Integer | Choice | Permutation | Normal


def described(entry: Variable | None) -> list[Any]:
    """Return a variable as JSON values: its kind, its arguments and any dict of keywords."""
    if entry is None:
        return [None]
    if isinstance(entry, Permutation):
        return ["Permutation", entry.n]
    if isinstance(entry, Normal):
        return ["Normal", entry.mean.tolist(), entry.sigma.tolist()]
    options = {k: list(v) if k == "shape" else v for k, v in options_of(entry).items()}
    keywords = [options] if options else []
    if isinstance(entry, Choice):
        return ["Choice", list(entry.values), *keywords]
    kind = "Integer" if isinstance(entry, Integer) else "Real"
    return [kind, entry.low, entry.high, entry.log, *keywords]
