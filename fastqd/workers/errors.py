"""Exceptions on their way from a worker."""

import contextlib
import dataclasses
import pickle
import traceback
from collections.abc import Sequence
from typing import Any

import cloudpickle


class WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised."""

    def __init__(self, text: str, places: Sequence[tuple[str, int | None]] = ()) -> None:
        super().__init__(text)
        self.places = places


def frames_of(error: BaseException) -> list[traceback.FrameSummary]:
    """Return the frames in which an error was raised, even if that was in a worker."""
    if isinstance(error.__cause__, WorkerTraceback):
        return [traceback.FrameSummary(*place, "") for place in error.__cause__.places]
    return traceback.extract_tb(error.__traceback__)


class PackedError:
    """An exception on its way back. Many do not survive a plain pickle, and none keeps a trace."""

    def __init__(self, error: BaseException) -> None:
        self.summary = f"{type(error).__name__}: {error}"
        self.notes = list(getattr(error, "__notes__", ()))
        self.trace = "".join(traceback.format_exception(error))
        self.frames = [(frame.filename, frame.lineno) for frame in frames_of(error)]
        self.pickled = b""
        for form in error, _Bare(error, vars(error)), _Bare(error, {}):
            with contextlib.suppress(Exception):
                pickled = cloudpickle.dumps(form)
                if str(pickle.loads(pickled)) == str(error):
                    self.pickled = pickled
                    break

    def unpack(self) -> BaseException:
        try:
            error = pickle.loads(self.pickled)
        except Exception:
            error = RuntimeError(self.summary)
        error.__notes__ = self.notes
        error.__cause__ = WorkerTraceback(f"\n{self.trace}", self.frames)
        return error


@dataclasses.dataclass
class _Bare:
    """Pickles as an exception that is made again without calling its `__init__`."""

    error: BaseException
    attributes: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _without_init, (type(self.error), self.error.args), self.attributes


def _without_init(kind: type[BaseException], arguments: tuple[Any, ...]) -> BaseException:
    error = kind.__new__(kind)
    error.args = arguments
    return error
