"""Descriptors that are categories. A function gives the value, and the search keeps its index."""

import math
from typing import Any

import numpy as np

from .. import checks
from ..problem.space import Space
from ..problem.user_rows import is_marked
from .returns import BadReturn, by_name, is_failure


def of_one(returned: Any, space: Space) -> Any:
    """What a function returned for one solution, with an index for each category."""
    if not _has_descriptor(returned):
        return returned
    return returned[0], _indexed(returned[1], space), *returned[2:]


def of_many(returned: Any, space: Space) -> Any:
    """The same for many solutions. The descriptor of a failed one may be anything."""
    if not _has_descriptor(returned) or is_marked(returned[1]):
        return returned
    columns, fitness = by_name(returned[1], space), checks.floats(returned[0], "fitness").ravel()
    rows = checks.listed(returned[1]) if columns is None else _transposed(columns)
    if len(rows) != len(fitness):
        raise BadReturn(f"there are {len(fitness)} fitness values, but {len(rows)} descriptors")
    failure = [math.nan] * len(space)
    indexed = [
        _indexed(row, space) if math.isfinite(value) and not is_failure([0, row]) else failure
        for value, row in zip(fitness.tolist(), rows, strict=True)
    ]
    return returned[0], indexed, *returned[2:]


def _has_descriptor(returned: Any) -> bool:
    is_sequence = isinstance(returned, tuple | list)
    return is_sequence and len(returned) in (2, 3) and not is_failure(returned)


def _transposed(columns: list[Any]) -> list[Any]:
    try:
        return list(zip(*map(checks.listed, columns), strict=True))
    except ValueError:
        raise BadReturn("the descriptors differ in their number of rows") from None


def _indexed(descriptor: Any, space: Space) -> list[Any]:
    values = by_name(descriptor, space) or checks.listed(descriptor)
    if len(values) != len(space) or (hasattr(descriptor, "keys") and not space.names):
        raise BadReturn(
            f"the descriptor must be a sequence of {len(space)}, got {checks.short(descriptor)}"
        )
    for j, choice in space.choices.items():
        if isinstance(values[j], float | np.floating) and math.isnan(values[j]):
            continue
        matches = choice._spellings.of_value(values[j])
        if len(matches) != 1:
            raise BadReturn(
                f"the descriptor {space.label(j)} is {checks.short(values[j])}, not one of its "
                f"categories [{checks.few(choice.values)}]"
            )
        values[j] = matches[0]
    return values
