"""The results of evaluations, once they have been checked."""

import contextlib
import dataclasses
import re
from collections.abc import Sized
from typing import Any, NamedTuple

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..problem.info import Columns
from ..problem.space import Space

# The causes of a failed evaluation, each with its wording for messages.
CAUSES = {
    "nan": "failed with a NaN or infinite result",
    "exception": "raised an exception",
    "timeout": "ran out of time",
    "dead_worker": "killed a worker",
}


MADE = "made"  # in place of a cause, for children that exist and have yet to be evaluated
_LONGEST_ERROR = 2000  # letters

# What else is known of a trial: its "info" that is kept even if it fails, its "mutation" and "key",
# the "seconds" of its making, and whether it is a "repeat" or the "spare" child of another trial.
Note = dict[str, Any]
Rows = Any  # what `calling.pieces` takes: it is counted and cut as an array of solutions is


class Trials(NamedTuple):
    """Solutions that have been handed out, each under a number of its own."""

    numbers: Ints
    rows: Rows

    def part(self, rows: slice | Ints) -> "Trials":
        return Trials(self.numbers[rows], self.rows[rows])


class Results(NamedTuple):
    """The results of m evaluations, as the function gave them."""

    fitness: Floats  # (m,); with k objectives (m, k), unless all failed
    descriptors: Floats
    info: Columns | None = None
    cause: str | None = None  # why all of them failed, if not by returning NaN
    detail: str = ""
    seconds: Floats | None = None  # the time that each took, if that was asked for
    solutions: np.ndarray | None = None  # of `Objects`, as bytes; None where none was made
    repeats: np.ndarray | None = None  # for each row that is a mean its `Repeats`, or else None
    notes: np.ndarray | None = None  # for each row its `Note`, or else None

    def valid(self) -> np.ndarray:
        valid: Any = np.isfinite(self.fitness)
        finite = np.isfinite(self.descriptors)
        valid = valid if valid.ndim == 1 else valid.all(axis=1)
        return valid if np.count_nonzero(finite) == finite.size else valid & finite.all(axis=1)

    def fitness_for(self, objectives: Sized | None) -> Floats:
        """Return the fitness with a column for each objective, if there are several."""
        if objectives and self.fitness.ndim == 1:
            return np.full((len(self.fitness), len(objectives)), np.nan)
        return self.fitness

    def copy(self) -> "Results":
        """Return a copy to keep, since the function may reuse its arrays in the next call."""
        return self.rows(np.arange(len(self.fitness)))

    def rows(self, rows: Any) -> "Results":
        info = self.info and {key: column[rows] for key, column in self.info.items()}
        extras = self.seconds, self.solutions, self.repeats, self.notes
        return Results(
            self.fitness[rows],
            self.descriptors[rows],
            info,
            self.cause,
            self.detail,
            *[None if extra is None else extra[rows] for extra in extras],
        )


@dataclasses.dataclass
class Repeats:
    """The evaluations behind a mean. The run counts `extra` evaluations beside the mean's own."""

    each: Results
    extra: int


def failed(width: int, cause: str | None = None, detail: str = "", rows: int = 1) -> Results:
    return Results(np.full(rows, np.nan), np.full((rows, width), np.nan), None, cause, detail)


def added(*notes: Note | None) -> Note:
    """Return a new note with all that these say. Their seconds and their info's numbers add up."""
    total: Note = {}
    for note in filter(None, notes):
        sums = {"info": summed(total.get("info", {}), note["info"])} if "info" in note else {}
        if "seconds" in note:
            sums["seconds"] = total.get("seconds", 0) + note["seconds"]
        total |= note | sums
    return total


def summed(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    total = dict(earlier)
    for name, value in later.items():
        adds_up = all(isinstance(x, int | float) and x == x for x in (total.get(name), value))
        if adds_up or value == value:
            total[name] = total[name] + value if adds_up else value
    return total


def repeats_in(results: Results) -> list[bool]:
    if results.notes is None:
        return [False] * len(results.fitness)
    return [note is not None and "repeat" in note for note in results.notes.tolist()]


def error_of(results: Results) -> str | None:
    """Return why results failed, unless by NaN. An exception is given without its traceback."""
    if results.cause != "exception":
        return CAUSES.get(results.cause or "")
    last = results.detail.rpartition("Traceback (most recent call last):\n")[2]
    return re.sub(r"\A(  .*\n)+", "", last).strip()[:_LONGEST_ERROR]


def mean_of(pieces: list[Results], space: Space, extra: int = 0) -> Results:
    """Return the mean of one solution's evaluations, or a failure if most of them failed."""
    good = [piece.rows(piece.valid()) for piece in pieces if piece.valid().any()]
    count = sum(len(piece.fitness) for piece in good)
    if 2 * count < sum(len(piece.fitness) for piece in pieces):
        worst = next(piece for piece in pieces if not piece.valid().all())
        failure = worst.rows(np.flatnonzero(~worst.valid())[:1])
        return failure._replace(repeats=np.array([Repeats(failure, extra)]))
    good = _in_commonest_category(good, list(space.choices)) if space.choices else good
    fitness, descriptors = (np.concatenate([piece[k] for piece in good]) for k in (0, 1))
    info, each = dict(good[0].info or {}), {}
    for key in info:
        with contextlib.suppress(KeyError, TypeError, ValueError):
            values = np.concatenate([piece.info[key] for piece in good])  # type: ignore[index]
            each[key] = values
            varies = values.dtype != object and (values != values[0]).any()
            info[key] = values.mean(axis=0, keepdims=True) if varies else values
        info[key] = info[key][:1]
    repeats = np.array([Repeats(Results(fitness, descriptors, each), extra)])
    means = fitness.mean(keepdims=True), descriptors.mean(axis=0, keepdims=True)
    return Results(*means, info or None, repeats=repeats)


def _in_commonest_category(pieces: list[Results], categories: list[int]) -> list[Results]:
    every = np.vstack([piece.descriptors[:, categories] for piece in pieces])
    kinds, counts = np.unique(every, axis=0, return_counts=True)
    commonest = kinds[counts.argmax()]
    kept = [p.rows((p.descriptors[:, categories] == commonest).all(axis=1)) for p in pieces]
    return [piece for piece in kept if len(piece.fitness)]
