"""Telling the user of trouble while a run goes on."""

import threading
import time
from typing import Any, Protocol, Self

from ... import checks
from ...evaluation.calling import named
from ...evaluation.results import CAUSES, Rows
from ...interrupts import came_from_signal
from ...search.extension import Notice
from ...search.search import Search
from . import advise, report
from .results import of_search

_LOOK = 1.0  # seconds between looks. A shorter run just reports at its end.
_SLOWER = 10  # an evaluation is suspect at this many times the longest so far, or one look
_IDLE = 0.5  # the share of their time below which workers are mostly idle
_HOPELESS = 200  # evaluations that must all fail for a run to be given up


class Driving(Protocol):
    def under_way(self) -> list[Rows]: ...

    def busy_share(self) -> float | None: ...


class Monitor:
    """While open, a thread names any evaluation that takes far longer than the others.

    Attributes:
        said: The kinds of notice that need not be given again at the end.
        is_hopeless: Whether the run will be given up unless a running trial succeeds.
    """

    def __init__(self, search: Search, driver: Driving) -> None:
        self._search, self._driver, self._over = search, driver, threading.Event()
        self._thread = threading.Thread(target=self._look_for_slow_ones, daemon=True)
        self._due = time.monotonic() + _LOOK
        self._said_so_far: set[str] = set()
        self.said: set[str] = set()
        self.is_hopeless = False
        self._before = search.evaluations, self._not_by_nan()
        self._started: dict[bytes, tuple[float, Any]] = {}

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._over.set()
        self._thread.join()
        # After Ctrl-C, name the evaluation that has been running for longest.
        if error and came_from_signal(error) and not getattr(error, "__notes__", None):
            for _, rows in sorted(self._under_way().values(), key=lambda pair: pair[0])[:1]:
                error.add_note(f"while evaluating {named(self._search.problem, rows)}")

    def notices(self) -> dict[str, Notice]:
        found, busy = of_search(self._search), self._driver.busy_share()
        if busy is not None and busy < _IDLE:
            text = (
                f"the workers have been evaluating for only {busy:.0%} of the time, as each batch "
                "waits for its slowest evaluation. With asynchronous=True (--asynchronous), none "
                "has to wait."
            )
            found["idle"] = Notice(text, False)
        return found

    def check(self, total: int) -> None:
        """Give any notices that are due, or end a hopeless run. Call this between evaluations."""
        self.give_up_if_hopeless(total)
        if time.monotonic() > self._due:
            self._due = time.monotonic() + _LOOK
            for kind, notice in self.notices().items():
                if notice.waits:
                    continue
                if kind not in CAUSES:
                    report({kind: notice}, self.said)
                elif kind not in self._said_so_far:  # the end gives the final count
                    self._said_so_far.add(kind)
                    advise(f"so far, {notice.text}")

    def _not_by_nan(self) -> int:
        return sum(self._search.causes.get(c, {}).get("count", 0) for c in ("exception", "timeout"))

    def give_up_if_hopeless(self, total: int) -> None:
        """Raise if all evaluations fail, once none is running that might still succeed."""
        why = self._why_hopeless(total)
        self.is_hopeless = why is not None
        if why and not (self._search.pending and self._search.evaluations < total):
            raise RuntimeError(why)

    def _why_hopeless(self, total: int) -> str | None:
        """Failures before a resume do not count, since the function may have been mended."""
        search, (evaluations, not_by_nan) = self._search, self._before
        if (maker := search.maker) and maker.failed_children >= _HOPELESS:
            why = maker.first_error.rstrip() or "Each ran out of time, or killed its worker."
            return f"all {maker.failed_children:,} mutations failed:\n{why}"
        if not search.causes or (search.counters.elites and not search.has_only_known):
            return None
        made = search.evaluations - evaluations
        if self._not_by_nan() > not_by_nan and (made >= _HOPELESS or search.evaluations == total):
            first = search.causes.get("exception") or search.causes["timeout"]
            why = first["detail"].rstrip() or (
                f"It took over the timeout of {search.problem.timeout} s. If the function sets "
                "something up on its first use, such as a simulator, that counts against the "
                "limit, and starts over in the worker that replaces one that is ended. Then raise "
                "timeout above that time, or do the set-up when the function's module is imported."
            )
            shown = checks.brief(first["solution"])
            return f"all {made:,} evaluations failed. The first was of {shown}:\n{why}"
        return None

    def _under_way(self) -> dict[bytes, tuple[float, Any]]:
        now, running = time.monotonic(), self._driver.under_way()
        return {
            rows.tobytes(): self._started.get(rows.tobytes(), (now, rows))
            for rows in running
            if len(rows)
        }

    def _look_for_slow_ones(self) -> None:
        longest, named_already = _LOOK, set()
        while not self._over.wait(_LOOK) and not self._search.problem.timeout:
            running, now = self._under_way(), time.monotonic()
            longest = max(
                [
                    longest,
                    *(now - at for key, (at, _) in self._started.items() if key not in running),
                ]
            )
            none_ended = self._search.evaluations == self._before[0] and longest == _LOOK
            patience = _SLOWER * longest * (6 if none_ended else 1)
            self._started = running
            for key, (since, rows) in running.items():
                if now - since > patience and key not in named_already:
                    named_already.add(key)
                    advise(
                        f"evaluating {named(self._search.problem, rows)} has taken "
                        f"{now - since:.0f} s so far. If it may never end, give a timeout."
                    )
