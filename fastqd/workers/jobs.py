"""What a worker does: keep a job, call it with an argument, and send back what happened."""

import contextlib
import io
import pickle
import sys
import threading
import types
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle

from .errors import PackedError


class Reply(NamedTuple):
    """A job that fails half way may give both a value and an error."""

    value: Any = None
    error: Any = None


Job = Callable[[Any], Reply]

_MOST_KEPT = 4  # a cluster's workers serve one run after another, or a few at once
_kept: dict[str, Job] = {}
_unpacking = threading.Lock()


class _Packer(cloudpickle.Pickler):
    """Keeps the file names in code, which cloudpickle drops, so that tracebacks can show them."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.CodeType):
            make, fields = self.dispatch_table[types.CodeType](obj)
            return _in_file, (make, fields, obj.co_filename)
        return super().reducer_override(obj)


def _in_file(make: Any, fields: tuple[Any, ...], name: str) -> types.CodeType:
    return make(*fields).replace(co_filename=name)


def pack(job: Job) -> bytes:
    try:
        _Packer(packed := io.BytesIO()).dump(job)
        return packed.getvalue()
    except Exception as error:
        raise TypeError(
            f"the task or its operator cannot be sent to other processes: {error}. Open files, "
            "connections and simulators inside the function, or stay in this process with "
            "workers=1 or a ThreadPoolExecutor."
        ) from error


def run(job: Job, argument: Any) -> Reply:
    try:
        return job(argument)
    except BaseException as error:
        return Reply(error=error)


def run_packed(token: str, packed: bytes | None, argument: Any) -> Reply | None:
    """In another process. None asks for the argument again, this time with the packed job."""
    try:
        job = _job_for(token, packed)
    except Exception as error:
        error.add_note(
            "while a worker was loading the task. Workers need the same Python and the modules "
            "that the function imports."
        )
        return Reply(error=PackedError(error))
    if job is None or argument is None:
        return None
    value, failure = run(job, argument)
    with contextlib.suppress(Exception):  # or a kill would lose what the function printed
        sys.stdout.flush()
    return Reply(value, None if failure is None else PackedError(failure))


def _job_for(token: str, packed: bytes | None) -> Job | None:
    with _unpacking:
        job = _kept.pop(token, None) or (pickle.loads(packed) if packed else None)
        if job is not None:
            _kept[token] = job
            if len(_kept) > _MOST_KEPT:
                del _kept[next(iter(_kept))]
        return job
