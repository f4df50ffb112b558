"""What every built-in operator declares: its options, its kernels and its state."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from .. import checks
from ..compiled.arrays import Floats
from ..compiled.indirect import Step
from ..compiled.structs import Struct
from ..options import Option, kind_of
from ..state.records import Batch, Counters, Elites, Sizes
from . import selection
from .selection import MATES

BY_NAME: dict[str, type["Operator"]] = {}
# These are made from a user's function, so neither a name nor a run file can stand for one.
WITH_FUNCTION: dict[str, Any] = {}

MOST_FOR_COVARIANCE = 5000  # genes: beyond, one batch keeps a run deaf to signals for too long
_TOURNAMENT = 20


class Derivatives(Protocol):
    """A user's Jacobian in the units of a search."""

    def at(self, jacobian: Callable[[Any], Any], genotypes: Floats) -> Floats:
        """Return (m, 1 + d, n): how the score and each descriptor change with the genotypes."""

    def doubt(self, row: int, error: float, factor: float) -> None:
        """Warn of a row off by the share `error`. Finite differences are `factor` times it."""


class Context(NamedTuple):
    """What an operator that varies in Python may know of its search."""

    counters: Counters
    elites: Elites
    batch: Batch
    rows: slice  # the rows of the batch to fill
    awaited: Callable[[str], list[Floats]]  # open trials' rows of the variation's named array
    choices: dict[int, int]  # the number of values of each gene that is a choice
    to_unit: Callable[[Floats], Floats]  # scales descriptors to the unit cube
    derivatives: Derivatives


class Surroundings(NamedTuple):
    """What an operator may know of its search's niches and genes."""

    centres: Floats  # the centroids, in the unit cube
    ends: Floats  # each descriptor's bounds; their logarithms where it is logarithmic
    logs: Any  # whether each descriptor is logarithmic
    locate: Step  # takes `records.LOCATE`
    rounding: Step | None  # takes `records.STAGE`, and makes offspring valid
    choices: dict[int, int]  # the number of values of each gene that is a choice
    # With several objectives, a result's score depends on the elites, so a model learns the
    # objectives instead.
    read: Step | None = None  # takes `records.READ`
    appraise: Step | None = None  # takes `records.APPRAISE`, for solutions that might be tried


class Part(NamedTuple):
    """Selection or variation. Its kernels take `own`, and then `records.STAGE`."""

    own: Struct
    kernel: Any
    learn: Any = None  # called after every whole batch
    observe: Any = None  # called for each result that comes by itself, if that cannot wait
    # For genes that are whole numbers or choices: what `features.discrete` has left to do.
    inherits: bool = True  # an offspring takes its choices from its parents
    mutates: bool = True  # small steps are rounded at random, and some values are changed outright
    seeks_optima: bool = False  # if set, it may repeat a solution even with real genes
    in_python: Callable[[Any, Context], None] | None = None  # fills the batch, in place of a kernel
    whole: bool = False  # its kernel takes all rows of a batch at once, on one thread
    connect: Callable[[Any, Surroundings], None] | None = None  # when the niches are set or move

    @property
    def is_users(self) -> bool:
        """Whether the variation is a user's function."""
        return self.kernel is None and self.in_python is None


class Unset(float):
    """A default that can be told from the same number given by the user."""


def option(default: Any, help: str, **limits: Any) -> Any:
    """A field of an operator. Numbers take `least` and `most`, and text takes `choices`."""
    return dataclasses.field(default=default, metadata={"help": help, "limits": limits})


@dataclass(frozen=True)
class Operator:
    name: ClassVar[str]
    _label: ClassVar[str]

    def __init_subclass__(cls, holds_function: bool = False) -> None:
        if "name" in vars(cls) and cls.__module__.startswith(__package__):
            (WITH_FUNCTION if holds_function else BY_NAME)[cls.name] = cls

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, kind, limits = getattr(self, field.name), kind_of(field.type), {}
            if isinstance(value, Unset) or (value is None and field.default is None):
                continue
            if kind is float:
                limits = {"least": 0, "most": 1e6}
            check: Any = _CHECKS.get(kind, lambda value, *_: value)
            checked = check(value, field.name, **limits | field.metadata.get("limits", {}))
            object.__setattr__(self, field.name, checked)

    @classmethod
    def _options(cls) -> Iterator[tuple[str, Option]]:
        for field in dataclasses.fields(cls):
            yield field.name, Option(kind_of(field.type), field.default, field.metadata["help"])

    def _advice(self, sizes: Sizes) -> str | None:
        return None

    def _refusal(self, sizes: Sizes) -> str | None:
        """Return why no new run may start, or None. Saved runs still open and go on."""
        return None

    def _report(self, state: dict[str, Any]) -> dict[str, Any]:
        """Figures for a run's summary, from the saved arrays of its variation."""
        return {}

    def _mirrored(self) -> "Operator":
        """The same operator for the negated fitness of a task that is minimised."""
        return self

    def _selection(self, sizes: Sizes) -> Part:
        return Part(Struct(), selection.uniform)

    def _variation(self, sizes: Sizes) -> Part:
        """Return the variation. This default has no kernel, and stands for a user's function."""
        return Part(Struct(), None, inherits=False, mutates=False)


_CHECKS = {float: checks.number, int: checks.count, str: checks.choice, bool: checks.switch}


@dataclass(frozen=True, kw_only=True)
class TwoParents(Operator):
    """An operator with two parents, and options for how they are picked. `selection` picks the
    first parent: "uniform", or weighted by "curiosity". `mate` picks the second: "uniform", "near"
    the first, or its "nearest_better" neighbour. That mate is sought among `candidates` random
    elites: by default 20 for "near", and the whole archive for "nearest_better".
    """

    selection: str = option(
        "uniform", "first parent: uniform or curiosity", choices=("uniform", "curiosity")
    )
    mate: str = option("uniform", "second parent: uniform, near or nearest_better", choices=MATES)
    candidates: int | None = option(
        None, "random elites among which a near or better mate is sought", most=checks.MAX_NICHES
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.candidates is not None and self.mate == "uniform":
            raise ValueError("candidates needs mate='near' or mate='nearest_better'")

    def _selection(self, sizes: Sizes) -> Part:
        curious = self.selection == "curiosity"
        if not curious and self.mate == "uniform":
            return super()._selection(sizes)
        candidates = self.candidates or (_TOURNAMENT if self.mate == "near" else sizes.slots)
        bias = selection.Bias(curious=curious, mate=MATES.index(self.mate), candidates=candidates)
        return Part(bias, selection.biased, selection.learn_curiosity if curious else None)


def parts_of(operator: Any, sizes: Sizes, minimize: bool) -> tuple[Part, Part]:
    """The selection and the variation of a built-in operator, or of a user's."""
    operator = operator if isinstance(operator, Operator) else Operator()
    operator = operator._mirrored() if minimize else operator
    return operator._selection(sizes), operator._variation(sizes)


def varies_in_python(operator: Any) -> bool:
    return callable(operator) or parts_of(operator, Sizes(1, 1, 1, 10**4), False)[1].kernel is None
