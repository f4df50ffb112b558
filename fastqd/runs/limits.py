"""What ends a run before its last evaluation: time, money, or a callback."""

import dataclasses
import math
import time
from collections.abc import Mapping
from typing import Any

from .. import checks
from ..problem.problem import Problem
from ..search import ledger
from ..search.search import Search
from ..workers.gate import Gate
from .diagnostics import advise
from .inbox import Inbox

_ROUNDING = 1 - 1e-12  # a hundred calls of 0.05 must reach 5
_SILENT = 20  # successes without a name in the budget, after which none is expected to have it


class Limits(Gate):
    """The clock starts when this is made.

    Attributes:
        settings: The limits that were given, as a run's settings hold them.
        error: Why the run cannot go on. It is raised once all that was running has finished.
    """

    def __init__(self, time_limit: Any = None, budget: Any = None) -> None:
        self.settings: dict[str, Any] = {}
        self.budget, self.deadline = checked_budget(budget), math.inf
        if time_limit is not None:
            self.settings["time_limit"] = checks.number(time_limit, "time_limit", least=0)
            self.deadline = time.time() + self.settings["time_limit"]
        if self.budget:
            self.settings["budget"] = self.budget
        self.holds_back, self.counts_each = bool(self.settings), bool(self.budget)
        self.error: Exception | None = None
        self._is_shut = False

    def applied_to(self, problem: Problem) -> Problem:
        keeps = problem.keeps_failed_info or bool(self.budget)
        return dataclasses.replace(problem, deadline=self.deadline, keeps_failed_info=keeps)

    def follow(self, search: Search, inbox: Inbox) -> None:
        self._search, self._inbox, self._successes_before = search, inbox, _successes(search)
        if self.budget and search.ledger.has_gaps:
            advise(
                "the budget lacks some of what this run spent earlier, which was in the compiled "
                "loop or with an earlier fastqd, where nothing is added up."
            )

    def spent(self) -> dict[str, float]:
        """Return the sums so far, with the results that still wait for their turn."""
        totals = self._search.ledger.totals.copy()
        for held in self._inbox.values():
            ledger.add_results(totals, held.results)
        return dict(totals)

    def shut(self, error: Exception | None = None) -> None:
        self._is_shut, self.error = True, self.error or error

    def is_shut(self) -> bool:
        if self.settings and not self._is_shut:
            self._is_shut = time.time() >= self.deadline
            if self.budget:
                spent = self.spent()
                self._is_shut |= any(
                    spent.get(name, 0) >= _ROUNDING * most for name, most in self.budget.items()
                )
                self._look_for_names(spent, _SILENT)
        return self._is_shut

    def _look_for_names(self, spent: Mapping[str, float], patience: int) -> None:
        search = self._search
        for name in self.budget.keys() - spent.keys():
            may_come = name in search.info_format.forms  # it has only been None so far
            if _successes(search) - self._successes_before >= (patience if may_come else 1):
                self.shut(
                    ValueError(
                        f"budget names {name!r}, but no evaluation has reported a number under "
                        "that name, in its info or by context.record. The names that were "
                        f"reported are {sorted(spent)}."
                    )
                )

    def finish(self) -> None:
        """Raise the error that ended the run, if one did."""
        self._look_for_names(self.spent(), 1)
        if self.error:
            raise self.error

    def shares(self) -> list[tuple[float, float, str]]:
        """Return for each limit how much of it is used, its size, and its unit."""
        spent = self.spent() if self.budget else {}
        found = [(spent.get(name, 0), most, name) for name, most in self.budget.items()]
        if (seconds := self.settings.get("time_limit")) is not None:
            found.append((seconds - (self.deadline - time.time()), seconds, "s"))
        return found

    def say_why_nothing_started(self) -> None:
        for used, most, unit in self.shares():
            if used >= _ROUNDING * most:
                advise(f"nothing was evaluated, as {used:.4g} of {most:g} {unit} are used up.")


def _successes(search: Search) -> int:
    return search.evaluations - search.counters.failures


def checked_budget(budget: Any) -> dict[str, float]:
    if budget is None:
        return {}
    if not isinstance(budget, Mapping) or not all(isinstance(name, str) for name in budget):
        raise TypeError(
            f"budget must map names to limits, as in {{'dollars': 20}}; got {checks.short(budget)}"
        )
    return {k: checks.number(most, f"budget[{k!r}]", least=0) for k, most in budget.items()}
