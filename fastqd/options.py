"""The options of operators and tasks. Each is declared once, and becomes a flag by itself."""

import typing
from collections.abc import Iterable
from typing import Any, NamedTuple


class Option(NamedTuple):
    kind: type  # bool, int, float, str, or list for several whole numbers
    default: Any
    help: str


def kind_of(annotation: Any) -> type:
    if typing.get_origin(annotation) is Iterable:
        return list
    return (typing.get_args(annotation) or [annotation])[0]  # `int` for `int | None`
