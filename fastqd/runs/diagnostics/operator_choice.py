"""Saying what `operator="recommended"` would pick, once evaluations prove to be costly."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from ...operators.names import DEFAULT
from ...search.search import Search
from . import advise

SMALL_BUDGET = 100_000  # evaluations
_COSTLY = 1e-3  # seconds for an evaluation by the clock, so after workers have shared the work
_STRETCH = 0.1  # seconds, at least
_IN_A_ROW = 3  # costly stretches, which compiling or a stall does not bring about


def advising(
    steps: Iterator[bool], search: Search, pick: Callable[[], dict[str, Any]]
) -> Iterator[bool]:
    """Pass on a run's steps and time them. A callback or a save between them does not count."""
    seconds, before, in_a_row, since = 0.0, search.evaluations, 0, time.monotonic()
    for step in steps:
        seconds += time.monotonic() - since
        if seconds >= _STRETCH and search.evaluations > before:
            is_costly = seconds >= _COSTLY * (search.evaluations - before)
            seconds, before, in_a_row = 0.0, search.evaluations, (in_a_row + 1) * is_costly
        if in_a_row == _IN_A_ROW:
            break
        yield step
        since = time.monotonic()
    else:
        return
    picks = {name: value for name, value in pick().items() if value is not DEFAULT}
    if picks.keys() - {"niches"}:
        listed = ", ".join(f"{name}={value!r}" for name, value in picks.items())
        advise(
            "most of this run's time goes to the function, and the defaults suit a cheap one. "
            f"operator='recommended' (--operator recommended) would pick {listed}, and is "
            "likely to need fewer evaluations."
        )
    yield step
    yield from steps
