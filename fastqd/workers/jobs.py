"""What a worker does: keep a job, call it with an argument, and send back what happened."""

import contextlib
import io
import logging
import os
import pickle
import platform
import random
import sys
import threading
import time
import types
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..problem.objects.declaration import Objects
from .errors import PackedError

# Takes an argument and a cursor, in whose first element it may note how far it has come.
Job = Callable[[Any, Any], Iterable[Any]]


class Reply(NamedTuple):
    """A job that fails half way gives both items and an error."""

    items: list[Any]
    error: Any = None
    seconds: float = 0.0


# Seconds after which a worker gives back the rest of a chunk, so that its results are not held up.
LONGEST_CHUNK = 0.5

_GENERATORS = np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random
_MOST_KEPT = 4  # a cluster's workers serve one run after another, or a few at once
_kept: dict[str, Job] = {}
_unpacking = threading.Lock()


class _Packer(cloudpickle.Pickler):
    """Keeps the file names in code, which cloudpickle drops, so that tracebacks can show them."""

    copies_a_generator = has_encode = False

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.of_script: dict[str, Any] = {}  # its classes and functions that have been packed

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.CodeType):
            make, fields = self.dispatch_table[types.CodeType](obj)
            return _in_file, (make, fields, obj.co_filename)
        self.has_encode |= isinstance(obj, Objects) and obj.encode is not None
        if _is_of_script(obj):
            self.of_script[obj.__name__] = obj
        used = [obj]
        if isinstance(obj, types.FunctionType):  # its module may seed one anew in each worker
            used = [obj.__globals__.get(name) for name in obj.__code__.co_names]
        self.copies_a_generator |= any(isinstance(each, _GENERATORS) for each in used)
        return super().reducer_override(obj)


def _is_of_script(obj: Any) -> bool:
    is_named = isinstance(obj, type | types.FunctionType) and obj.__module__ == "__main__"
    return is_named and vars(sys.modules["__main__"]).get(obj.__name__) is obj


def _script_of(packer: _Packer) -> tuple[str, dict[str, Any], list[bytes]]:
    """Return what a user's `encode` and `decode` may look up in the script, as `pickle` does."""
    others = []
    for obj in list(vars(sys.modules["__main__"]).values()):
        if isinstance(obj, type) and _is_of_script(obj) and obj.__name__ not in packer.of_script:
            with contextlib.suppress(Exception):  # it may have nothing to do with the task
                others.append(cloudpickle.dumps(obj))
    return _this_process(), dict(packer.of_script), others


def _unpack(packed: bytes) -> Job:
    unpickler = pickle.Unpickler(io.BytesIO(packed))
    job, (origin, names, others) = unpickler.load(), unpickler.load()
    if origin != _this_process():
        vars(sys.modules["__main__"]).update(names)
        for each in others:
            with contextlib.suppress(Exception):
                setattr(sys.modules["__main__"], (kind := pickle.loads(each)).__name__, kind)
    return job


def _this_process() -> str:
    return f"{platform.node()} {os.getpid()}"


def _in_file(make: Any, fields: tuple[Any, ...], name: str) -> types.CodeType:
    return make(*fields).replace(co_filename=name)


def pack(job: Job) -> bytes:
    packer = _Packer(packed := io.BytesIO())
    try:
        packer.dump(job)
        packer.dump(_script_of(packer) if packer.has_encode else ("", {}, []))
    except Exception as error:
        raise TypeError(
            f"the task or its operator cannot be sent to other processes: {error}. Open files, "
            "connections and simulators inside the function, or stay in this process with "
            "workers=1 or a ThreadPoolExecutor."
        ) from error
    if packer.copies_a_generator:
        logging.getLogger("fastqd").warning(
            "each worker gets a copy of the function's random generator, so they may all draw the "
            "same numbers. With noisy=True, each evaluation gets a seed of its own."
        )
    return packed.getvalue()


def chunk_end(deadline: float) -> float:
    """Return the time, by `time.monotonic`, at which a chunk that starts now is given back."""
    return time.monotonic() + min(LONGEST_CHUNK, deadline - time.time())


def run(job: Job, argument: Any) -> Reply:
    items, started = [], time.perf_counter()
    try:
        for item in job(argument, None):
            items.append(item)
    except BaseException as error:
        return Reply(items, error)
    return Reply(items, None, time.perf_counter() - started)


def run_packed(token: str, packed: bytes | None, argument: Any) -> Reply | None:
    """Run a job in another process. Return None to ask for the call again, with the packed job."""
    try:
        job = job_for(token, packed)
    except Exception as error:
        return Reply([], PackedError(error))
    if job is None:
        return None
    reply = run(job, argument)
    flush_output()
    return reply if reply.error is None else reply._replace(error=PackedError(reply.error))


def flush_output() -> None:
    with contextlib.suppress(Exception):  # or a kill would lose what the function printed
        sys.stdout.flush()


def job_for(token: str, packed: bytes | None) -> Job | None:
    with _unpacking:
        try:
            job = _kept.pop(token, None) or (_unpack(packed) if packed else None)
        except Exception as error:
            error.add_note(
                "while a worker was loading the task. Workers need the same Python and the "
                "modules that the function imports."
            )
            raise
        if job is not None:
            _kept[token] = job
            if len(_kept) > _MOST_KEPT:
                del _kept[next(iter(_kept))]
        return job
