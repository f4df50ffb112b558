"""Calling a user's function from Python, and what it means when it raises."""

import pickle
import struct
import time
import traceback
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..compiled.arrays import Floats
from .info import Columns
from .jitted import for_python
from .problem import Problem
from .returns import PLAIN, Results, failed, unpack_many, unpack_one

PAUSE = 0.1  # seconds between pieces of a batch, for progress and checkpoints

_LISTED = 3  # solutions in a message
_NOT_AN_END = SystemExit, StopIteration, GeneratorExit


def pieces(problem: Problem, rows: Floats, cursor: Any = None) -> Iterator[Results]:
    """The results of consecutive runs of `rows`: solutions, and for a noisy task then a seed.

    Before it raises, it yields what it has for the rows ahead of the cause. `cursor[0]` is kept at
    the row under way, for others to watch.
    """
    if not problem.vectorized:
        yield from _one_by_one(problem, rows, [0] if cursor is None else cursor)
        return
    genes, solutions = problem.genes, rows[:, : len(problem.genes)]
    seeds = [rows[:, -1].astype(np.int64)] if problem.noisy else []
    function = for_python(problem)
    try:
        returned = function(genes.columns(solutions) if genes.names else solutions.copy(), *seeds)
    except BaseException as error:
        failure = _caught(problem, error, rows)
    else:
        yield unpack_many(returned, len(rows), problem.descriptors)
        return
    if len(rows) == 1:
        yield failure
        return
    for i in range(len(rows)):  # only those that raise by themselves have failed
        yield from pieces(problem, rows[i : i + 1])


def _one_by_one(problem: Problem, rows: Floats, cursor: Any) -> Iterator[Results]:
    """This loop is all that fastqd adds to a call, so the usual returns never meet NumPy."""
    width, function, clock = len(problem.descriptors), for_python(problem), time.monotonic
    arguments = problem.genes.arguments(rows[:, : len(problem.genes)])
    seeds = rows[:, -1].astype(np.int64).tolist() if problem.noisy else None
    piece = _Piece(width)
    numbers, due = piece.numbers, clock() + PAUSE
    plain, array, real = PLAIN, np.ndarray, np.dtype(float)
    for i, argument in enumerate(arguments):
        cursor[0] = i
        try:
            returned = function(argument, seeds[i]) if seeds else function(argument)
        except BaseException as error:
            yield piece.take()
            yield _caught(problem, error, rows[i : i + 1])
            continue
        usual = type(returned) is tuple and len(returned) == 2
        if usual:
            fitness, place = returned
            if (kind := type(place)) is array and place.dtype is real and place.ndim == 1:
                place = place.tolist()
            elif usual := kind is tuple or kind is list:
                for value in place:
                    usual &= type(value) in plain
            usual = usual and type(fitness) in plain and len(place) == width
        if not usual or piece.infos:
            try:
                fitness, place, info = unpack_one(returned, problem.descriptors)
            except ValueError as error:
                yield piece.take()
                error.add_note(f"while evaluating {named(problem, rows[i : i + 1])}")
                raise
            if not piece.fits(info):
                yield piece.take()
            piece.infos += [info] if info else []
        numbers.append(fitness)
        numbers.extend(place)
        if clock() > due:
            yield piece.take()
            due = clock() + PAUSE
    yield piece.take()


class _Piece:
    """Results whose info, if they have any, has one form."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.numbers: list[Any] = []  # each row's fitness and descriptor
        self.infos: list[Columns] = []

    def fits(self, info: Columns | None) -> bool:
        return not self.numbers or _form(info) == _form(self.infos[0] if self.infos else None)

    def take(self) -> Results:
        packed = bytearray(struct.pack(f"{len(self.numbers)}d", *self.numbers))
        rows, infos = np.frombuffer(packed).reshape(-1, 1 + self.width), self.infos
        self.numbers.clear()
        self.infos = []
        info = {key: np.array([each[key] for each in infos]) for key in infos[0]} if infos else None
        return Results(rows[:, 0], rows[:, 1:], info)


def _form(info: Columns | None) -> Any:
    return info and {key: (value.shape, value.dtype.kind == "U") for key, value in info.items()}


def _caught(problem: Problem, error: Any, rows: Floats) -> Results:
    """The failure that an exception stands for. One that `catch` does not name is raised."""
    if getattr(error, "_from_signal", False):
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
    error.add_note(f"while evaluating {named(problem, rows)}")
    error._from_function = True
    raise error


def named(problem: Problem, rows: Floats) -> str:
    """Such as "'beam' on the solution [0.5, 2.0]"."""
    shown = [
        f"{problem.genes.shown(row[: len(problem.genes)])}"
        + f" with seed {row[-1]:.0f}" * problem.noisy
        for row in rows[:_LISTED]
    ]
    more = f" and {len(rows) - _LISTED:,} more" * (len(rows) > _LISTED)
    return f"{problem.name!r} on the solution{'s' * (len(rows) > 1)} {', '.join(shown)}{more}"
