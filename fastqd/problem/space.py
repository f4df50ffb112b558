"""The genes or the descriptors of a task, as they were declared.

In a row of floats, and in a table, each element of an array is a gene of its own, such as
"gains_0". Only the user's function sees the arrays.
"""

import functools
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .. import checks
from ..checks import Floats
from .spellings import Cell
from .store import Store
from .variables import Choice, Integer, Normal, Permutation, Variable, described

WHOLE = ""  # in place of a name, for an array that is the whole solution

_DISCRETE = Integer, Choice, Permutation
_SLACK = 1e-13  # a relative tolerance, as 0.3 / 0.1 falls just short of 3


class Field(NamedTuple):
    """One entry of `bounds`, and the genes that it takes in a row."""

    name: str | None
    variable: Variable | None  # None for a descriptor whose range is learned
    genes: slice
    shape: tuple[int, ...]

    def values(self, rows: Floats) -> np.ndarray:
        """Return this field's values in `rows`, as a new array (m, *shape)."""
        kind: Any = np.int64 if isinstance(self.variable, _DISCRETE) else np.float64
        values = rows[:, self.genes if self.shape else self.genes.start].astype(kind)
        values = self.variable._array[values] if isinstance(self.variable, Choice) else values
        return values.reshape(len(rows), *self.shape) if self.shape else values

    def each(self, rows: Floats) -> list[Any]:
        """Return this field's value in each row, as the user's function is given it."""
        if self.shape:
            return list(self.values(rows))
        if isinstance(self.variable, Choice):
            return [self.variable.values[int(index)] for index in rows[:, self.genes.start]]
        return self.values(rows).tolist()


@dataclass(frozen=True, eq=False)
class Space:
    """The meaning of the n floats that make up a solution or a descriptor inside fastqd.

    Attributes:
        bounds: (n, 2). A choice's bounds are those of its index. Bounds still to be learned are
            NaN.
        fields: The entries that declared the floats. Empty if all are plain pairs without names.
        unit: "gene", "descriptor" or "objective".
    """

    bounds: Floats
    fields: tuple[Field, ...] = ()
    unit: str = "gene"
    are_numbers: ClassVar[bool] = True
    own_columns: ClassVar[tuple[str, ...]] = ()  # extra columns that the space adds to tables
    holds: ClassVar[str] = "numbers"  # what messages call the solutions
    metric: ClassVar[Any] = None  # the name of an `Embedding`'s distance

    def __len__(self) -> int:
        return len(self.bounds)

    def with_store(self, store: Store) -> "Space":
        """Return this space for a search that keeps objects in `store`. Numbers need no store."""
        return self

    def adopted(self, rows: Floats, other: Self) -> Floats:
        """Take over rows from another space of this class, with whatever it stores for them."""
        return rows

    def as_earlier(self, rows: Floats, earlier: Floats, other: Self) -> Floats:
        """Return the rows `earlier` of `other` if they are the same solutions, and else `rows`."""
        return rows

    def decoding_as(self, other: "Space") -> "Space":
        """Return this space from a file, with the user's code that `other` has for reading it."""
        return self

    def keys_in(self, rows: Floats) -> list[complex]:
        """Return the keys of the stored values that rows (..., n) stand for."""
        return []

    @property
    def can_sample(self) -> bool:
        return True

    @property
    def larger_steps(self) -> str | None:
        """Advice for a notice on how to get larger steps, or None if there is no way."""
        if not (self.normal | self.permuted).all():
            return "larger steps (operator='iso')"
        return "a larger sigma in Normal" if self.normal.any() else None

    def need_numbers(self, what: str) -> None:
        """Refuse `what` unless the solutions are numbers."""

    def need_bounds(self, what: str) -> None:
        """Refuse `what` if the descriptors are an `Embedding`."""
        if self.metric:
            raise ValueError(f"{what} needs descriptors with bounds, and takes no Embedding")

    def start_called(self, text: str) -> Floats | None:
        """The solution (1, n) that `initial=text` asks for, or None if the text names a file."""
        return np.zeros((1, len(self))) if text == "zero" else None

    @functools.cached_property
    def names(self) -> tuple[str, ...] | None:
        """The name of each float, or None if the floats have no names."""
        names: list[str] = []
        for name, _, genes, shape in self.fields:
            if name:
                size = genes.stop - genes.start
                names += [f"{name}_{k}" for k in range(size)] if shape else [name]
        return tuple(names) or None

    def names_near(self, others: Iterable[str]) -> list[str]:
        """The names that could clash with another or with `others`, without listing long arrays."""
        singles = [field.name for field in self.fields if field.name and not field.shape]
        sizes = {f.name: f.genes.stop - f.genes.start for f in self.arrays if f.name}
        elements = {f"{name}_0" for name in sizes}
        for name in (*singles, *others) if sizes else ():
            match = re.fullmatch(r"(.*)_([1-9][0-9]{0,8})", name, re.DOTALL)
            elements |= {name} if match and int(match[2]) < sizes.get(match[1], 0) else set()
        return [*singles, *sorted(elements)]

    @functools.cached_property
    def entries(self) -> tuple[Variable | None, ...]:
        """For each float, the variable of its field."""
        return tuple(f.variable for f in self.fields for _ in range(len(self))[f.genes])

    @functools.cached_property
    def is_whole(self) -> bool:
        """Whether one array is the whole solution."""
        return bool(self.fields) and self.fields[0].name == WHOLE

    @property
    def shows_indices(self) -> bool:
        """Whether the function itself gets a choice as its index, in a plain row of floats."""
        return self.unit == "gene" and not (self.is_whole or self.names)

    @functools.cached_property
    def arrays(self) -> list[Field]:
        return [field for field in self.fields if field.shape]

    def fields_of(self, kind: type) -> list[Any]:
        return [field for field in self.fields if isinstance(field.variable, kind)]

    def _where(self, test: Callable[[Any], Any]) -> np.ndarray:
        if not self.fields:
            return np.zeros(len(self), bool)
        found = np.array([test(field.variable) for field in self.fields])
        sizes = (
            [field.genes.stop - field.genes.start for field in self.fields] if self.arrays else 1
        )
        return found.repeat(sizes)

    @functools.cached_property
    def discrete(self) -> np.ndarray:
        return self._where(lambda entry: isinstance(entry, _DISCRETE))

    @functools.cached_property
    def permuted(self) -> np.ndarray:
        return self._where(lambda entry: isinstance(entry, Permutation))

    @functools.cached_property
    def normal(self) -> np.ndarray:
        return self._where(lambda entry: isinstance(entry, Normal))

    @functools.cached_property
    def conditional(self) -> np.ndarray:
        return self._where(lambda entry: bool(getattr(entry, "when", None)))

    def unconditional(self) -> "Space":
        """Return these genes for a function that must be given all, as arrays and records do."""
        return self

    def blanked(self, rows: Floats) -> Floats:
        """Return the rows with NaN for each gene whose condition does not hold."""
        return rows

    def filled(self, rows: Floats) -> Floats:
        """Return the rows with a placeholder for each gene whose condition does not hold."""
        return rows

    @functools.cached_property
    def steps(self) -> Floats:
        """The distance between two neighbouring values, or 0 where any value may be taken."""
        given = self._where(lambda entry: getattr(entry, "step", None) or 0).astype(float)
        return np.where(given > 0, given, self.discrete)

    @property
    def rounded(self) -> np.ndarray:
        """A mask of the floats that are rounded to steps, which leaves out permutations."""
        return (self.steps > 0) & ~self.permuted

    @functools.cached_property
    def counts(self) -> Floats:
        """The number of values of each float that has steps, and 0 for the others."""
        stepped, counts = self.steps > 0, np.zeros(len(self))
        spans = np.diff(self.bounds[stepped]).ravel() / self.steps[stepped]
        counts[stepped] = np.floor(spans * np.where(self.discrete[stepped], 1, 1 + _SLACK)) + 1
        return counts

    @property
    def categories(self) -> np.ndarray:
        """The number of values of each choice, and 0 for the others."""
        return self._where(lambda entry: len(getattr(entry, "values", ()))).astype(int)

    @functools.cached_property
    def logs(self) -> np.ndarray:
        return self._where(lambda entry: getattr(entry, "log", False))

    @functools.cached_property
    def learned(self) -> np.ndarray:
        return self._where(lambda entry: entry is None)

    @functools.cached_property
    def choices(self) -> dict[int, Choice]:
        return {j: f.variable for f in self.fields_of(Choice) for j in range(len(self))[f.genes]}

    @property
    def reach(self) -> Floats:
        """The bounds, with as much room for the first and the last step as for any other."""
        reach, steps = self.bounds + np.outer(self.steps, [-0.5, 0.5]), self.steps
        return np.where(
            steps[:, None] > 0, reach[:, :1] + np.outer(self.counts * steps, [0, 1]), reach
        )

    def label(self, j: int) -> str:
        """Return what messages call float `j`: its quoted name, or its index."""
        return repr(self.names[j]) if self.names else str(j)

    def headings(self, stem: str) -> Sequence[str]:
        """The names of the columns in a table. Without declared ones, they are stem_0 and so on."""
        return self.names or [f"{stem}_{j}" for j in range(len(self))]

    def columns(self, rows: Floats, stem: str = "", *, copy: bool = True) -> dict[str, np.ndarray]:
        """Return solutions (m, n) as named columns, with integers and choices as their values."""
        found: dict[str, Any] = {}
        for j, name in enumerate(self.headings(stem)):
            found[name] = rows[:, j].astype(np.int64 if self.discrete[j] else np.float64, copy=copy)
            if j in self.choices:
                found[name] = self.choices[j]._array[found[name]]
        return found

    def spelled(self, rows: Floats, headings: Sequence[str]) -> dict[str, np.ndarray]:
        """The columns that a text file needs spelled out, so that they read back as they were."""
        columns = {}
        for j, choice in self.choices.items():
            cells = np.array([*map(Cell, choice._spellings.cells), None], object)
            columns[headings[j]] = cells[np.nan_to_num(rows[:, j], nan=-1).round().astype(int)]
        return columns

    def arguments(self, rows: Floats) -> Any:
        """New copies of solutions (m, n), each in the form that the function takes."""
        if not self.names:
            return self.together(rows)
        if self.arrays:
            names: Any = tuple(field.name for field in self.fields)
            columns = [field.each(rows) for field in self.fields]
        else:  # one call converts all real genes
            names, columns = self.names, rows.T.tolist()
            for j, values in self._whole_genes:
                whole = rows[:, j].astype(np.int64).tolist()
                columns[j] = whole if values is None else list(map(values.__getitem__, whole))
        return _dict_maker(names)(columns)

    @functools.cached_property
    def _whole_genes(self) -> list[tuple[int, tuple[Any, ...] | None]]:
        """Each whole number's or choice's position, and a choice's values."""
        places = np.flatnonzero(self.discrete).tolist()
        return [(j, self.choices[j].values if j in self.choices else None) for j in places]

    def together(self, rows: Floats) -> Any:
        """A new copy of solutions (m, n), in the form that a vectorised function takes."""
        if self.names:
            return (
                {f.name: f.values(rows) for f in self.fields} if self.arrays else self.columns(rows)
            )
        return self.fields[0].values(rows) if self.is_whole else rows.copy()

    def public(self, rows: Floats) -> Any:
        """What `Archive.solutions` gives for these rows."""
        return self.together(rows) if self.is_whole else rows

    def to_evaluate(self, rows: Floats) -> Any:
        """Return these rows, which may end in a column of seeds, as `calling.pieces` takes them."""
        return rows

    def copy_of(self, arguments: Any, rows: Floats) -> Any:
        """Something by which `is_changed` can later tell whether these `arguments` were edited."""
        return list(map(dict.copy, arguments)) if self.names and not self.arrays else rows

    def is_changed(self, arguments: Any, copy: Any) -> bool:
        try:
            if not self.arrays:
                return arguments != copy if self.names else arguments.tobytes() != copy.tobytes()
            if not self.names:
                return not np.array_equal(arguments, self.together(copy))
            return not all(
                np.array_equal(np.array([each[name] for each in arguments], values.dtype), values)
                for name, values in self.together(copy).items()
            )
        except (KeyError, TypeError, ValueError):  # a value is gone, or of another kind
            return True

    def shown(self, row: Floats) -> Any:
        """One solution as JSON values. `checks.brief` shortens it for a message."""
        [solution] = self.arguments(row[None])
        if not self.names:
            return solution.tolist()
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in solution.items()}

    def declaration(self) -> list[Any] | None:
        """As JSON values: for each field its name, its kind and that kind's arguments."""
        return [[field.name, *described(field.variable)] for field in self.fields] or None


def check_keys(found: Collection[Any], wanted: Collection[Any], owner: str) -> None:
    found_keys, wanted_keys = set(found), set(wanted)
    if found_keys == wanted_keys:
        return
    faults = []
    if lacking := [key for key in wanted if key not in found_keys]:
        faults.append(f"lacks {checks.few(lacking)}")
    if extra := [key for key in found if key not in wanted_keys]:
        faults.append(f"has the extra {'key' if len(extra) == 1 else 'keys'} {checks.few(extra)}")
    raise ValueError(f"{owner} {' and '.join(faults)}; its keys must be [{checks.few(wanted)}]")


@functools.lru_cache(maxsize=16)
def _dict_maker(names: tuple[str, ...]) -> Callable[[list[Any]], list[dict[str, Any]]]:
    """Return a function that turns columns into a dict per row, by a fast dict literal."""
    items = ", ".join(f"{str.__repr__(name)}: v{j}" for j, name in enumerate(names))
    values = ", ".join(f"v{j}" for j in range(len(names)))
    return eval(f"lambda columns: [{{{items}}} for [{values}] in zip(*columns)]")
