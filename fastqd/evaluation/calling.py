"""Calling a user's function from Python, and what it means when it raises."""

import pickle
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .. import checks
from ..compiled.arrays import Floats, Ints
from ..interrupts import came_from_signal
from ..problem.problem import Problem
from .awaiting import TimedOut, blocking
from .collecting import SKIPPED, Collector
from .context import Refused
from .jitted import evaluate_compiled, for_python
from .making import Maker, Orders
from .results import Results, failed
from .returns import read_many, read_one

Rows = Floats | Orders

PAUSE = 0.1  # seconds between pieces of a batch, for progress and checkpoints

_LISTED = 3  # solutions in a message
_NOT_AN_END = SystemExit, StopIteration, GeneratorExit


class FunctionNote(str):
    """The note on an error that the user's function raised, which must keep its own type."""


def came_from_function(error: BaseException) -> bool:
    return any(isinstance(note, FunctionNote) for note in getattr(error, "__notes__", ()))


def pieces(
    problem: Problem, rows: Rows, cursor: Any = None, pauses: bool = True
) -> Iterator[Results]:
    """Evaluate `rows`, and yield the results in pieces. A row ends in a seed if the task takes one.

    `rows` may also be `Orders` for solutions. Before an error is raised, the results of the earlier
    rows are yielded. `cursor[0]` is kept at the row under way, for others to watch. Without
    `pauses`, rows of genes are not timed, and so a piece ends only with a failure or the last row.
    """
    if problem.kernel and cursor is None:
        return iter([evaluate_compiled(problem, rows)])  # type: ignore[arg-type]
    function, cursor = for_python(problem), [0] if cursor is None else cursor
    if problem.awaits_function and not problem.vectorized:
        function = blocking(function, problem.timeout)
    if isinstance(rows, Orders):
        if rows.recipes:
            return _making(problem, rows, cursor)
        return _of_objects(problem, function, rows, cursor)
    genes = problem.genes.unconditional() if problem.is_jitted else problem.genes
    width = len(genes.bounds)
    seeds = rows[:, width].astype(np.int64) if rows.shape[1] > width else None
    solutions = rows if seeds is None else rows[:, :width]
    if problem.vectorized:
        return _all_at_once(problem, function, rows, genes.together, solutions, seeds)
    return _one_by_one(problem, function, rows, genes.arguments(solutions), seeds, cursor, pauses)


def _making(problem: Problem, orders: Orders, cursor: Any) -> Iterator[Results]:
    """Yield children as `MADE`, after each `PAUSE` or each costly one, and failures among them."""
    # Durations need `perf_counter`: on Windows, `monotonic` may tick only every 16 ms.
    start, due, clock = 0, _next_pause(problem), time.perf_counter
    with Maker(problem, orders) as maker:
        make, timed, before, last = maker.make, problem.timed, clock(), len(orders) - 1
        for row in range(last + 1):
            cursor[0], error = row, None
            try:
                make(row)
            except BaseException as raised:
                error = raised
            if timed:
                now = clock()
                maker.notes.setdefault(row, {})["seconds"], before = now - before, now
            if error is not None:
                yield from [maker.made(start, row)] if row > start else ()
                yield from _unmade(problem, error, maker, row, cursor)
            elif time.monotonic() > due or problem.is_costly or row == last:
                yield maker.made(start, row + 1)
            else:
                continue
            start, due, before = row + 1, _next_pause(problem), clock()


def _unmade(
    problem: Problem, error: BaseException, maker: Maker, row: int, cursor: Any
) -> Iterator[Results]:
    costs = maker.made(row, row + 1)
    try:
        failure = _caught(problem, error, maker.orders[row : row + 1])
    except BaseException:
        if "info" in maker.notes.get(row, ()):
            cursor[0] = row + 1  # otherwise a chunk might end before the error is raised
            yield costs
        raise
    seconds = np.array([maker.notes.get(row, {}).pop("seconds", np.nan)])
    yield failure._replace(solutions=costs.solutions, notes=costs.notes, seconds=seconds)


def _of_objects(problem: Problem, function: Any, orders: Orders, cursor: Any) -> Iterator[Results]:
    """Return each solution with its result, which is NaN for one that is skipped."""
    restored, solutions = problem.genes.restored, orders.solutions.tolist()  # type: ignore[attr-defined]
    skipped = np.zeros(len(orders), bool) if orders.skipped is None else orders.skipped
    is_skipped = skipped.tolist()

    def in_turn(row: int, *seed: int) -> Any:
        return SKIPPED if is_skipped[row] else function(restored(solutions[row]), *seed)

    def together() -> Iterator[Results]:
        rows, done, width = np.flatnonzero(~skipped), 0, len(problem.descriptors)
        part = orders[rows]
        given = part, lambda each: list(map(restored, each)), part.solutions, part.seeds
        for piece in _all_at_once(problem, function, *given) if len(rows) else ():
            own, rows = np.split(rows, [len(piece.fitness)])
            yield from [failed(width, rows=own[0] - done)] if own[0] > done else ()
            done = own[-1] + 1
            piece = piece.rows(own.searchsorted(np.arange(own[0], done)))
            piece.fitness[gaps := skipped[own[0] : done]] = np.nan
            if piece.notes is not None:
                piece.notes[gaps] = None
            yield piece
        yield from [failed(width, rows=len(orders) - done)] if done < len(orders) else ()

    each = _one_by_one(problem, in_turn, orders, range(len(orders)), orders.seeds, cursor)
    done = 0
    for piece in together() if problem.vectorized else each:
        start, done = done, done + len(piece.fitness)
        yield piece._replace(solutions=orders.solutions[start:done])


def _all_at_once(
    problem: Problem, function: Any, rows: Rows, given_as: Any, solutions: Any, seeds: Ints | None
) -> Iterator[Results]:
    """Evaluate all rows in one call on `given_as(solutions)`. The rows share the call's time."""
    argument, count = given_as(solutions), len(rows)
    started = time.perf_counter() if problem.timed else 0.0
    call = function
    if problem.awaits_function:
        call = blocking(function, problem.timeout and problem.timeout * count)
    try:
        returned = call(argument) if seeds is None else call(argument, seeds.copy())
    except BaseException as error:
        results = _caught(problem, error, rows)
    else:
        results = read_many(returned, count, problem)
    if len(results.fitness) < count:  # try each row alone, to see which ones raise
        for one in (slice(i, i + 1) for i in range(count)):
            alone = rows[one], given_as, solutions[one], None if seeds is None else seeds[one]
            yield from map(Results.copy, _all_at_once(problem, function, *alone))
    elif problem.timed:
        seconds = (time.perf_counter() - started) / count
        yield results._replace(seconds=np.full(count, seconds))
    else:
        yield results


def _one_by_one(
    problem: Problem,
    function: Any,
    rows: Rows,
    arguments: Any,
    seeds: Ints | None,
    cursor: Any,
    pauses: bool = True,
) -> Iterator[Results]:
    """Evaluate row by row. Seeds and timing wrap the function, so other runs pay nothing."""
    call = function if seeds is None else _seeded(function, iter(seeds.tolist()))
    if problem.is_costly:
        return _each_read_alone(problem, call, rows, arguments, cursor)
    if not problem.timed:
        return _row_loop(problem, call, rows, arguments, cursor, pauses)
    durations: list[float] = []

    def timing(argument: Any) -> Any:
        started = time.perf_counter()
        try:
            return call(argument)
        finally:
            durations.append(time.perf_counter() - started)

    def with_seconds(piece: Results) -> Results:
        seconds, durations[: len(piece.fitness)] = durations[: len(piece.fitness)], ()
        return piece._replace(seconds=np.array(seconds))

    return map(with_seconds, _row_loop(problem, timing, rows, arguments, cursor, pauses))


def _seeded(function: Any, seeds: Iterator[int]) -> Callable[[Any], Any]:
    return lambda argument: function(argument, next(seeds))


def _each_read_alone(
    problem: Problem, call: Callable[[Any], Any], rows: Rows, arguments: Any, cursor: Any
) -> Iterator[Results]:
    """Evaluate costly rows one at a time. The quick loop would drop a failed call's info."""
    for row, argument in enumerate(arguments):
        cursor[0], started = row, time.perf_counter()
        try:
            returned = call(argument)
        except BaseException as error:
            failure = _caught(problem, error, rows[row : row + 1])
            yield failure._replace(seconds=np.array([time.perf_counter() - started]))
            continue
        try:
            results = read_one(returned, problem, time.perf_counter() - started)
        except ValueError as error:
            error.add_note(_note(problem, rows[row : row + 1]))
            raise error from None
        yield results


def _next_pause(problem: Problem) -> float:
    left = problem.deadline - time.time()
    return time.monotonic() + (left if left < PAUSE else PAUSE)


def _row_loop(
    problem: Problem,
    call: Callable[[Any], Any],
    rows: Rows,
    arguments: Any,
    cursor: Any,
    pauses: bool,
) -> Iterator[Results]:
    """Yield what is collected after each `PAUSE`, at the deadline, and before each failure."""
    collected = Collector(problem, lambda i: _note(problem, rows[i : i + 1]))
    numbered, due = enumerate(arguments), _next_pause(problem)
    while True:
        event, value = collected.form.loop(call, numbered, cursor, collected.rows, pauses and due)
        if event == "other form":
            yield from collected.add(value)
        if event != "other form" or time.monotonic() > due:
            yield from collected.take()
            if event == "done":
                return
            due = _next_pause(problem)
        if event == "raised":
            collected.taken += 1
            yield _caught(problem, value, rows[collected.taken - 1 : collected.taken])


def _caught(problem: Problem, error: BaseException, rows: Rows) -> Results:
    """Return the failure that an exception stands for, or raise it if `catch` does not name it."""
    if came_from_signal(error) or isinstance(error, Refused):
        error.add_note(_note(problem, rows))
        raise error
    if isinstance(error, TimedOut):
        return failed(len(problem.descriptors), "timeout")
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
    error.add_note(FunctionNote(_note(problem, rows)))
    raise error


def _note(problem: Problem, rows: Rows) -> str:
    return f"while evaluating {named(problem, rows)}"


def named(problem: Problem, rows: Rows) -> str:
    """Return a phrase for messages, such as "'beam' on the solution [0.5, 2.0]"."""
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
