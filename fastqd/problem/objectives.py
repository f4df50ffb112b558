"""The objectives of a task that has several."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..compiled.arrays import Floats
from .space import Field, Space, check_keys

_MOST = 5  # a hypervolume's cost grows exponentially with the number of objectives
_SIGNS = {"max": 1.0, "min": -1.0}
LARGEST_FRONT = 2000


@dataclass(frozen=True)
class Objectives:
    names: tuple[str, ...]
    directions: tuple[str, ...]  # each "max" or "min"

    def __len__(self) -> int:
        return len(self.names)

    @property
    def signs(self) -> Floats:
        """The factor, 1 or -1, that turns each objective into one to maximise."""
        return np.array([_SIGNS[direction] for direction in self.directions])

    @functools.cached_property
    def space(self) -> Space:
        """The objectives as a `Space`, so that their values are read by name as descriptors are."""
        fields = (Field(name, None, slice(j, j + 1), ()) for j, name in enumerate(self.names))
        return Space(np.full((len(self), 2), np.nan), tuple(fields), "objective")

    def declaration(self) -> dict[str, str]:
        return dict(zip(self.names, self.directions, strict=True))

    def limited_at(self, limits: Mapping[str, Sequence[float | None]]) -> Floats:
        """Return the worst value that each objective's limits allow, or NaN if there is none."""
        ends = (
            limits.get(name, (None, None))[way == "min"] for name, way in self.declaration().items()
        )
        return np.array(list(ends), float)

    def index(self, name: Any) -> int:
        return self.names.index(checks.choice(name, "objective", self.names))

    def point(self, given: Any, name: str) -> Floats:
        """Return a user's value for each objective, from a mapping."""
        if not isinstance(given, Mapping):
            raise TypeError(
                f"{name} must map each objective to a number, got {checks.short(given)}"
            )
        check_keys(list(given), self.names, name)
        return np.array([checks.number(given[key], f"{name}[{key!r}]") for key in self.names])


def objectives_of(given: Any) -> Objectives | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) or not all(isinstance(k, str) and k.strip() for k in given):
        raise TypeError(
            f"objectives must map names to 'max' or 'min', as in {{'lift': 'max', 'drag': 'min'}}; "
            f"got {checks.short(given)}"
        )
    if not 2 <= len(given) <= _MOST:
        advice = " For one, omit objectives, and give minimize=True if lower is better."
        raise ValueError(
            f"the number of objectives must be from 2 to {_MOST}, got {len(given)}."
            + advice * (len(given) < 2)
        )
    directions = (checks.choice(way, f"objectives[{key!r}]", _SIGNS) for key, way in given.items())
    return Objectives(tuple(given), tuple(directions))
