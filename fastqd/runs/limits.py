"""What ends a run before its last evaluation: time, money, a callback, an outage, or repeats."""

import dataclasses
import math
import time
import warnings
from collections.abc import Mapping
from typing import Any

from .. import checks
from ..compiled.arrays import Ints
from ..evaluation.results import CAUSES, Results
from ..problem.problem import Problem
from ..search import ledger
from ..search.search import Search
from ..workers.gate import Gate
from . import outage
from .diagnostics import advise
from .inbox import Inbox

_ROUNDING = 1 - 1e-12  # a hundred calls of 0.05 must reach 5
_SILENT = 20  # successes without a name in the budget, after which none is expected to have it
_SILENT_AT_MOST = 500  # or this many trials after the starts, even if all of them fail


class Limits(Gate):
    """A run's limits on time and spending. The clock starts when this object is made.

    Attributes:
        settings: The limits that were given, as a run's settings hold them.
        is_hopeless: Whether all has failed so far, so that new trials would only use up the run.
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
        self._error: Exception | None = None
        self._is_shut, self._outage, self._last_error = False, list[int](), ""
        self.is_hopeless = False

    def applied_to(self, problem: Problem) -> Problem:
        return dataclasses.replace(problem, deadline=self.deadline, has_budget=bool(self.budget))

    def follow(self, search: Search, inbox: Inbox) -> None:
        self._search, self._inbox, self._outages = search, inbox, outage.Outages(search)
        self._successes_before = search.successes
        self._hopeless_from = max(search.evaluations, search.counters.initial) + _SILENT_AT_MOST
        if self.budget and search.ledger.has_gaps:
            advise(
                "the budget does not count all that this run spent earlier, since neither the "
                "compiled loop nor an earlier fastqd adds up costs."
            )

    def spent(self) -> dict[str, float]:
        """Return the sums so far, with the results that still wait for their turn."""
        totals = self._search.ledger.totals.copy()
        if maker := self._search.maker:
            ledger.add_notes(totals, maker.children.open_notes())
        for held in self._inbox.values():
            ledger.add_results(totals, held.results)
        return dict(totals)

    def shut(self, error: Exception | None = None) -> None:
        self._is_shut, self._error = True, self._error or error

    def is_used_up(self, spent: Mapping[str, float]) -> bool:
        is_spent = (spent.get(name, 0) >= _ROUNDING * most for name, most in self.budget.items())
        return time.time() >= self.deadline or any(is_spent)

    def is_shut(self) -> bool:
        search, error = self._search, None
        if self.settings and not self._is_shut:
            spent = self.spent() if self.budget else {}
            self._is_shut, error = self.is_used_up(spent), self._unreported_name(spent, _SILENT)
        repeats = search.maker.children.repeats if search.maker else None
        is_stale = repeats is not None and repeats.have_taken_over(search.counters.elites)
        # Failures, free calls and repeats overtake the slow calls that would clear the doubt.
        self.is_in_doubt = self.is_hopeless or is_stale or error is not None
        if (is_stale or error) and not (self._is_shut or search.pending):
            self.shut(error)
            if repeats and is_stale:
                advise(
                    f"the run stops after {search.evaluations:,} trials, as it finds nothing "
                    f"new: the last {repeats.streak:,} children had all been evaluated before. Try "
                    "a mutate that changes more."
                )
        return self._is_shut

    def on_repeats(self, numbers: Ints) -> None:
        if self._search.problem.catch or self._search.problem.timeout:
            self._outages.skip(numbers)

    def on_failure(self, numbers: Ints, results: Results) -> None:
        if results.cause in outage.CAUSES:
            self._last_error = results.detail.rstrip() or f"It {CAUSES[results.cause]}."
            for number in numbers.tolist():
                if streak := self._outages.after_failure(number):
                    self._outage, self._is_shut = streak, True

    def _unreported_name(self, spent: Mapping[str, float], patience: int) -> ValueError | None:
        search = self._search
        for name in self.budget.keys() - spent.keys():
            chances, needed = search.successes - self._successes_before, 1
            if search.maker and search.problem.genes.objects.takes_context:  # type: ignore[attr-defined]
                chances, needed = search.maker.children.with_context, patience
            elif name in search.info_format.forms:  # its value has only been None or NaN so far
                needed = patience
            if chances >= needed or search.evaluations >= self._hopeless_from:
                return ValueError(
                    f"budget names {name!r}, but no evaluation has reported a number under "
                    "that name, in its info or by context.record. The names that were "
                    f"reported are {sorted(spent)}."
                )
        return None

    def finish(self, total: int, is_saved: bool) -> None:
        """Raise the error that ended the run, if one did, once nothing is running any more."""
        self.shut(self._unreported_name(self.spent(), 1))
        if self._outage and self._search.evaluations < total:
            self._search.ledger.excused += len(self._outage)
            if maker := self._search.maker:
                maker.children.try_again(self._outage)
            text = (
                f"{len(self._outage):,} trials in a row have failed, far more than this run's "
                "earlier failures explain. That looks like an outage, so the run stops, and can be "
                f"resumed when it is over. The last error was:\n{self._last_error}"
            )
            if is_saved:
                raise RuntimeError(text)
            warnings.warn(text, stacklevel=4)  # an error would lose the run
        if self._error:
            raise self._error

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


def checked_budget(budget: Any) -> dict[str, float]:
    if budget is None:
        return {}
    if not isinstance(budget, Mapping) or not all(isinstance(name, str) for name in budget):
        raise TypeError(
            f"budget must map names to limits, as in {{'dollars': 20}}; got {checks.short(budget)}"
        )
    return {k: checks.number(most, f"budget[{k!r}]", least=0) for k, most in budget.items()}
