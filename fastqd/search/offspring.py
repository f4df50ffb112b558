"""Offspring that are moved within the open batch, or taken out of it for a time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..compiled.arrays import Ints
from ..state.records import NO_PARENT

Offspring = dict[str, np.ndarray]  # some rows of each array, by its name in a run file


class OffspringRows:
    """All that the offspring of the open batch carry, in whichever struct."""

    def __init__(self, structs: Mapping[str, Any]) -> None:
        self._places = [
            (prefix + name, struct, name)
            for prefix, struct in structs.items()
            for name in struct.arrays_along("offspring")
        ]

    def take(self, rows: slice | Ints) -> Offspring:
        return {key: getattr(struct, name)[rows].copy() for key, struct, name in self._places}

    def stacked(self, several: Iterable[Offspring]) -> Offspring:
        every = [self.take(slice(0)), *several]
        return {key: np.concatenate([each[key] for each in every]) for key in every[0]}

    def put(self, offspring: Offspring, first: int) -> None:
        rows = slice(first, first + len(offspring["batch_numbers"]))
        for key, struct, name in self._places:
            getattr(struct, name)[rows] = offspring[key]


def follow_moves(parents: Ints, new_slots: Ints) -> None:
    """Renumber parents whose slots have moved. `new_slots` has NO_PARENT for those that left."""
    known = (parents >= 0) & (parents < len(new_slots))
    parents[:] = np.where(known, np.append(new_slots, NO_PARENT)[parents * known], NO_PARENT)
