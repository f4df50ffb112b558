"""Bringing a search from its checkpoint up to date with its log."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from ..evaluation.results import MADE
from ..search import outside
from ..search.search import Search
from ..storage.log import Contents, Entry
from .diagnostics import advise
from .inbox import Held, Inbox


def replay(search: Search, inbox: Inbox, entries: list[Entry]) -> None:
    """Accept the logged results of single trials, and put those of batches in the inbox.

    The same trials are bred again in the same order, so the operator learns as it did then.
    """
    for entry in entries:
        for row, number in enumerate(entry.numbers.tolist()):
            while entry.handed_out and (
                number in search.waiting_numbers()
                or search.counters.trials < max(number + 1, entry.handed_out)
            ):
                search.hand_out(1, singly=True)
            is_open = number in search.pending or number in search.waiting_numbers()
            if not is_open and number < search.counters.trials:
                continue
            if search.maker:
                search.maker.children.take_logged(entry.numbers[[row]], entry.results.rows([row]))
            if entry.results.cause != MADE:
                inbox.hold(Held(entry.numbers, entry.results, entry.genotypes), row)
                if number in search.pending:
                    inbox.release(number)


def add_without_breeding(search: Search, entries: list[Entry]) -> None:
    """Add all logged results at once, for a reader who may lack the run's own operator.

    Trials that the checkpoint does not know count as solutions from outside.
    """
    first_unknown = search.counters.trials
    if search.maker:
        _take_children(search, search.maker.children, entries)
        entries = [entry for entry in entries if entry.results.cause != MADE]
    for numbers, genotypes, results, _ in entries:
        with contextlib.suppress(ValueError):  # the run itself would have refused their info
            if len(rows := np.flatnonzero(np.isin(numbers, search.waiting_numbers()))):
                search.bring_forward(numbers[rows])
                search.accept(numbers[rows], results.rows(rows), genotypes[rows])
            for row in np.flatnonzero(np.isin(numbers, list(search.pending))):
                search.accept(numbers[[row]], results.rows([row]), genotypes[[row]])
    for numbers, genotypes, results, _ in entries:
        with contextlib.suppress(ValueError):
            if len(rows := np.flatnonzero(numbers >= first_unknown)):
                outside.accept_unasked(search, genotypes[rows], results.rows(rows))


def _take_children(search: Search, children: Any, entries: list[Entry]) -> None:
    """Take in logged children. One with no result and no trial in the checkpoint becomes spare."""
    first_unknown, known = search.counters.trials, [*search.pending, *search.waiting_numbers()]
    for numbers, _, results, _ in entries:
        rows = np.flatnonzero((numbers >= first_unknown) | np.isin(numbers, known))
        children.take_logged(numbers[rows], results.rows(rows))
        if results.cause != MADE:
            children.close(numbers[numbers >= first_unknown].tolist())
    children.make_spare(n for n in sorted({*children.made, *children.notes}) if n >= first_unknown)


def say_if_damaged(path: Path, contents: Contents) -> None:
    if contents.is_damaged:
        count = sum(len(entry.numbers) for entry in contents.entries)
        advise(
            f"a part of the log {path} is cut short or damaged. Its {count:,} other results are "
            "used, and any that were lost will be evaluated again."
        )
