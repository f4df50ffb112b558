"""Calling a user's function from Python, and what it means when it raises."""

import pickle
import time
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import checks
from ..compiled.arrays import Floats
from ..interrupts import came_from_signal
from . import categories
from .collecting import Collector, Unreadable
from .jitted import for_python
from .problem import Problem
from .returns import Refused, Results, failed, unpack_many

PAUSE = 0.1  # seconds between pieces of a batch, for progress and checkpoints

_LISTED = 3  # solutions in a message
_NOT_AN_END = SystemExit, StopIteration, GeneratorExit


class FunctionNote(str):
    """The note on an error that the user's function raised, which must keep its own type."""


def came_from_function(error: BaseException) -> bool:
    return any(isinstance(note, FunctionNote) for note in getattr(error, "__notes__", ()))


def pieces(problem: Problem, rows: Floats, cursor: Any = None) -> Iterator[Results]:
    """The results of consecutive runs of `rows`: solutions, and then a seed if it takes one.

    Before it raises, it yields what it has for the rows ahead of the cause. `cursor[0]` is kept at
    the row under way, for others to watch.
    """
    function, cursor = for_python(problem), [0] if cursor is None else cursor
    if problem.descriptors.choices:
        function = _with_categories(problem, function)
    evaluate = _all_at_once if problem.vectorized else _one_by_one
    if problem.timed:
        return _timed(evaluate, problem, function, rows, cursor)
    return evaluate(problem, function, rows, cursor)


def _with_categories(problem: Problem, function: Any) -> Any:
    indexed = categories.of_many if problem.vectorized else categories.of_one

    def call(*arguments: Any) -> Any:
        returned = function(*arguments)
        try:
            return indexed(returned, problem.descriptors)
        except (TypeError, ValueError) as error:
            raise Refused(str(error)) from None

    return call


def _timed(evaluate: Any, problem: Problem, function: Any, *rest: Any) -> Iterator[Results]:
    """The rows of a vectorised call share its time."""
    durations: list[float] = []

    def timing(*arguments: Any) -> Any:
        started = time.perf_counter()
        try:
            return function(*arguments)
        finally:
            durations.append(time.perf_counter() - started)

    for piece in evaluate(problem, timing, *rest):
        count = len(piece.fitness)
        seconds = [durations[-1] / count] * count if problem.vectorized else durations[:count]
        del durations[:count]
        yield piece._replace(seconds=np.array(seconds))


def _all_at_once(problem: Problem, function: Any, rows: Floats, cursor: Any) -> Iterator[Results]:
    genes = problem.genes
    solutions = rows[:, :-1] if problem.takes_seed else rows
    argument = genes.together(solutions)
    try:
        if problem.takes_seed:
            returned = function(argument, rows[:, -1].astype(np.int64))
        else:
            returned = function(argument)
    except BaseException as error:
        failure = _caught(problem, error, rows)
    else:
        yield unpack_many(returned, len(rows), problem.descriptors)
        return
    if len(rows) == 1:
        yield failure
        return
    for i in range(len(rows)):  # only those that raise by themselves have failed
        yield from map(Results.copy, _all_at_once(problem, function, rows[i : i + 1], cursor))


def _one_by_one(problem: Problem, function: Any, rows: Floats, cursor: Any) -> Iterator[Results]:
    """This loop is all that fastqd adds to each call. The rest is done for many rows at once."""
    clock = time.monotonic
    arguments = problem.genes.arguments(rows[:, : len(problem.genes)])
    seeds = rows[:, -1].astype(np.int64).tolist() if problem.takes_seed else None
    collected = Collector(problem.descriptors)
    keep, flatten, due = collected.values.extend, collected.flatten, clock() + PAUSE
    try:
        for i, argument in enumerate(arguments):
            cursor[0] = i
            try:
                returned = function(argument, seeds[i]) if seeds else function(argument)
            except BaseException as error:
                yield from collected.take()
                collected.skip()
                yield _caught(problem, error, rows[i : i + 1])
                continue
            try:
                keep(flatten(returned))
            except Exception:
                yield from collected.add(returned)
                flatten = collected.flatten
            if clock() > due:
                yield from collected.take()
                due = clock() + PAUSE
        yield from collected.take()
    except Unreadable as wrong:
        wrong.error.add_note(f"while evaluating {named(problem, rows[collected.taken, None])}")
        raise wrong.error from None


def _caught(problem: Problem, error: Any, rows: Floats) -> Results:
    """The failure that an exception stands for. One that `catch` does not name is raised."""
    if came_from_signal(error) or isinstance(error, Refused):
        error.add_note(f"while evaluating {named(problem, rows)}")
        raise error
    if isinstance(error, problem.catch):
        trace = traceback.format_exception(
            type(error), error, getattr(error.__traceback__, "tb_next", None)
        )
        return failed(len(problem.descriptors), "exception", "".join(trace))
    if isinstance(error, _NOT_AN_END):
        cause, error = error, RuntimeError(f"the function raised {error!r}")
        error.__cause__, error.__traceback__ = cause, cause.__traceback__
    if isinstance(error, pickle.PicklingError | AttributeError) and "__main__" in str(error):
        error.add_note(
            "A worker has no copy of your script. Move what the function sends to its own "
            "processes into a module that can be imported, or use workers=1."
        )
    error.add_note(FunctionNote(f"while evaluating {named(problem, rows)}"))
    raise error


def named(problem: Problem, rows: Floats) -> str:
    """Such as "'beam' on the solution [0.5, 2.0]"."""
    width, shown = len(problem.genes), []
    for row in rows[:_LISTED]:
        seed = f" with seed {row[-1]:.0f}" if len(row) > width else ""
        shown.append(f"{checks.brief(problem.genes.shown(row[:width]))}{seed}")
    more = f" and {len(rows) - _LISTED:,} more" if len(rows) > _LISTED else ""
    noun = "solutions" if len(rows) > 1 else "solution"
    return f"{problem.name!r} on the {noun} {', '.join(shown)}{more}"
