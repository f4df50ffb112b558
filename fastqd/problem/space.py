"""The genes or the descriptors of a task, as they were declared."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, MappingView, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from . import user_rows
from .headers import check_keys as check_keys
from .spellings import native
from .variables import Choice, Integer, Real, Variable

Entry = Variable | tuple[float, float] | Sequence[float] | None
BoundsLike = ArrayLike | Sequence[Entry] | Mapping[str, Entry]

_FEW_ROWS = 8
_KINDS = {kind.__name__: kind for kind in (Real, Integer, Choice)}


@dataclass(frozen=True, eq=False)
class Space:
    """Attributes:
    bounds: (n, 2). Those of a choice are of its index, and those still to be learned are NaN.
    entries: None if all are plain pairs without names.
    unit: "gene" or "descriptor".
    """

    bounds: Floats
    entries: tuple[Variable | None, ...] | None = None
    names: tuple[str, ...] | None = None
    unit: str = "gene"

    def __len__(self) -> int:
        return len(self.bounds)

    def _where(self, test: Any) -> np.ndarray:
        return (
            np.array(list(map(test, self.entries))) if self.entries else np.zeros(len(self), bool)
        )

    @functools.cached_property
    def discrete(self) -> np.ndarray:
        return self._where(lambda entry: isinstance(entry, Integer | Choice))

    @functools.cached_property
    def logs(self) -> np.ndarray:
        return self._where(lambda entry: getattr(entry, "log", False))

    @functools.cached_property
    def learned(self) -> np.ndarray:
        return self._where(lambda entry: entry is None)

    @functools.cached_property
    def choices(self) -> dict[int, Choice]:
        return {j: entry for j, entry in enumerate(self.entries or ()) if isinstance(entry, Choice)}

    @property
    def reach(self) -> Floats:
        """The bounds, with as much room for the first and last whole number as for any other."""
        return self.bounds + np.outer(self.discrete, [-0.5, 0.5])

    def label(self, j: int) -> str:
        """For messages."""
        return repr(self.names[j]) if self.names else str(j)

    def columns(
        self, rows: Floats, prefix: str = "", *, copy: bool = True
    ) -> dict[str, np.ndarray]:
        """Solutions (m, n) by name, with whole numbers and chosen values as what they are."""
        found: dict[str, Any] = {}
        for j, name in enumerate(self.names or (f"{prefix}_{j}" for j in range(len(self)))):
            found[name] = rows[:, j].astype(np.int64 if self.discrete[j] else np.float64, copy=copy)
            if j in self.choices:
                found[name] = self.choices[j]._array[found[name]]
        return found

    def arguments(self, rows: Floats) -> Any:
        """New copies of solutions (m, n), each in the form that the function takes."""
        if not self.names:
            return rows.copy()
        columns = rows.T.tolist()
        for j, values in self._whole_genes:
            whole = rows[:, j].astype(np.int64).tolist()
            columns[j] = whole if values is None else list(map(values.__getitem__, whole))
        if len(rows) < _FEW_ROWS:
            return [dict(zip(self.names, row, strict=True)) for row in zip(*columns, strict=True)]
        # Filling them by column takes half the time of making each by itself.
        first = self.names[0]
        dicts = [{first: value} for value in columns[0]]
        for name, column in zip(self.names[1:], columns[1:], strict=True):
            for solution, value in zip(dicts, column, strict=True):
                solution[name] = value
        return dicts

    @functools.cached_property
    def _whole_genes(self) -> list[tuple[int, tuple[Any, ...] | None]]:
        """Each whole number's or choice's position, and a choice's values."""
        places = np.flatnonzero(self.discrete).tolist()
        return [(j, self.choices[j].values if j in self.choices else None) for j in places]

    def shown(self, row: Floats) -> Any:
        """One solution as JSON values. `checks.brief` shortens it for a message."""
        return self.arguments(row[None])[0] if self.names else row.tolist()

    def matrix(
        self, given: Any, name: str, *, may_be_one: bool = False, finite: bool = True
    ) -> Floats:
        """Solutions (m, n) from a matrix or, by name, from dicts, a dict of columns or a frame."""
        rows = user_rows.read(given, self, name, may_be_one)
        return checks.matrix(rows, name, len(self), finite=finite)

    def taken_from(self, other: "Space", rows: Floats, name: str) -> Floats:
        """Solutions of another task: by name if both have names, and with choices by value."""
        if self.names and other.names:
            return self.matrix(other.columns(rows), name)
        if rows.shape[1] != len(self):
            return rows  # for the caller to refuse
        rows = rows.copy()
        for j in self.choices.keys() & other.choices.keys():
            values = [other.choices[j].values[int(index)] for index in rows[:, j]]
            rows[:, j] = user_rows.indices_of(values, self, j, lambda row: name)
        return rows

    def fixed_at(self, reach: Floats, names: tuple[str, ...] | None) -> "Space":
        """These descriptors under other names, with what was learned of their ranges as given."""
        entries = self.entries or [None] * len(self)
        fixed = [entry or Real(*ends) for entry, ends in zip(entries, reach.tolist(), strict=True)]
        if not names:
            return descriptors_of(fixed if self.entries else reach)
        return descriptors_of(dict(zip(names, fixed, strict=True)))

    def declaration(self) -> list[Any] | None:
        """As JSON values: for each entry its name, its kind and that kind's arguments."""
        if self.entries is None:
            return None
        described = map(_described, self.entries)
        return [
            [name, *rest]
            for name, rest in zip(self.names or [None] * len(self), described, strict=True)
        ]


def _described(entry: Variable | None) -> list[Any]:
    if entry is None:
        return [None]
    if isinstance(entry, Choice):
        return ["Choice", list(entry.values)]
    return ["Integer" if isinstance(entry, Integer) else "Real", entry.low, entry.high, entry.log]


def declared(declaration: Any, bounds: Floats) -> Any:
    """What a user would have passed to get a space with this declaration, or else `bounds`."""
    if declaration is None:
        return bounds
    entries = [kind and _KINDS[kind](*arguments) for _, kind, *arguments in declaration]
    names = [name for name, *_ in declaration]
    return entries if names[0] is None else dict(zip(names, entries, strict=True))


def genes_of(bounds: Any) -> Space:
    space = _parse(bounds, "bounds", checks.gene_bounds)
    for j in np.flatnonzero(space.learned)[:1]:
        raise ValueError(f"bounds[{space.label(j)}] is None; only a descriptor's can be learned")
    return space


def descriptors_of(bounds: Any) -> Space:
    space = _parse(bounds, "descriptor_bounds", checks.descriptor_bounds)
    for j in space.choices:
        raise TypeError(
            f"descriptor_bounds[{space.label(j)}] is a Choice; return its index, and use Integer"
        )
    return dataclasses.replace(space, unit="descriptor")


def _parse(given: Any, name: str, check: Any) -> Space:
    for low, high in ("lb", "ub"), ("low", "high"):  # SciPy's Bounds, Gymnasium's Box
        if hasattr(given, low) and hasattr(given, high) and not isinstance(given, Variable):
            given = np.column_stack(np.broadcast_arrays(getattr(given, low), getattr(given, high)))
    names = tuple(map(native, given)) if isinstance(given, Mapping) else None
    for key in names or ():
        if not isinstance(key, str) or not key.strip():
            raise TypeError(f"the keys of {name} must be names, as text; got {key!r}")
    if names is not None or isinstance(given, Iterator | MappingView):
        given = list(given if names is None else given.values())
    listed = isinstance(given, list | tuple)
    if not names and not (listed and any(isinstance(entry, Variable | None) for entry in given)):
        return Space(check(given))
    labels = map(repr, names) if names else range(len(given))
    entries = tuple(
        _entry(entry, f"{name}[{label}]") for entry, label in zip(given, labels, strict=True)
    )
    space = Space(np.array(list(map(_ends, entries)), float), entries, names)
    check(np.where(space.learned[:, None], [0, 1], space.reach), space.label)
    return space


def _entry(entry: Any, name: str) -> Variable | None:
    if isinstance(entry, Variable | None):
        return entry
    try:
        low, high = entry
        return Real(low, high)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} must be a (low, high) pair, a Real, an Integer or a Choice; got "
            f"{checks.short(entry)} ({error})"
        ) from None


def _ends(entry: Variable | None) -> tuple[float, float]:
    if isinstance(entry, Choice):
        return 0, len(entry.values) - 1
    return (entry.low, entry.high) if entry else (np.nan, np.nan)
