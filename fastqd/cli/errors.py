"""An exception as a few lines of text, in place of a traceback."""

import sysconfig
from pathlib import Path

from ..workers.errors import frames_of

_NOT_THE_USERS = (
    str(Path(__file__).parents[1]),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    "<",
)


def explain(error: BaseException) -> str:
    """Return an error's message and notes, with the line of the user's code that raised it."""
    own = [frame for frame in frames_of(error) if not frame.filename.startswith(_NOT_THE_USERS)]
    message = str(error)
    if isinstance(error, OSError) and error.filename and error.strerror:
        message = f"{error.filename}: {error.strerror}"
    if own or not isinstance(error, ValueError | TypeError | OSError | ImportError):
        message = f"{type(error).__name__}: {message}"
    place = [f"at {frame.filename}, line {frame.lineno}: {frame.line}" for frame in own[-1:]]
    return "\n  ".join([message, *place, *getattr(error, "__notes__", ())])
