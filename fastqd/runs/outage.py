"""Telling an outage from a function that fails often."""

import math

from ..compiled.arrays import Ints
from ..search.search import Search

CAUSES = "exception", "timeout"
_FEWEST = 30  # failures in a row
_WINDOW = 200  # trials before a streak that show the usual rate
_STARTS_COUNT = 3  # starts count as at most this many trials, as offspring may fail more often
_CHANCE = 1e-9
_LONGER = 3  # an outage is at least this many times as long as any earlier streak
_REMEMBERED = 10_000  # trials


class Outages:
    """Finds streaks of failures by consecutive trial numbers. Repeats do not break a streak.

    The order of arrival would mislead, since failures tend to come back sooner than results.
    """

    def __init__(self, search: Search) -> None:
        self._search, self._first = search, search.evaluations  # the first trial that it knows of
        self._failed, self._skipped = set[int](), set[int]()
        self._streaks: dict[int, int] = {}  # each long streak's length, by its start
        earlier = sum(search.causes.get(cause, {}).get("count", 0) for cause in CAUSES)
        self._count = earlier - search.ledger.excused
        # An operator that learns may send whole batches to where the function fails.
        part, size = search.variation, search.sizes.batch
        acts_alike = part.learn or part.in_python or (search.problem.noisy and not search.maker)
        self._fewest = max(_FEWEST, 2 * size * bool(acts_alike))

    def skip(self, numbers: Ints) -> None:
        self._skipped.update(numbers.tolist())
        self._forget_old()

    def _forget_old(self) -> None:
        if len(self._failed) + len(self._skipped) > 2 * _REMEMBERED:
            self._first = max(self._failed | self._skipped) - _REMEMBERED
            for known in self._failed, self._skipped:
                known -= {number for number in known if number < self._first}

    def after_failure(self, number: int) -> list[int]:
        """Return the trials of the outage that this failure shows, if it shows one."""
        if number < self._search.counters.given:  # a user's list may be in any order
            return []
        self._failed.add(number)
        self._count += 1
        self._forget_old()
        start, stop = number, number + 1
        while start - 1 in self._failed or start - 1 in self._skipped:
            start -= 1
        while stop in self._failed or stop in self._skipped:
            stop += 1
        streak = [each for each in range(start, stop) if each in self._failed]
        if len(streak) < _FEWEST / _LONGER:
            return []
        self._streaks = {at: n for at, n in self._streaks.items() if self._first <= at < start}
        longest = max(self._streaks.values(), default=0)
        self._streaks[start] = len(streak)
        if len(streak) < max(self._fewest, _LONGER * longest):
            return []
        failures, trials = self._before(start, stop, len(streak))
        return streak if _chance_of(len(streak), failures, trials) < _CHANCE else []

    def _before(self, start: int, stop: int, length: int) -> tuple[float, float]:
        """Return the failures and the trials that show the rate before a streak."""
        initial, ledger = self._search.counters.initial, self._search.ledger
        alike_from = initial if stop > initial else 0
        low = min(max(start - _WINDOW, self._first, alike_from), start)
        window = [number for number in range(low, start) if number not in self._skipped]
        # What the window lacks is filled in at the rate of the whole run.
        older = min(_WINDOW - len(window), max(low - alike_from, min(low, _STARTS_COUNT)))
        judged = max(start - ledger.excused - ledger.repeats, 1)
        rate = min(max(self._count - length, 0) / judged, 1)
        return len(self._failed.intersection(window)) + rate * older, len(window) + older


def _chance_of(streak: int, failures: float, trials: float) -> float:
    """Return the chance of a streak, by Laplace's rule of succession for each failure in it."""
    ways = math.lgamma(failures + 1 + streak) - math.lgamma(failures + 1)
    return math.exp(ways - math.lgamma(trials + 2 + streak) + math.lgamma(trials + 2))
