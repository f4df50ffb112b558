"""How long a search had been running when it reached each number of evaluations."""

import time

import numpy as np

from ..compiled.arrays import Floats

ARRAY = "clock"  # in a run file
_FINEST, _SHARE = 0.001, 0.002  # seconds between two marks, and their share of the time so far


class Clock:
    """Times that Python marks, since kernels cannot. The history's times are interpolated.

    Attributes:
        due: The time, by `time.monotonic`, before which another mark is not worth keeping.
    """

    def __init__(self) -> None:
        self.go_on_from(np.zeros((1, 2)))

    def go_on_from(self, marks: Floats) -> None:
        """Continue from saved marks. The time between the save and now does not count."""
        self._marks: list[tuple[float, float]] = list(map(tuple, marks.tolist()))
        self._zero, self.due = time.monotonic() - self._marks[-1][1], 0.0

    def __reduce__(self) -> tuple[object, ...]:
        return Clock, (), self.marks()

    __setstate__ = go_on_from

    def mark(self, evaluations: int) -> None:
        if (now := time.monotonic()) > self.due and evaluations > self._marks[-1][0]:
            self._marks.append((evaluations, seconds := now - self._zero))
            self.due = now + max(_FINEST, _SHARE * seconds)

    def marks(self) -> Floats:
        """Return rows of evaluations and seconds."""
        return np.array(self._marks)


def seconds_at(evaluations: Floats, marks: Floats | None) -> Floats:
    """Return the seconds at these evaluations; NaN for a part made before runs were timed."""
    if marks is None:
        return np.full(len(evaluations), np.nan)
    return np.interp(evaluations, marks[:, 0], marks[:, 1], left=np.nan)
