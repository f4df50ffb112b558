"""Trials that are bred one at a time, and whose results come in any order.

An open trial is an offspring that has been put aside. When its result comes, it joins the open
batch and is inserted at once. The operator learns from the batch when that is full, as ever.
"""

import functools
import math
from typing import Any

import numpy as np

from ..compiled.arrays import Floats
from ..evaluation.results import Results
from ..state.records import BRED
from . import algorithm, info_storage, python_variation
from .offspring import Offspring
from .search import Search


def suggest(search: Search, *, from_batch: bool = True) -> int:
    """Open a trial, and return its number. With `from_batch`, waiting offspring go first."""
    offspring = _first_waiting(search) if from_batch and search.waiting else _bred_alone(search)
    number = int(offspring["batch_numbers"][0])
    search.pending[number] = offspring
    return number


def rows_of(search: Search, numbers: list[int]) -> Any:
    """Open trials as `Search.ask` gives solutions."""
    trials = [search.pending[number] for number in numbers]
    if search.maker:
        return search.maker.orders(search, search.offspring.stacked(trials))
    solutions = search.decoded(genotypes_of(search, numbers))
    if not search.problem.takes_seed:
        return solutions
    return np.column_stack([solutions, [trial["batch_seeds"][0] for trial in trials]])


def genotypes_of(search: Search, numbers: list[int]) -> Floats:
    return np.concatenate([search.pending[number]["batch_genotypes"] for number in numbers])


def report(search: Search, number: int, results: Results, genotype: Any = None) -> None:
    """Add one open trial's result. `genotype` (1, n) is what was evaluated, if it was another."""
    batch, offspring = search.batch, search.pending[number]
    # Info that is refused must leave the trial open.
    if results.info or search.info_format.forms or search.problem.required_info:
        info_storage.make_room(search, results, offspring["batch_genotypes"])
    if genotype is not None:
        offspring["batch_genotypes"][:] = genotype
    if batch.rows < search.sizes.batch:
        _join_batch(search, number, results, genotype is not None)
        return
    with search.waiting_aside():  # all of the batch has been asked for, so it has no room
        _join_batch(search, number, results, genotype is not None)


def _join_batch(search: Search, number: int, results: Results, repaired: bool) -> None:
    batch, row = search.batch, search.batch.told
    if search.waiting:
        search.offspring.put(search.offspring.take(slice(row, batch.rows)), row + 1)
    search.offspring.put(search.pending.pop(number), row)
    batch.rows, batch.gathers = batch.rows + 1, True
    if repaired:
        search.take_step("adopt", row, row + 1)
    search.tell(results)
    if batch.told:
        search.take_step("observe", row, row + 1)


def _first_waiting(search: Search) -> Offspring:
    batch, rows = search.batch, search.offspring
    offspring = rows.take(slice(batch.told, batch.told + 1))
    rows.put(rows.take(slice(batch.told + 1, batch.rows)), batch.told)
    batch.rows, batch.gathers = batch.rows - 1, True
    return offspring


def _bred_alone(search: Search) -> Offspring:
    counters, size = search.counters, search.sizes.batch
    search.before_breeding()
    if counters.elites and not counters.taught and counters.starts >= counters.initial:
        with search.waiting_aside():  # an operator needs a finished batch to start from
            pass
    # An operator may give each part of a batch its own kind of offspring. So trials go through all
    # rows, in strides that mix the parts. Whatever holds the row meanwhile is put back.
    row = counters.trials * _stride(size) % size
    rows, before = slice(row, row + 1), (counters.trials, counters.starts)
    holder, counters.salt = search.offspring.take(rows), ~counters.trials << 32
    try:
        algorithm.breed_row.call(search.state, row)
        if search.state.varies_in_python and search.batch.origins[row] == BRED:
            python_variation.vary(search, row, row + 1)
        return search.offspring.take(rows)
    except BaseException:
        counters.trials, counters.starts = before
        raise
    finally:
        counters.salt = 0
        search.offspring.put(holder, row)


@functools.cache
def _stride(size: int) -> int:
    """Near the golden section, and with no factor in common with the size."""
    return next(k for k in range(int(0.382 * size) + 1, 2 * size + 2) if math.gcd(k, size) == 1)
