"""A table of floats that only gains rows, and that a kernel may append to."""

import contextlib

import numpy as np

from .. import checks
from ..compiled.arrays import Floats
from ..compiled.structs import Struct, array

_GROWTH = 1.25


class Table(Struct):
    count: int  # the rows in use
    room: Floats = array("rows", "columns")

    def hold(self, rows: Floats) -> "Table":
        """Replace the contents by a view of `rows`, so that no resize affects their other users."""
        self.room, self.count = rows[:], len(rows)
        return self

    @property
    def rows(self) -> Floats:
        return self.room[: self.count]

    def lacks(self, more: int) -> bool:
        return self.count + more > len(self.room)

    def reserve(self, more: int) -> None:
        """Make room for `more` further rows."""
        if not self.lacks(more):
            return
        shape = int((self.count + more) * _GROWTH) + 16, self.room.shape[1]
        checks.memory(8 * shape[0] * shape[1], "keeping so many trials")
        room, self.room = self.room, np.empty((0, shape[1]))
        try:
            if more <= self.count:  # otherwise a new block is quicker, as it gets large pages
                with contextlib.suppress(ValueError):  # a result still looks at it
                    room.resize(shape)  # the system moves a large block without copying it
            if room.shape != shape:
                old, room = room, np.empty(shape)
                room[: self.count] = old[: self.count]
        finally:
            self.room = room

    def extend(self, rows: Floats) -> None:
        self.reserve(len(rows))
        self.room[self.count : self.count + len(rows)] = rows
        self.count += len(rows)
