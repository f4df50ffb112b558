"""The plain description of a task, which is all that the inner layers get."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numba.extending import is_jitted

from .. import checks
from ..compiled.arrays import Floats, Ints
from ..compiled.structs import Struct
from .declarations import declared, descriptors_of, genes_of
from .embedding import COLUMN, as_column
from .objectives import LARGEST_FRONT, Objectives, objectives_of
from .objects.declaration import is_async
from .space import Space
from .store import Store

Constraints = Mapping[str, tuple[float | None, float | None]]

FRONT_SIZE = 20

# What settings say of a task that declares nothing but plain bounds.
UNDECLARED = {
    "genes": None,
    "descriptors": None,
    "minimize": False,
    "constraints": None,
    "noisy": False,
    "resample": None,
    "objectives": None,
    "front_size": None,
}
DECLARATION_TYPES: dict[str, Any] = {
    "genes": list | None,
    "descriptors": list | None,
    "minimize": bool,
    "constraints": dict | None,
    "noisy": bool,
    "resample": float | None,
    "objectives": dict | None,
    "front_size": int | None,
}


@dataclass(frozen=True, eq=False)
class Problem:
    """A task's checked description. With ask and tell it has no function."""

    genes: Space
    descriptors: Space
    minimize: bool = False
    constraints: dict[str, list[float | None]] | None = None
    noisy: bool = False
    resample: float | None = None  # the share of evaluations that are repeats; None: by the need
    objectives: Objectives | None = None  # if there are several
    front_size: int | None = None  # the most elites in a niche, with several objectives
    name: str | None = None
    function: Any = None
    vectorized: bool = False
    catch: tuple[type[BaseException], ...] = ()  # these count as a failed evaluation
    timeout: float | None = None  # seconds for one evaluation
    deadline: float = math.inf  # by `time.time`; after it, rows that have not begun are given back
    has_budget: bool = False
    timed: bool = False  # whether results say how long each evaluation took
    labels: dict[str, Any] | None = None  # axis labels: "fitness", "descriptors" and "gene"
    store: Store = field(default_factory=Store)  # of one search
    # The rest is for built-in tasks.
    options: dict[str, Any] | None = None  # JSON values from which the task can be made again
    kernel: Any = None  # takes `constants`, and then `records.EVALUATE`
    constants: Struct = field(default_factory=Struct)
    grain: int = 1  # solutions that the kernel evaluates for the price of one
    all_cores: bool = False  # whether a run uses every core unless `workers` is given

    @property
    def bounds(self) -> Floats:
        return self.genes.bounds

    @functools.cached_property
    def is_jitted(self) -> bool:
        return bool(self.kernel) or (is_jitted(self.function) and self.genes.are_numbers)

    @functools.cached_property
    def is_costly(self) -> bool:
        """Whether calls may cost money. Each is then logged at once, with its info if it fails."""
        objects = getattr(self.genes, "objects", None)
        return self.has_budget or bool(objects and objects.takes_context)

    @functools.cached_property
    def awaits_function(self) -> bool:
        return is_async(self.function)

    @functools.cached_property
    def awaited(self) -> set[bool]:
        """For each of the user's functions that run on workers, whether it is `async def`."""
        objects = getattr(self.genes, "objects", None)
        makers = [*objects.mutations.values(), objects.sample] if objects else []
        return {self.awaits_function, *(is_async(each) for each in makers if each is not None)}

    @property
    def sign(self) -> int:
        """The factor, 1 or -1, that turns a fitness into one that the search maximises."""
        return -1 if self.minimize else 1

    @functools.cached_property
    def takes_seed(self) -> bool:
        """Whether the function gets a seed. Rows of solutions then have it as a last column."""
        return self.noisy

    @functools.cached_property
    def descriptor_names(self) -> tuple[str, ...]:
        """The descriptors' names, as they head the columns of a table."""
        numbered = (f"descriptor_{j}" for j in range(len(self.descriptors)))
        return self.descriptors.names or tuple(numbered)

    @functools.cached_property
    def required_info(self) -> tuple[str, ...]:
        """The keys that the info must have."""
        others = *self.descriptor_names, *(self.objectives.names if self.objectives else ())
        return tuple(key for key in self.constraints or () if key not in others)

    def resampled(self, share: Any) -> "Problem":
        """Return this problem with a user's `resample`."""
        if share is not None and not self.noisy:
            raise ValueError("resample needs a task with noisy=True")
        share = None if share is None else checks.number(share, "resample", least=0, most=0.99)
        return replace(self, resample=share)

    def with_fronts_of(self, size: Any) -> "Problem":
        """Return this problem with a user's `front_size`, which only several objectives need."""
        size = checks.count(size, "front_size", most=LARGEST_FRONT)
        if not self.objectives and size != FRONT_SIZE:
            raise ValueError("front_size needs a task with objectives")
        return replace(self, front_size=size) if self.objectives else self

    def need_one_fitness(self, what: str) -> None:
        if self.objectives:
            raise ValueError(f"{what} needs a task with one fitness, but this one has objectives")

    def fitness_columns(self, fitness: Floats) -> dict[str, Floats]:
        """Return the columns of a table for fitness (m,), or (m, k) with several objectives."""
        if self.objectives:
            return dict(zip(self.objectives.names, fitness.T, strict=True))
        return {"fitness": fitness}

    def with_seeds(self, solutions: Floats, seeds: Ints) -> Floats:
        """Return rows to evaluate, whose last column has the seeds if the function takes one."""
        return np.column_stack([solutions, seeds]) if self.takes_seed else solutions

    def with_store(self, store: Store) -> "Problem":
        return replace(self, genes=self.genes.with_store(store), store=store)

    def descriptor_columns(self, rows: Floats) -> dict[str, np.ndarray]:
        """Return descriptors (m, d) by name. Whole-number descriptors are ints if all are whole.

        A category has its values, and None where an evaluation failed.
        """
        if self.descriptors.metric:
            return {COLUMN: as_column(rows)}
        columns, space = dict(zip(self.descriptor_names, rows.T, strict=True)), self.descriptors
        for j, name in enumerate(self.descriptor_names):
            is_whole = space.discrete[j] and (columns[name] % 1 == 0).all()
            if j in space.choices:
                values = space.choices[j]._array[np.nan_to_num(columns[name]).astype(np.int64)]
                columns[name] = values if is_whole else np.where(np.isnan(rows[:, j]), None, values)  # type: ignore[call-overload]
            elif is_whole:
                columns[name] = columns[name].astype(np.int64)
        return columns

    def declaration(self) -> dict[str, Any]:
        spaces = {"genes": self.genes.declaration(), "descriptors": self.descriptors.declaration()}
        spaces["objectives"] = self.objectives and self.objectives.declaration()  # type: ignore[assignment]
        return {key: spaces.get(key, getattr(self, key)) for key in UNDECLARED}

    def check_columns(self, info: Iterable[str] = ()) -> None:
        """Refuse names that would share a column in the table of elites."""
        spaces = {"descriptor": self.descriptors, "solution": self.genes}
        taken = dict.fromkeys(["niche", "fitness"], "a column that every table has")
        if self.objectives:
            del taken["fitness"]
        taken |= dict.fromkeys(
            self.genes.own_columns, f"a column of a task with {self.genes.holds}"
        )
        taken |= dict.fromkeys(self.descriptors.own_columns, "the column of an Embedding")
        if self.noisy:
            taken |= dict.fromkeys(["evaluations", "standard_error"], "a column of noisy tasks")
        objectives = self.objectives.names if self.objectives else ()
        for owner, names in (
            ("an objective", objectives),
            ("a descriptor", self.descriptors.names),
            ("a gene", self.genes.names_near([*objectives, *self.descriptor_names, *info])),
            ("a key of the info", info),
        ):
            for name in names or ():
                prefix, _, rest = name.partition("_")
                numbered = prefix in spaces and not spaces[prefix].names and rest.isdigit()
                if (
                    name in taken
                    or numbered
                    or (prefix == "centroid" and rest in self._centroid_columns())
                ):
                    other = taken.get(name, "a column of the exported table")
                    raise ValueError(f"{name!r} names both {owner} and {other}; rename one")
                taken[name] = owner

    def check_info(self, forms: Mapping[str, Any]) -> None:
        """Refuse info, given as `InfoFormat.forms`, that this problem cannot work with."""
        self.check_columns(forms)
        for key in self.required_info:
            if forms.get(key, ["text"])[0] == "text":
                raise ValueError(
                    f"constraints names {key!r}, but that is no descriptor, and the info has no "
                    f"number under that key; its keys are {list(forms)}"
                )

    def _centroid_columns(self) -> Iterable[str]:
        return self.descriptors.names or map(str, range(len(self.descriptors)))


def stated(
    bounds: Any,
    descriptor_bounds: Any,
    minimize: Any = False,
    constraints: Any = None,
    noisy: Any = False,
    objectives: Any = None,
) -> Problem:
    """Return the problem that a user's arguments state."""
    problem = Problem(
        genes_of(bounds),
        descriptors_of(descriptor_bounds),
        checks.switch(minimize, "minimize"),
        _constraints(constraints),
        checks.switch(noisy, "noisy"),
        objectives=objectives_of(objectives),
    )
    if problem.objectives and problem.minimize:
        raise ValueError("minimize cannot go with objectives: give each of them 'max' or 'min'")
    if problem.objectives and problem.noisy:
        raise ValueError(
            "noisy cannot go with objectives, as a front would fill with lucky results. Average "
            "several evaluations within the function instead."
        )
    for name in "noisy", "objectives":
        if getattr(problem, name):
            problem.descriptors.need_bounds(name)
    problem.check_columns(problem.required_info)
    for j in problem.descriptors.choices:
        if (name := problem.descriptor_names[j]) in (problem.constraints or ()):
            raise ValueError(f"constraints names {name!r}, but a category has no order to limit")
    return problem


def recorded(settings: Mapping[str, Any], bounds: Floats, descriptor_bounds: Floats) -> Problem:
    """Return the problem that a run's settings and arrays record."""
    genes = declared(settings["genes"], bounds)
    descriptors = declared(settings["descriptors"], descriptor_bounds)
    given = (settings[key] for key in ("minimize", "constraints", "noisy", "objectives"))
    problem = stated(genes, descriptors, *given).resampled(settings["resample"])
    if not problem.objectives and settings["front_size"] is not None:
        raise ValueError("front_size needs a task with objectives")
    return problem.with_fronts_of(settings["front_size"]) if problem.objectives else problem


def fitness_name(settings: Mapping[str, Any]) -> str:
    """What summaries call the fitness. The label of a built-in task is too long for them."""
    labels = settings["labels"] if settings["task_options"] is None else None
    return (labels or {}).get("fitness") or "fitness"


def _constraints(given: Any) -> dict[str, list[float | None]] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        raise TypeError(
            f"constraints must map descriptors or keys of the info to (low, high), got {given!r}"
        )
    found = {}
    for key, pair in given.items():
        name = f"constraints[{key!r}]"
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(f"{name} must be (low, high), with None for an open end; got {pair!r}")
        low, high = found[key] = [
            None if end in (None, open_end) else checks.number(end, f"an end of {name}")
            for end, open_end in zip(pair, (-math.inf, math.inf), strict=True)
        ]
        if low is not None and high is not None and low > high:
            raise ValueError(f"{name} is {pair!r}: the low end must come first")
    return found or None
