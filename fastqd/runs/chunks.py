"""What a worker does: keep a task, evaluate a chunk of solutions, and send back what happened."""

import contextlib
import dataclasses
import io
import pickle
import sys
import threading
import time
import traceback
import types
from typing import Any

import cloudpickle
import numpy as np

from ..checks import Floats
from ..tasks.task import Task

_MOST_KEPT = 4  # a cluster's workers serve one run after another, or a few at once
_kept: dict[str, Task] = {}
_unpacking = threading.Lock()


@dataclasses.dataclass
class Reply:
    """Results for a whole chunk, or for its rows ahead of the one that raised `error`."""

    fitness: Floats
    descriptors: Floats
    seconds: float = 0.0
    error: Any = None


class _Packer(cloudpickle.Pickler):
    """Keeps the file names in code, which cloudpickle drops, so that tracebacks can show them."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, types.CodeType):
            make, fields = self.dispatch_table[types.CodeType](obj)
            return _in_file, (make, fields, obj.co_filename)
        return super().reducer_override(obj)


def _in_file(make: Any, fields: tuple[Any, ...], name: str) -> types.CodeType:
    return make(*fields).replace(co_filename=name)


def pack(task: Task) -> bytes:
    try:
        _Packer(packed := io.BytesIO()).dump(task)
        return packed.getvalue()
    except Exception as error:
        raise TypeError(
            f"the task {task.name!r} cannot be sent to other processes: {error}. Open files, "
            "connections and simulators inside the function, or use a ThreadPoolExecutor."
        ) from error


def evaluate_chunk(task: Task, solutions: Floats) -> Reply:
    kernel = task._kernel()
    started = time.perf_counter()
    fitness = np.empty(len(solutions))
    descriptors = np.empty((len(solutions), len(task.descriptor_bounds)))
    if kernel:
        with contextlib.suppress(Exception):  # the evaluation in Python below names the cause
            kernel(solutions.copy(), task._constants.copy(), fitness, descriptors)
            return Reply(fitness, descriptors, time.perf_counter() - started)
    done = 0
    try:
        if task.vectorized:
            fitness[:], descriptors[:] = task.evaluate(solutions)
        else:
            for done, solution in enumerate(solutions):
                fitness[done], descriptors[done] = task._evaluate_row(solution)
    except BaseException as error:
        return Reply(fitness[:done], descriptors[:done], error=error)
    return Reply(fitness, descriptors, time.perf_counter() - started)


def evaluate_packed(token: str, packed: bytes | None, solutions: Floats) -> Reply | None:
    """In another process. None asks for the chunk again, this time with the packed task."""
    try:
        task = _task_for(token, packed)
    except Exception as error:
        error.add_note(
            "while a worker was loading the task. Workers need the same Python and the modules "
            "that the function imports."
        )
        return Reply(np.empty(0), np.empty((0, 0)), error=PackedError(error))
    if task is None or not len(solutions):
        return None
    reply = evaluate_chunk(task, solutions)
    if reply.error is not None:
        reply.error = PackedError(reply.error)
    with contextlib.suppress(Exception):  # or a kill would lose what the function printed
        sys.stdout.flush()
    return reply


def _task_for(token: str, packed: bytes | None) -> Task | None:
    with _unpacking:
        task = _kept.pop(token, None) or (pickle.loads(packed) if packed else None)
        if task is not None:
            _kept[token] = task
            if len(_kept) > _MOST_KEPT:
                del _kept[next(iter(_kept))]
        return task


class WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised."""


class PackedError:
    """An exception on its way back. Many do not survive a plain pickle, and none keeps a trace."""

    def __init__(self, error: BaseException) -> None:
        self.summary = f"{type(error).__name__}: {error}"
        self.notes = list(getattr(error, "__notes__", ()))
        self.trace = "".join(traceback.format_exception(error))
        self.frames = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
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
        error.__cause__ = WorkerTraceback(f"\n{self.trace}")
        error._worker_frames = [traceback.FrameSummary(*frame, "") for frame in self.frames]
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
