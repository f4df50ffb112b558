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
from ..problem.objects.orders import Orders
from ..problem.problem import Problem
from . import categories
from .collecting import Collector, Unreadable
from .jitted import for_python
from .making import Maker
from .results import Results, failed
from .returns import Refused, unpack_many

PAUSE = 0.1  # seconds between pieces of a batch, for progress and checkpoints

_LISTED = 3  # solutions in a message
_NOT_AN_END = SystemExit, StopIteration, GeneratorExit


class FunctionNote(str):
    """The note on an error that the user's function raised, which must keep its own type."""


def came_from_function(error: BaseException) -> bool:
    return any(isinstance(note, FunctionNote) for note in getattr(error, "__notes__", ()))


def pieces(problem: Problem, rows: Any, cursor: Any = None) -> Iterator[Results]:
    """The results of consecutive runs of `rows`: solutions, and then a seed if it takes one.

    For `Objects` they are `Orders`. Before it raises, it yields what it has for the rows ahead of
    the cause. `cursor[0]` is kept at the row under way, for others to watch.
    """
    function, cursor = for_python(problem), [0] if cursor is None else cursor
    if problem.descriptors.choices:
        function = _with_categories(problem, function)
    if isinstance(rows, Orders):
        way = _made_first if problem.vectorized or problem.timeout else _made_in_turn
        return way(problem, function, rows, cursor)
    return _evaluated(problem, function, rows, cursor)


def _evaluated(problem: Problem, function: Any, rows: Any, cursor: Any) -> Iterator[Results]:
    evaluate = _all_at_once if problem.vectorized else _one_by_one
    if problem.timed:
        return _timed(evaluate, problem, function, rows, cursor)
    return evaluate(problem, function, rows, cursor)


def _made_in_turn(problem: Any, function: Any, orders: Orders, cursor: Any) -> Iterator[Results]:
    """Each solution is made as a part of the call that evaluates it."""
    with Maker(problem.genes, problem.descriptors, orders) as maker:
        make = maker.solution
        calls = (lambda row: function(make(row)), lambda row, seed: function(make(row), seed))
        yield from _with_solutions(problem, calls[problem.takes_seed], orders, cursor)


def _made_first(problem: Any, function: Any, orders: Orders, cursor: Any) -> Iterator[Results]:
    """For a vectorised function, or one that may be ended.

    With a timeout, each solution goes ahead in a piece with no rows, so that it outlives a worker
    that is ended.
    """

    def evaluated(part: Orders) -> Iterator[Results]:
        way = _with_solutions if problem.vectorized else _made_in_turn
        return way(problem, function, part, [0]) if len(part) else iter(())

    with Maker(problem.genes, problem.descriptors, orders) as maker:
        start = 0
        for row in range(len(orders)):
            cursor[0], one = row, orders[row : row + 1]
            try:
                maker.solution(row)
            except BaseException as error:
                yield from evaluated(orders[start:row])
                yield _caught(problem, error, one)._replace(solutions=one.solutions)
                start = row + 1
                continue
            if not problem.vectorized:
                yield failed(len(problem.descriptors), rows=0)._replace(solutions=one.solutions)
                yield from evaluated(one)
                start = row + 1
        yield from evaluated(orders[start:])


def _with_solutions(
    problem: Problem, function: Any, orders: Orders, cursor: Any
) -> Iterator[Results]:
    done = 0
    for piece in _evaluated(problem, function, orders, cursor):
        start, done = done, done + len(piece.fitness)
        yield piece._replace(solutions=orders.solutions[start:done])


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


def _apart(problem: Problem, rows: Any, together: bool) -> tuple[Any, Any]:
    """The solutions as the function takes them, and their seeds or None."""
    if isinstance(rows, Orders):  # one by one, the call makes the solution from its row's number
        restored = problem.genes.restored  # type: ignore[attr-defined]
        return list(map(restored, rows.solutions)) if together else range(len(rows)), rows.seeds
    genes, seeds = problem.genes, rows[:, -1].astype(np.int64) if problem.takes_seed else None
    solutions = rows if seeds is None else rows[:, :-1]
    return (genes.together if together else genes.arguments)(solutions), seeds


def _all_at_once(problem: Problem, function: Any, rows: Any, cursor: Any) -> Iterator[Results]:
    argument, seeds = _apart(problem, rows, True)
    try:
        returned = function(argument) if seeds is None else function(argument, seeds)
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
    arguments, seeds = _apart(problem, rows, False)
    seeds = seeds if seeds is None else seeds.tolist()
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
        wrong.error.add_note(f"while evaluating {named(problem, rows[collected.taken :][:1])}")
        raise wrong.error from None


def _caught(problem: Problem, error: Any, rows: Any) -> Results:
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


def named(problem: Problem, rows: Any) -> str:
    """Such as "'beam' on the solution [0.5, 2.0]"."""
    width, shown = len(problem.genes), []
    for i in range(min(len(rows), _LISTED)):
        if isinstance(rows, Orders):
            shown.append(rows.named(i))
        else:
            seed = f" with seed {rows[i, -1]:.0f}" if rows.shape[1] > width else ""
            shown.append(f"{checks.brief(problem.genes.shown(rows[i, :width]))}{seed}")
    more = f" and {len(rows) - _LISTED:,} more" if len(rows) > _LISTED else ""
    noun = "solutions" if len(rows) > 1 else "solution"
    return f"{problem.name!r} on the {noun} {', '.join(shown)}{more}"
