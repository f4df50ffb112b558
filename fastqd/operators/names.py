"""Operators by name, and the names of operators."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from .base import BY_NAME, Operator, Unset

OwnOperator = Callable[[Floats, Floats, np.random.Generator], ArrayLike]
OperatorLike = str | Operator | type[Operator] | OwnOperator


class _Default(str):
    """The name of an operator that the user has not asked for, and that `Objects` may replace."""


DEFAULT = _Default("iso_line_dd")
RECOMMENDED = "recommended"  # no operator, but a request to pick one


def is_recommended(operator: object) -> bool:
    known = *BY_NAME, RECOMMENDED
    return isinstance(operator, str) and checks.choice(operator, "operator", known) == RECOMMENDED


def resolve(operator: OperatorLike) -> Operator | OwnOperator:
    """A built-in operator or a user's function, from whatever `operator=` was given."""
    if isinstance(operator, str):
        return BY_NAME[checks.choice(operator, "operator", BY_NAME)]()
    if isinstance(operator, type) and issubclass(operator, Operator):
        return operator()
    if isinstance(operator, Operator) or callable(operator):
        return operator  # type: ignore[return-value]
    raise TypeError(f"operator must be a name, an operator or a function, got {operator!r}")


def describe(operator: Any) -> tuple[str, dict[str, Any] | None]:
    """An operator's name and options, as settings record them. A user's has no options."""
    if isinstance(operator, Operator):
        options = dataclasses.asdict(operator).items()
        return operator.name, {key: float(v) if isinstance(v, Unset) else v for key, v in options}
    return checks.name_of(operator), None


def rebuild(settings: dict[str, Any]) -> Operator | None:
    """The operator that a run's settings describe, or None if it was the user's own."""
    options = settings["operator_options"]
    return None if options is None else BY_NAME[settings["operator"]](**options)


def title(name: str, options: dict[str, Any] | None) -> str:
    """The paper's spelling, with the options that are not at their defaults."""
    if options is None:
        return name
    default = BY_NAME[name]()
    changed = [f"{key}={value}" for key, value in options.items() if value != getattr(default, key)]
    return default._label + (f"({', '.join(changed)})" if changed else "")
