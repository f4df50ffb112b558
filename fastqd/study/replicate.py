"""One run of a study."""

import pickle
import threading
from typing import Any, NamedTuple

import numpy as np

from ..runs import snapshot
from ..runs.concerns import concerns
from ..runs.drive import drive, stepper
from ..runs.interrupts import Interrupts
from ..runs.result import Result
from .plan import Plan

History = dict[str, np.ndarray]

_MOST_ROWS = 10_000


class Outcome(NamedTuple):
    history: History
    concerns: dict[str, str]


class Abandoned(Exception):
    """The study ended before this replicate did."""


def run(plan: Plan, operator: Any, seed: int, stop: threading.Event | None = None) -> Outcome:
    """The run that `evolve` makes from this seed, but one that another thread can stop."""
    search, settings = plan.start(operator, seed)
    with stepper(search, plan.task, 1, None, Interrupts()) as advance:
        for _ in drive(search, advance, plan.evaluations, plan.marks):
            if stop and stop.is_set():
                raise Abandoned
    history = Result(settings, snapshot.capture(search, copy=False)).history
    normal = plan.task._options is not None
    return Outcome(_thinned(history), concerns(search, failures_are_normal=normal))


def run_pickled(job: bytes, seed: int) -> Outcome:
    """For executors whose own pickler would refuse a lambda. `job` is the plan and operator."""
    plan, operator = pickle.loads(job)
    return run(plan, operator, seed)


def _thinned(history: History) -> History:
    """A long run keeps every tenth or hundredth batch, its last, and those that were measured."""
    rows, stride = len(history["evaluations"]), 1
    while rows > stride * _MOST_ROWS:
        stride *= 10
    kept = np.arange(1, rows + 1) % stride == 0
    kept[[0, -1]] = True
    if "similarity" in history:
        kept |= ~np.isnan(history["similarity"])
    return {name: column[kept] for name, column in history.items()}
