"""The genes or the descriptors of a task, as they were declared."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .. import checks
from ..checks import Floats
from . import user_rows
from .headers import check_keys as check_keys
from .store import Store
from .variables import Choice, Integer, Normal, Permutation, Variable, options_of

_FEW_ROWS = 8
_SLACK = 1e-13  # of a range, as 0.3 / 0.1 falls just short of 3


@dataclass(frozen=True, eq=False)
class Space:
    """Inside fastqd, a solution or a descriptor is a row of n floats. This says what they mean.

    Attributes:
        bounds: (n, 2). Those of a choice are of its index, and those still to be learned are NaN.
        entries: For each float, what declared it. None if all are plain pairs without names.
        unit: "gene" or "descriptor".
    """

    bounds: Floats
    entries: tuple[Variable | None, ...] | None = None
    names: tuple[str, ...] | None = None
    unit: str = "gene"
    are_numbers: ClassVar[bool] = True

    def __len__(self) -> int:
        return len(self.bounds)

    def with_store(self, store: Store) -> "Space":
        """For a search that has this store. Only `Objects` keeps solutions there."""
        return self

    @property
    def can_sample(self) -> bool:
        return True

    def need_numbers(self, what: str) -> None:
        if not self.are_numbers:
            raise ValueError(f"{what} needs solutions that are numbers, but these are Objects")

    def _where(self, test: Any) -> np.ndarray:
        return (
            np.array(list(map(test, self.entries))) if self.entries else np.zeros(len(self), bool)
        )

    @functools.cached_property
    def discrete(self) -> np.ndarray:
        return self._where(lambda entry: isinstance(entry, Integer | Choice | Permutation))

    @functools.cached_property
    def permuted(self) -> np.ndarray:
        return self._where(lambda entry: isinstance(entry, Permutation))

    @functools.cached_property
    def normal(self) -> np.ndarray:
        return self._where(lambda entry: isinstance(entry, Normal))

    @functools.cached_property
    def steps(self) -> Floats:
        """The distance between two neighbouring values, or 0 where any value may be taken."""
        given = self._where(lambda entry: getattr(entry, "step", None) or 0).astype(float)
        return np.where(given > 0, given, self.discrete)

    @property
    def rounded(self) -> np.ndarray:
        """Those that take one of some values, whatever the others do."""
        return (self.steps > 0) & ~self.permuted

    @functools.cached_property
    def counts(self) -> Floats:
        """The number of values of each that has steps, and 0 for the others."""
        stepped, counts = self.steps > 0, np.zeros(len(self))
        spans = np.diff(self.bounds[stepped]).ravel() / self.steps[stepped]
        counts[stepped] = np.floor(spans * np.where(self.discrete[stepped], 1, 1 + _SLACK)) + 1
        return counts

    @property
    def categories(self) -> np.ndarray:
        """The number of values of each choice, and 0 for the others."""
        return np.where(np.isin(range(len(self)), list(self.choices)), self.counts, 0).astype(int)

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
        """The bounds, with as much room for the first and the last step as for any other."""
        reach, steps = self.bounds + np.outer(self.steps, [-0.5, 0.5]), self.steps
        return np.where(
            steps[:, None] > 0, reach[:, :1] + np.outer(self.counts * steps, [0, 1]), reach
        )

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

    def together(self, rows: Floats) -> Any:
        """A new copy of solutions (m, n), in the form that a vectorised function takes."""
        return self.columns(rows) if self.names else rows.copy()

    def public(self, rows: Floats) -> Any:
        """What `Archive.solutions` gives for these."""
        return rows

    def to_evaluate(self, rows: Floats) -> Any:
        """What `calling.pieces` takes for these solutions, with or without a column of seeds."""
        return rows

    def copy_of(self, arguments: Any, rows: Floats) -> Any:
        """Something by which `is_changed` can later tell whether these `arguments` were edited."""
        return list(map(dict.copy, arguments)) if self.names else rows

    def is_changed(self, arguments: Any, copy: Any) -> bool:
        try:
            return arguments != copy if self.names else arguments.tobytes() != copy.tobytes()
        except ValueError:  # an array has been put into a dict
            return True

    def flattened(self, given: Any, name: str) -> Any:
        """A user's table, with a column for each gene where it had one for an array of them."""
        return given

    def shown(self, row: Floats) -> Any:
        """One solution as JSON values. `checks.brief` shortens it for a message."""
        return self.arguments(row[None])[0] if self.names else row.tolist()

    def matrix(
        self, given: Any, name: str, *, may_be_one: bool = False, finite: bool = True
    ) -> Floats:
        """Solutions (m, n) from a matrix or, by name, from dicts, a dict of columns or a frame."""
        rows = user_rows.read(given, self, name, may_be_one)
        return checks.matrix(rows, name, len(self), finite=finite)

    def single(self, given: Any, name: str) -> Floats:
        """One solution (1, n)."""
        rows = self.matrix(given, name, may_be_one=True)
        if len(rows) != 1:
            raise ValueError(f"{name} must be one solution, got {len(rows)}")
        return rows

    def taken_from(self, other: "Space", rows: Floats, name: str) -> Floats:
        """Solutions of another task: by name if both have names, and with choices by value."""
        if not other.are_numbers:
            raise ValueError(f"the solutions of {name} are Objects, but this task's are numbers")
        if self.names and other.names:
            return self.matrix(other.columns(rows), name)
        if rows.shape[1] != len(self):
            return rows  # for the caller to refuse
        rows = rows.copy()
        for j in self.choices.keys() & other.choices.keys():
            values = [other.choices[j].values[int(index)] for index in rows[:, j]]
            rows[:, j] = user_rows.indices_of(values, self, j, lambda row: name)
        return rows

    def declaration(self) -> list[Any] | None:
        """As JSON values: for each entry its name, its kind and that kind's arguments."""
        if self.entries is None:
            return None
        names = self.names or [None] * len(self)
        return [[name, *described(e)] for name, e in zip(names, self.entries, strict=True)]


def described(entry: Variable | None) -> list[Any]:
    """As JSON values: its kind and its arguments, and perhaps a dict of its keywords."""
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
