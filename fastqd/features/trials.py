"""`keep_trials`: a table of every evaluation, in the order in which the results came."""

import json
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import machine
from ..compiled.arrays import MATRIX, Floats, Ints
from ..compiled.indirect import Step, call
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array, saved, step
from ..evaluation.results import CAUSES, Results, error_of, repeats_in
from ..problem.info import Columns, InfoFormat
from ..problem.problem import Problem
from ..problem.store import Store
from ..search import stored
from ..search.core import Core
from ..search.extension import Arrays, Stage, info_format_in
from ..search.feature import Feature
from ..search.table import Table
from ..state import scores
from ..state.records import BRED, FAILED, REJECTED, UNNUMBERED, Batch, Counters, Elites

TABLE = "trials_table"
STATUSES = "ok", "infeasible", *CAUSES, "repeat"
_OK, _INFEASIBLE, _NAN = range(3)
# A row holds these, and then the descriptor, the solution and the words of the info.
# Several objectives come last, and the fitness is then only a score.
_NUMBER, _PARENT, _STATUS, _SECONDS, _FITNESS, MATE, _ENTERED, _FIRST_DESCRIPTOR = range(8)
_OF_NOTE = -1  # with a trial's number, the key of its note among the stored values


class Lineage(Struct):
    """The trials' table. An elite's info ends in one more word: its trial's number plus one."""

    sign: int
    has_mates: int
    table: Table
    decode: Step = step(MATRIX, MATRIX)
    parents: Ints = saved("offspring", dtype=np.int64)  # the parents' trial numbers, or -1
    mates: Ints = saved("offspring", dtype=np.int64)
    solutions: Floats = array("batch", "genes")


class KeptTrials(Feature):
    name = "trials"
    info_words = 1
    pauses = True
    own: Lineage

    def __init__(self, problem: Problem, has_mates: bool) -> None:
        self._problem, self._info_format = problem, InfoFormat({})
        self._first_gene = _FIRST_DESCRIPTOR + len(problem.descriptors)
        self._first_word = self._first_gene + len(problem.genes)
        self._objectives = len(problem.objectives or ())
        self.own = Lineage(
            sign=problem.sign,
            has_mates=has_mates,
            table=Table().hold(np.empty((0, self._first_word + self._objectives))),
        )
        # The solutions and the long texts that the rows have keys of, as `Store.packed` gives them.
        self._values = Table().hold(np.empty((0, 1)))
        self._keys: set[complex] | None = None  # the keys in `_values`, once they are needed

    def start(self, search: Core, counts: Ints) -> None:
        self.own.decode = search.state.decode
        search.tables |= {TABLE: self.own.table, stored.OF_TRIALS: self._values}

    def steps(self) -> dict[Stage, Step]:
        kernels: dict[Stage, Any] = {"amend": note_parents, "count": record, "inserted": note_entry}
        return {stage: Step(each, self.own) for stage, each in kernels.items()}

    def on_info(self, info_format: InfoFormat) -> None:
        """Convert the rows so far to the new format. Values that they did not have are missing."""
        sources, self._info_format = info_format.words_in(self._info_format), info_format
        old = self.own.table.rows
        sources = np.append(
            sources, np.arange(-self._objectives, 0) + old.shape[1] - self._first_word
        )
        if np.array_equal(sources, np.arange(old.shape[1] - self._first_word)):
            return
        new = np.full((len(old), self._first_word + len(sources)), np.nan)
        new[:, : self._first_word] = old[:, : self._first_word]
        words = new[:, self._first_word :]
        words[:, sources >= 0] = old[:, self._first_word + sources[sources >= 0]]
        self.own.table.hold(new)

    def watches(self, search: Core) -> bool:
        return bool(search.store) or self.own.table.lacks(search.sizes.batch)

    def before_adding(self, search: Core, rows: slice) -> None:
        """Make room for the rows, and keep the stored values that they have keys of."""
        batch = search.batch
        self.own.table.reserve(search.sizes.batch)
        if not search.store or batch.numbers[rows.start] == UNNUMBERED:
            return
        if self._keys is None:
            self._keys = set(Store.unpacked(self._values.rows))
        keys = self._info_format.keys_in(batch.info[rows])
        keys += self._problem.genes.keys_in(batch.genotypes[rows])
        values = search.store.part(key for key in keys if key not in self._keys)
        self._values.extend(values.packed())
        self._keys.update(values)

    def after_adding(self, search: Core, rows: slice, results: Results) -> None:
        """Keep what the kernels do not see: errors, mutations, and the info of failures."""
        numbers = search.batch.numbers[rows].tolist()
        if not (results.cause or results.notes is not None) or numbers[0] == UNNUMBERED:
            return
        table, valid, kept = self.own.table.rows[-len(numbers) :], results.valid(), Store()
        table[repeats_in(results), _STATUS] = STATUSES.index("repeat")
        for row, note in enumerate(
            [None] * len(numbers) if results.notes is None else results.notes
        ):
            note = note or {}
            if "spare" in note:  # it was made from other parents
                table[row, [_PARENT, MATE]] = -1
            info = None if valid[row] else note.get("info")
            if any(parts := [error_of(results), note.get("mutation"), info]):
                kept[complex(_OF_NOTE, numbers[row])] = json.dumps(parts).encode()
        if kept:
            self._values.extend(kept.packed())

    def check(self, arrays: Arrays) -> None:
        if TABLE not in arrays:
            raise ValueError(f"it has no array {TABLE!r}")
        rows, genes = arrays[TABLE], self._problem.genes
        if rows.shape[1] != self._first_word + info_format_in(arrays).width + self._objectives:
            raise ValueError(f"{TABLE!r} does not fit the rest of the run")
        fits = np.isin(rows[:, _STATUS], range(len(STATUSES))).all()
        fits &= np.isfinite(rows[:, [_NUMBER, _PARENT, MATE]]).all()
        for j in np.flatnonzero(genes.discrete):
            column = rows[:, self._first_gene + j]
            fits &= ((column >= genes.bounds[j, 0]) & (column <= genes.bounds[j, 1])).all()
        if not fits:
            raise ValueError(f"{TABLE!r} does not fit the rest of the run")

    def solutions(self, arrays: Arrays) -> Floats:
        return arrays[TABLE][:, self._first_gene : self._first_word]

    def fitness(self, arrays: Arrays) -> Floats:
        rows = _read_only(arrays[TABLE])
        return rows[:, -self._objectives :] if self._objectives else rows[:, _FITNESS]

    def descriptors(self, arrays: Arrays) -> Floats:
        return arrays[TABLE][:, _FIRST_DESCRIPTOR : self._first_gene]

    def elites_among_trials(self, arrays: Arrays) -> np.ndarray:
        """For each elite, whether the table has the trial that found it."""
        numbers = arrays["info"][~np.isnan(arrays["fitness"]), -1] - 1
        return np.isin(numbers, arrays[TABLE][:, _NUMBER])

    def repeats(self, arrays: Arrays) -> list[int]:
        return np.flatnonzero(arrays[TABLE][:, _STATUS] == STATUSES.index("repeat")).tolist()

    def _lost(self, arrays: Arrays, store: Store) -> list[int]:
        """Return the rows that have keys of values which the store lacks."""
        info_format, genes = info_format_in(arrays), self._problem.genes
        solutions, words = self.solutions(arrays), arrays[TABLE][:, self._first_word :]

        def lacks_any(rows: slice) -> bool:
            keys = {*genes.keys_in(solutions[rows]), *info_format.keys_in(words[rows])}
            return not store.keys() >= keys - {0}  # the key of a child that was never made

        rows = range(len(words) if lacks_any(slice(None)) else 0)
        return [row for row in rows if lacks_any(slice(row, row + 1))]

    def table(self, arrays: Arrays, find_niches: Callable[[Floats], Ints], store: Store) -> Columns:
        """Return the trials' columns. Floats are read-only views, so no table is held twice."""
        problem, rows = self._problem.with_store(store), _read_only(arrays[TABLE])
        descriptors = rows[:, _FIRST_DESCRIPTOR : self._first_gene]
        valid = np.isfinite(rows[:, _FITNESS]) & np.isfinite(descriptors).all(axis=1)
        niches = np.full(len(rows), -1)
        niches[valid] = find_niches(descriptors[valid])
        users = {
            "niche": niches,
            **problem.fitness_columns(self.fitness(arrays)),
            **problem.descriptor_columns(descriptors),
            **problem.genes.columns(self.solutions(arrays), "solution", copy=False),
            **info_format_in(arrays).unpack(rows[:, self._first_word :], store),
        }
        errors, mutations = _from_notes(rows[:, _NUMBER], store, users)
        statuses = np.array(STATUSES, object)[rows[:, _STATUS].astype(np.int8)]
        if lost := self._lost(arrays, store):
            statuses[lost] = "lost"
            warnings.warn(
                f"the stored solutions or texts of {len(lost):,} of {len(rows):,} trials were in a "
                "file that went missing or was damaged. Their status is 'lost'.",
                stacklevel=2,
            )
        own = {
            "number": rows[:, _NUMBER].astype(np.int64),
            "parent": rows[:, _PARENT].astype(np.int64),
            "mate": rows[:, MATE].astype(np.int64),
            "status": statuses,
            "entered": rows[:, _ENTERED] == 1,
            "error": errors,
            **({"mutation": mutations} if mutations.any() else {}),
            "seconds": rows[:, _SECONDS],
        }
        return {name: column for name, column in own.items() if name not in users} | users


def _from_notes(numbers: Floats, store: Store, columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Return each trial's error and mutation, and write the info of failures to the `columns`."""
    errors, mutations = np.full((2, len(numbers)), None)
    noted, own = [key.imag for key in store if key.real == _OF_NOTE], set[str]()
    for row in np.flatnonzero(np.isin(numbers, noted)).tolist() if noted else ():
        errors[row], mutations[row], info = json.loads(store[complex(_OF_NOTE, numbers[row])])
        for name, value in (info or {}).items():
            is_text = isinstance(value, str)
            column = columns.setdefault(name, np.full(len(numbers), None if is_text else np.nan))
            if column.ndim == 1 and (column.dtype == object) == is_text:
                if name not in own:
                    columns[name] = column.astype(object if is_text else float)
                    own.add(name)
                columns[name][row] = value
    return errors, mutations


def expect(search: Core, count: int) -> None:
    """Make room for `count` trials at once, if that is modest. Unused room takes no memory."""
    table = search.tables[TABLE]
    if (
        table.lacks(count)
        and 8 * (table.count + count) * table.room.shape[1] < machine.memory() / 4
    ):
        table.reserve(count)


def share_time(search: Core, count: int, seconds: float) -> None:
    """Give the latest trials equal shares of the time that the compiled loop took for them."""
    table = search.tables[TABLE]
    table.rows[table.count - count :, _SECONDS] = seconds / max(count, 1)


def _read_only(rows: Floats) -> Floats:
    rows = rows.view()
    rows.flags.writeable = False
    return rows


@kernel
def note_parents(
    own: Lineage, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        own.parents[i] = elites.info[batch.parents[i], -1] - 1 if batch.origins[i] == BRED else -1
        has_mate = own.has_mates and batch.origins[i] == BRED
        own.mates[i] = elites.info[batch.mates[i], -1] - 1 if has_mate else -1


@kernel
def note_entry(
    own: Lineage, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Note which rows entered the archive. The batch's rows up to `last` end the table."""
    table = own.table
    for i in range(max(first, last - table.count), last):
        if batch.numbers[i] != UNNUMBERED:
            is_elite = scores.is_elite(elites, batch.fitness[i])
            table.room[table.count - last + i, _ENTERED] = (
                is_elite and batch.outcomes[i] != REJECTED
            )


@kernel
def record(
    own: Lineage, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    """Append the rows to the table, and pause the search if another batch would not fit."""
    table = own.table
    call(own.decode, batch.genotypes[first:last], own.solutions[first:last])
    for i in range(first, last):
        batch.info[i, -1] = batch.numbers[i] + 1
        if batch.numbers[i] != UNNUMBERED:
            _write(own, elites, batch, i, table.room[table.count])
            table.count += 1
    batch.pause |= table.count + len(batch.fitness) > len(table.room)


@inline
def _write(own: Lineage, elites: Elites, batch: Batch, i: int, row: Floats) -> None:
    status = _OK if scores.is_elite(elites, batch.fitness[i]) else _INFEASIBLE
    row[_STATUS] = _NAN + batch.cause if batch.niches[i] == FAILED else status
    row[_NUMBER], row[_SECONDS] = batch.numbers[i], batch.seconds[i]
    row[_PARENT] = own.parents[i] if batch.origins[i] == BRED else -1
    row[MATE] = own.mates[i] if batch.origins[i] == BRED else -1
    fitness, descriptor = scores.fitness_of(elites, batch, i), batch.descriptors[i]
    valid = abs(fitness) < np.inf
    for j in range(len(descriptor)):
        valid &= abs(descriptor[j]) < np.inf
    row[_FITNESS] = own.sign * fitness if valid else np.nan
    for j in range(len(descriptor)):
        row[_FIRST_DESCRIPTOR + j] = descriptor[j] if valid else np.nan
    genes = row[_FIRST_DESCRIPTOR + len(descriptor) :]
    for j in range(own.solutions.shape[1]):
        genes[j] = own.solutions[i, j]
    words = genes[own.solutions.shape[1] :]
    for j in range(len(words)):
        words[j] = batch.info[i, j] if valid else np.nan
