"""Suggesting another operator, if the time that a run's evaluations took clearly calls for one.

That time is by the clock and includes all that is paid for each evaluation, since an operator that
needs fewer of them saves all of it. Workers divide it, but do not share an operator's own work.
"""

import collections
import statistics
import time
from typing import Any

from ...operators.base import BY_NAME, parts_of
from ...problem.space import Space
from ...state.records import Sizes

_STRETCH = 0.1  # seconds, at least
_FEWEST, _MOST = 5, 64  # stretches
# Seconds for an evaluation, each several times beyond the point where two operators are level.
_TOO_SLOW_FOR_NO_MODEL, _TOO_SLOW_FOR_NEURAL, _TOO_QUICK_FOR_SURROGATE = 1e-4, 3e-2, 1e-3
_FEW_GENES = 50  # beyond which the work of a model grows with the genes


class Pace:
    """The median over the latest stretches of a run, which compiling or a stall does not move."""

    def __init__(self, evaluations: int, batch_size: int) -> None:
        self._since, self._made, self._batch_size = time.monotonic(), evaluations, batch_size
        self._stretches: collections.deque[float] = collections.deque(maxlen=_MOST)

    def note(self, evaluations: int) -> None:
        now, made = time.monotonic(), evaluations - self._made
        if made >= self._batch_size and now - self._since >= _STRETCH:
            self._stretches.append((now - self._since) / made)
            self._since, self._made = now, evaluations

    def seconds_each(self) -> float | None:
        return statistics.median(self._stretches) if len(self._stretches) >= _FEWEST else None


def suggestion(
    settings: dict[str, Any], genes: Space, sizes: Sizes, seconds_each: float | None
) -> str | None:
    """There is none for a user's operator, or for one that was picked in order to study it."""
    if seconds_each is None or settings["operator_options"] is None or genes.permuted.all():
        return None
    for name in _better(settings["operator"], seconds_each, sizes.genes):
        try:
            parts_of(BY_NAME[name](), sizes, False)
        except ValueError:  # the task is beyond its limits
            continue
        return (
            f"an evaluation took {_duration(seconds_each)} of the run's time. At that cost, "
            f"--operator {name} is likely to reach the same QD score sooner."
        )
    return None


def _better(operator: str, seconds: float, genes: int) -> list[str]:
    """The best first."""
    if operator == "surrogate":
        return ["neural"] if seconds < _TOO_QUICK_FOR_SURROGATE else []
    seconds /= max(genes / _FEW_GENES, 1)
    better = ["surrogate"] if seconds > _TOO_SLOW_FOR_NEURAL else []
    if operator in ("iso_line_dd", "auto"):
        return [*better, "neural"] if seconds > _TOO_SLOW_FOR_NO_MODEL else []
    return better if operator == "neural" else []


def _duration(seconds: float) -> str:
    return f"{seconds:,.1f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
