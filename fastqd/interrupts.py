"""Ctrl-C and SIGTERM, held back while the search is between two consistent states."""

import _signal  # `signal` wraps it to give enums, at ten times the cost of a call
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any, Self, TypeVar

T = TypeVar("T")

_SIGNALS = _signal.SIGINT, _signal.SIGTERM


class Interrupts:
    """While open, SIGINT raises KeyboardInterrupt and SIGTERM raises SystemExit(143).

    A handler that the program installed itself still runs, only not in the middle of a step.
    """

    def __init__(self) -> None:
        self._replaced: dict[int, Any] = {}
        self._holding = False
        self._pending: tuple[int, Any] | None = None
        self._delivered = 0  # the last signal's number
        self._hook = sys.unraisablehook

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if _signal.getsignal(number) not in (_signal.SIG_IGN, None):
                    self._replaced[number] = _signal.signal(number, self._receive)
            self._hook, sys.unraisablehook = sys.unraisablehook, self._unraisable
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._replaced.items():
            _signal.signal(number, handler)
        if sys.unraisablehook == self._unraisable:
            sys.unraisablehook = self._hook

    def whole(self, step: Callable[..., T], *arguments: Any) -> T:
        """Take a step that no signal may cut short."""
        self._holding = True
        try:
            return step(*arguments)
        finally:
            self._holding = False
            if self._pending:
                self._deliver()

    def _receive(self, number: int, frame: Any) -> None:
        self._pending = number, frame
        if not self._holding:
            self._deliver()

    def _deliver(self) -> None:
        assert self._pending
        (number, frame), self._pending = self._pending, None
        handler, self._delivered = self._replaced[number], number
        if not callable(handler):
            raise SystemExit(128 + number)
        handler(number, frame)

    def _unraisable(self, report: Any) -> None:
        """Python drops what a signal raises in a `__del__`, so the next step raises it again."""
        if self._delivered and report.exc_value and came_from_signal(report.exc_value):
            self._pending = self._delivered, None
        else:
            self._hook(report)


def came_from_signal(error: BaseException) -> bool:
    """Whether a signal raised the error, judged by where, as a function may raise the same type."""
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_code is Interrupts._deliver.__code__ for frame, _ in frames)
