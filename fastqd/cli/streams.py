"""The standard streams, which may be closed, full, or shared with a function that prints."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any


def mend() -> None:
    """Reopen closed streams, or the next file opened would take their number and get the prints."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        try:
            os.fstat(number)
        except OSError:
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "r+"))  # noqa: SIM115 (for the life of the process)
    with contextlib.suppress(AttributeError):
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]


@contextlib.contextmanager
def prints_aside(wanted: bool) -> Iterator[None]:
    """If `wanted`, send what the user's code or its programs print to standard error."""
    if not wanted:
        yield
        return
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _flush_c_streams()
        os.dup2(original, 1)
        os.close(original)


def _flush_c_streams() -> None:
    import ctypes

    with contextlib.suppress(OSError, TypeError, AttributeError):
        sys.__stdout__.flush()  # type: ignore[union-attr]
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


def say(text: str, stream: Any = None) -> None:
    """Print a report of saved work. A closed or full stream must not make the command fail."""
    stream = stream or sys.stdout
    try:
        print(text, file=stream, flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def aligned(lines: dict[str, Any]) -> str:
    """Return labels and values in two columns, with a file's control characters escaped."""
    shown = (
        f"{label:<13} {value}"
        for label, values in lines.items()
        if values is not None
        for value in (values if isinstance(values, list) else [values])
    )
    return "\n".join(
        "".join(c if c.isprintable() else repr(c)[1:-1] for c in line) for line in shown
    )
