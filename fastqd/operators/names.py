"""Operators by name, and the names of operators."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from .base import BY_NAME, WITH_FUNCTION, Operator, Unset

OwnOperator = Callable[[Floats, Floats, np.random.Generator], ArrayLike]
OperatorLike = str | Operator | type[Operator] | OwnOperator


class _Default(str):
    """The name of an operator that the user has not asked for, and that `Objects` may replace."""


DEFAULT = _Default("iso_line_dd")
RECOMMENDED = "recommended"  # no operator, but a request to pick one


def is_recommended(operator: object) -> bool:
    return isinstance(operator, str) and _among(operator, [*BY_NAME, RECOMMENDED]) == RECOMMENDED


def _among(name: str, known: Iterable[str]) -> str:
    if kind := WITH_FUNCTION.get(name.lower()):
        call = f"{kind.__name__}({dataclasses.fields(kind)[0].name})"
        raise ValueError(
            f"the operator {name!r} needs a function of yours: give fastqd.operators.{call}, or "
            "on the command line a file.py:attribute that holds one"
        )
    return checks.choice(name, "operator", known)


def resolve(operator: OperatorLike) -> Operator | OwnOperator:
    """A built-in operator or a user's function, from whatever `operator=` was given."""
    if isinstance(operator, str):
        return BY_NAME[_among(operator, BY_NAME)]()
    if isinstance(operator, type) and issubclass(operator, Operator):
        return operator()
    if isinstance(operator, Operator) or callable(operator):
        return operator  # type: ignore[return-value]
    raise TypeError(f"operator must be a name, an operator or a function, got {operator!r}")


def describe(operator: Any) -> tuple[str, dict[str, Any] | None]:
    """An operator's name and options, as settings record them. A user's has no options."""
    if isinstance(operator, Operator):
        options = [(key, getattr(operator, key)) for key, _ in operator._options()]
        return operator.name, {key: float(v) if isinstance(v, Unset) else v for key, v in options}
    return checks.name_of(operator), None


def rebuild(settings: dict[str, Any]) -> Operator | None:
    """The operator that a run's settings describe, or None if it needs the user's function."""
    name, options = settings["operator"], settings["operator_options"]
    return None if options is None or name in WITH_FUNCTION else BY_NAME[name](**options)


def for_reading(settings: dict[str, Any]) -> Operator | None:
    """Like `rebuild`, but with a stand-in for a function, so that a run's arrays can be read."""
    kind, options = WITH_FUNCTION.get(settings["operator"]), settings["operator_options"]
    return kind(_absent, **options) if kind and options is not None else rebuild(settings)


def _absent(*_: Any) -> None:
    raise RuntimeError("a run file holds no function")


def title(name: str, options: dict[str, Any] | None) -> str:
    """Return an operator's name as the paper spells it, with any options that are not defaults."""
    if options is None:
        return name
    if name in WITH_FUNCTION:
        return WITH_FUNCTION[name]._label
    default = BY_NAME[name]()
    changed = [f"{key}={value}" for key, value in options.items() if value != getattr(default, key)]
    return default._label + (f"({', '.join(changed)})" if changed else "")
