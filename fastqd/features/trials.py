"""`keep_trials`: a table of every evaluation, in the order in which the results came."""

import json
from typing import Any

import numpy as np

from .. import checks
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.jit import kernel
from ..compiled.structs import Struct, array, saved
from ..evaluation.results import CAUSES, Results
from ..problem.info import Columns, InfoFormat
from ..problem.problem import Problem
from ..problem.store import Store, listed
from ..search import stored
from ..search.feature import Arrays, Feature, Stage
from ..state import scores
from ..state.records import BRED, FAILED, Batch, Counters, Elites

TABLE = "trials_table"
STATUSES = "ok", "infeasible", *CAUSES
_OK, _INFEASIBLE, _NAN = range(3)
# A row holds these, and then the descriptor, the solution and the words of the info.
_NUMBER, _PARENT, _STATUS, _SECONDS, _FITNESS, _FIRST_DESCRIPTOR = range(6)
_GROWTH = 1.25


class Lineage(Struct):
    """An elite's trial is known by one more word at the end of its info: its number plus one."""

    parents: Ints = saved("offspring", dtype=np.int64)  # their trials, or -1
    statuses: Ints = array("batch", dtype=np.int64)


class _Growing:
    """Rows, with room for more after the first `count`."""

    def __init__(self, rows: Floats) -> None:
        self._room, self.count = rows, len(rows)

    @property
    def rows(self) -> Floats:
        return self._room[: self.count]

    def room_for(self, more: int) -> Floats:
        if (needed := self.count + more) > len(self._room):
            shape = int(needed * _GROWTH) + 16, self._room.shape[1]
            checks.memory(8 * shape[0] * shape[1], "keeping so many trials")
            try:
                self._room.resize(shape)  # the system moves a large block without copying it
            except ValueError:  # a result still looks at it
                old, self._room = self.rows, np.empty(shape)
                self._room[: self.count] = old
        return self._room[self.count : needed]


class KeptTrials(Feature):
    name = "trials"
    sees_results = True
    info_words = 1

    def __init__(self, problem: Problem) -> None:
        self._problem, self.own = problem, Lineage()
        self._first_gene = _FIRST_DESCRIPTOR + len(problem.descriptors)
        self._first_word = self._first_gene + len(problem.genes)
        self._table = _Growing(np.empty((0, self._first_word)))
        self._info_format = InfoFormat({})
        # The solutions and the long texts that the rows have keys of, as `Store.packed` gives them.
        self._stored, self._stored_keys = _Growing(np.empty((0, 1))), set[complex]()

    def steps(self) -> dict[Stage, Step]:
        return {"amend": Step(note_parents, self.own), "count": Step(note_statuses, self.own)}

    def on_info(self, info_format: InfoFormat) -> None:
        """The rows so far get the new format, in which they miss whatever they did not have."""
        sources, self._info_format = info_format.words_in(self._info_format), info_format
        old = self._table.rows
        if np.array_equal(sources, np.arange(old.shape[1] - self._first_word)):
            return
        new = np.full((len(old), self._first_word + len(sources)), np.nan)
        new[:, : self._first_word] = old[:, : self._first_word]
        words = new[:, self._first_word :]
        words[:, sources >= 0] = old[:, self._first_word + sources[sources >= 0]]
        self._table = _Growing(new)

    def before_telling(self, search: Any, results: Results) -> None:
        batch, count = search.batch, len(results.fitness)
        told, new = slice(batch.told, batch.told + count), self._table.room_for(count)
        batch.info[told, -1] = batch.numbers[told] + 1
        new[:, _NUMBER], new[:, _FITNESS] = batch.numbers[told], results.fitness
        new[:, _PARENT] = np.where(batch.origins[told] == BRED, self.own.parents[told], -1)
        new[:, _SECONDS] = np.nan if results.seconds is None else results.seconds
        new[:, _FIRST_DESCRIPTOR : self._first_gene] = results.descriptors
        new[:, self._first_gene : self._first_word] = search.decoded(batch.genotypes[told])
        new[:, self._first_word :] = batch.info[told, : self._info_format.width]
        if not (valid := results.valid()).all():
            new[~valid, _FITNESS : self._first_gene] = new[~valid, self._first_word :] = np.nan
        if search.store:
            self._keep_values(search.store, new)

    def _keep_values(self, store: Store, rows: Floats) -> None:
        keys = self._info_format.keys_in(rows[:, self._first_word :])
        if not self._problem.genes.are_numbers:
            keys += listed(rows[:, self._first_gene : self._first_word])
        values = store.part(key for key in keys if key not in self._stored_keys)
        words = values.packed()
        self._stored.room_for(len(words))[:] = words
        self._stored.count += len(words)
        self._stored_keys.update(values)

    def after_telling(self, results: Results, first: int) -> None:
        count = len(results.fitness)
        statuses = self.own.statuses[first : first + count]
        new = self._table.room_for(count)
        new[:, _STATUS] = STATUSES.index(results.cause) if results.cause else statuses
        self._table.count += count

    def growing_arrays(self) -> Arrays:
        values = {stored.OF_TRIALS: self._stored.rows} if self._stored.count else {}
        return {TABLE: self._table.rows} | values

    def growing_widths(self, info_format: InfoFormat) -> dict[str, int]:
        return {TABLE: self._first_word + info_format.width}

    def restore(self, arrays: Arrays) -> None:
        # Views, which cannot be resized under the result that owns them.
        self._table = _Growing(arrays[TABLE][:])
        self._stored = _Growing(arrays.get(stored.OF_TRIALS, self._stored.rows)[:])
        self._stored_keys = set(Store.unpacked(self._stored.rows))

    def check(self, arrays: Arrays) -> None:
        rows, genes = arrays[TABLE], self._problem.genes
        fits = np.isin(rows[:, _STATUS], range(len(STATUSES))).all()
        fits &= np.isfinite(rows[:, [_NUMBER, _PARENT]]).all()
        for j in np.flatnonzero(genes.discrete):
            column = rows[:, self._first_gene + j]
            fits &= ((column >= genes.bounds[j, 0]) & (column <= genes.bounds[j, 1])).all()
        if not fits:
            raise ValueError(f"{TABLE!r} does not fit the rest of the run")

    def solutions(self, arrays: Arrays) -> Floats:
        return arrays[TABLE][:, self._first_gene : self._first_word]

    def descriptors(self, arrays: Arrays) -> Floats:
        return arrays[TABLE][:, _FIRST_DESCRIPTOR : self._first_gene]

    def elites_among_trials(self, arrays: Arrays) -> np.ndarray:
        """For each elite, whether the table has the trial that found it."""
        numbers = arrays["info"][~np.isnan(arrays["fitness"]), -1] - 1
        return np.isin(numbers, arrays[TABLE][:, _NUMBER])

    def table(self, arrays: Arrays, find_niches: Any, store: Store) -> Columns:
        """Columns of floats are read-only views, so that a large table is not held twice."""
        problem, rows = self._problem.with_store(store), arrays[TABLE].view()
        rows.flags.writeable = False
        descriptors = rows[:, _FIRST_DESCRIPTOR : self._first_gene]
        valid = np.isfinite(rows[:, _FITNESS]) & np.isfinite(descriptors).all(axis=1)
        niches = np.full(len(rows), -1)
        niches[valid] = find_niches(descriptors[valid])
        info_format = InfoFormat(json.loads(str(arrays["journal"]))["info"])
        users = {
            "niche": niches,
            "fitness": rows[:, _FITNESS],
            **problem.descriptor_columns(descriptors),
            **problem.genes.columns(self.solutions(arrays), "solution", copy=False),
            **info_format.unpack(rows[:, self._first_word :], store),
        }
        own = {
            "number": rows[:, _NUMBER].astype(np.int64),
            "parent": rows[:, _PARENT].astype(np.int64),
            "status": np.array(STATUSES, object)[rows[:, _STATUS].astype(np.int8)],
            "seconds": rows[:, _SECONDS],
        }
        return {name: column for name, column in own.items() if name not in users} | users


@kernel
def note_parents(
    own: Lineage, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        own.parents[i] = elites.info[batch.parents[i], -1] - 1 if batch.origins[i] == BRED else -1


@kernel
def note_statuses(
    own: Lineage, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        status = _OK if scores.is_elite(elites, batch.fitness[i]) else _INFEASIBLE
        own.statuses[i] = _NAN if batch.niches[i] == FAILED else status
