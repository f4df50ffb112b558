"""One search, as Python drives it: `hand_out` gives numbered trials, and `accept` takes results.

Trials come from the open batch, or singly. A single trial is an offspring that has been put aside.
When its result comes, it joins the open batch and is inserted at once. Either way, the operator
learns when the batch is full.
"""

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..compiled.arrays import Floats, Ints
from ..evaluation.results import CAUSES, Results, Trials
from ..niches.niches import Niches
from ..state.records import BRED, NO_PARENT, OUTSIDE, UNNUMBERED
from . import algorithm, info_storage, ledger, python_variation, stored
from .blueprint import Blueprint
from .core import Core
from .feature import SolutionMaker
from .offspring import Offspring


class Search(Core):
    """One search, from checked arguments. `initial` is a count of random starts, or genotypes.

    Attributes:
        maker: The feature that makes the solutions, if the operator does not.
    """

    def __init__(
        self, blueprint: Blueprint, niches: Niches, initial: int | Floats, seed: int
    ) -> None:
        super().__init__(
            blueprint.problem,
            blueprint.sizes,
            blueprint.structs,
            blueprint.steps,
            blueprint.variation,
            blueprint.container,
            blueprint.extensions,
        )
        self.operator, self.features = blueprint.operator, blueprint.features
        self.maker = next((f for f in self.features if isinstance(f, SolutionMaker)), None)
        self._pausing = [feature for feature in self.features if feature.pauses]
        self._in_python = [each for each in self.features if each.pauses or each is self.maker]
        self._breeds_in_python = bool(self.state.varies_in_python or self.maker)
        problem = self.problem
        # Whether solutions and results need nothing but the kernels, which saves a quarter of the
        # time of a quick batch.
        self._is_plain = not (
            self.maker
            or self._pausing
            or problem.takes_seed
            or problem.timed
            or problem.required_info
        )
        self._batch_shape = self.batch.genotypes.shape
        blueprint.starts.genotypes = self.starts = (
            self.starts if isinstance(initial, int) else initial
        )
        self.counters.given = len(self.starts)
        self.counters.initial = initial if isinstance(initial, int) else len(initial)
        self.counters.seed_key = np.random.SeedSequence(seed).generate_state(2).view(np.int64)[0]
        self.set_niches(niches)
        self._start_features()

    def _start_features(self) -> None:
        counts = self.history.counts
        for feature in self.features:
            own, counts = np.split(counts, [len(feature.history_columns)])
            feature.start(self, own)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Reconnect the features, since in a copy their views have become separate arrays."""
        vars(self).update(state)
        self._start_features()

    @property
    def needs_python(self) -> bool:
        """Whether the next results must go through `accept`, and not through the compiled loop."""
        unknown_info = bool(self.problem.required_info) and not self.info_format.forms
        watched = any(feature.watches(self) for feature in self._pausing)
        return unknown_info or watched or self.has_only_known or bool(self.store)

    # Handing trials out.

    def hand_out(self, most: int, *, singly: bool = False, bred_anew: bool = False) -> Trials:
        """Return up to `most` of the trials that wait in the open batch, or in a new one.

        They wait, and are handed out again, until their results are accepted. With `singly`,
        each leaves the batch and becomes `pending`, and further ones are bred from all results so
        far. With `bred_anew` too, the waiting ones stay where they are. The numbers of a batch
        are a view, which lasts until its rows move.
        """
        batch = self.batch
        if singly:
            opened = [self._open_single(bred_anew)]
            while len(opened) < most and self.can_breed:
                opened.append(self._open_single(bred_anew))
            return self.open_trials(opened)
        if self._breeds_in_python or batch.gathers or self.store:
            self.breed()
        numbers, solutions = batch.numbers, np.empty(self._batch_shape)
        count = algorithm.ask.call(self.state, solutions)
        if not (count == len(numbers) <= most and self._is_plain):
            rows = slice(batch.told, batch.told + min(count, most))
            numbers, solutions = numbers[rows], solutions[: min(count, most)]
            if self.maker:
                return Trials(numbers, self.maker.orders(self, self.offspring.take(rows)))
            solutions = self.problem.with_seeds(solutions, batch.seeds[rows])
        return tuple.__new__(Trials, (numbers, solutions))  # in half the time of `Trials(...)`

    def open_trials(self, numbers: Sequence[int]) -> Trials:
        """Return pending trials as they were handed out."""
        offspring = self._pending_offspring(numbers)
        if self.maker:
            return Trials(np.array(numbers), self.maker.orders(self, offspring))
        solutions = self.decoded(offspring["batch_genotypes"])
        return Trials(
            np.array(numbers), self.problem.with_seeds(solutions, offspring["batch_seeds"])
        )

    def offspring_of(self, numbers: Ints) -> Offspring:
        """Return, to be read only, trials that are all pending or all wait in the open batch."""
        if int(numbers[0]) in self.pending:
            return self._pending_offspring(numbers.tolist())
        return self.offspring.take(self._rows_in_batch(numbers))

    def _pending_offspring(self, numbers: Sequence[int]) -> Offspring:
        several = [self.pending[number] for number in numbers]
        return several[0] if len(several) == 1 else self.offspring.stacked(several)

    def _rows_in_batch(self, numbers: Ints) -> Ints:
        waiting = self.waiting_numbers()
        order = waiting.argsort()
        return self.batch.told + order[waiting.searchsorted(numbers, sorter=order)]

    def waiting_numbers(self) -> Ints:
        numbers, told, rows = self.batch.numbers, self.batch.told, self.batch.rows
        return numbers if rows - told == len(numbers) else numbers[told:rows]

    def open_batch_of(self, genotypes: Floats, *, known: bool = False) -> Ints:
        """Make trials of solutions from outside, while no batch is open. Return their numbers."""
        batch, counters, count = self.batch, self.counters, len(genotypes)
        batch.rows, batch.genotypes[:count] = count, genotypes
        batch.origins[:count], batch.parents[:count] = OUTSIDE, NO_PARENT
        batch.numbers[:count] = UNNUMBERED if known else counters.trials + np.arange(count)
        counters.trials += 0 if known else count
        self.take_step("adopt", 0, count)
        return self.waiting_numbers().copy()

    @property
    def can_breed(self) -> bool:
        return not (self.maker and self.maker.obstacle(self))

    def breed(self) -> None:
        """Open the next batch and fill it with genotypes, unless one is open."""
        batch = self.batch
        self.stop_gathering()
        if batch.rows:
            return
        self._before_breeding()
        if self.maker:
            self.maker.children.tidy(self)
        try:
            algorithm.ask.call(self.state, np.empty(self._batch_shape))
            if self.state.varies_in_python and batch.origins[0] == BRED:
                python_variation.vary(self, self.operator, 0, batch.rows)
            if self.maker:
                self.maker.plan(self, self.waiting_offspring)
        except BaseException:
            self.undo_breeding()
            raise

    def undo_breeding(self) -> None:
        """Close the batch as if it had never been opened. None of it may have been accepted."""
        if self.batch.rows:
            self.counters.starts = self.batch.first_start
            self.counters.trials -= self.batch.rows
            self.batch.rows = 0

    def batch_end(self) -> int:
        """Return the evaluations at which the open batch ends. One is bred if none is open."""
        self.breed()
        return self.evaluations + self.waiting

    def _before_breeding(self) -> None:
        may_yet_succeed = self.pending and self.counters.given  # so the starts can be parents
        if self.maker and not may_yet_succeed and (obstacle := self.maker.obstacle(self)):
            raise RuntimeError(obstacle)
        stored.tidy(self)

    def _open_single(self, bred_anew: bool) -> int:
        batch, rows = self.batch, self.offspring
        if self.waiting and not bred_anew:
            row = batch.told + int(self.waiting_numbers().argmin())
            offspring = rows.take(slice(row, row + 1))
            rows.put(rows.take(slice(batch.rows - 1, batch.rows)), row)
            batch.rows, batch.gathers = batch.rows - 1, True
        else:
            offspring = self._bred_alone()
        number = int(offspring["batch_numbers"][0])
        self.pending[number] = offspring
        return number

    def _bred_alone(self) -> Offspring:
        counters, size = self.counters, self.sizes.batch
        self._before_breeding()
        if counters.elites and not counters.taught and counters.starts >= counters.initial:
            with self.waiting_aside():  # an operator needs a finished batch to start from
                pass
        # An operator may give each part of a batch its own kind of offspring. So trials go through
        # all rows, in strides that mix the parts. Whatever holds the row meanwhile is put back.
        row = counters.trials * _stride(size) % size
        rows, before = slice(row, row + 1), (counters.trials, counters.starts)
        holder, counters.salt = self.offspring.take(rows), ~counters.trials << 32
        try:
            algorithm.breed_row.call(self.state, row)
            if self.state.varies_in_python and self.batch.origins[row] == BRED:
                python_variation.vary(self, self.operator, row, row + 1)
            return self.offspring.take(rows)
        except BaseException:
            counters.trials, counters.starts = before
            raise
        finally:
            counters.salt = 0
            self.offspring.put(holder, row)

    # Accepting results.

    def accept(self, numbers: Ints, results: Results, genotypes: Floats | None = None) -> int:
        """Add the leading results whose turn has come, and return how many those were.

        A batch takes results in the order in which its trials wait, so that timing cannot change
        the archive. A pending trial's turn is at any time, but it goes alone. `genotypes` are what
        was evaluated, if that may differ from what was handed out. An error changes nothing.
        """
        batch, (fitness, descriptors, info, cause, _, _, _, repeats, notes) = self.batch, results
        count, is_single = len(numbers), False
        if numbers is batch.numbers and count == batch.rows and not batch.told:
            is_bare = self._is_plain and not (info or cause or self.info_format.forms)
            is_bare = is_bare and repeats is notes is genotypes is None
            if is_bare and count == len(fitness) == len(descriptors):
                if self.problem.objectives:
                    fitness = self._put_objectives(slice(None), results)
                algorithm.tell.call(self.state, fitness, descriptors, False)
                return count
        elif is_single := bool(self.pending) and int(numbers[0]) in self.pending:
            count = 1
        elif (waiting := self.waiting_numbers()).tobytes() != numbers.tobytes():
            in_turn = waiting[:count] == numbers[: len(waiting)]
            count = int(np.append(in_turn, False).argmin())
            if not count:
                return 0
        if count < len(results.fitness):
            results = results.rows(slice(count))
            genotypes = None if genotypes is None else genotypes[:count]
        if self.maker:
            results = self.maker.children.with_notes(numbers[:count], results)
        has_info = bool(results.info or self.info_format.forms or self.problem.required_info)
        if has_info or (self.maker and info_storage.has_recorded(results)):
            has_info = info_storage.make_room(
                self, results, lambda: self.offspring_of(numbers[:count]), genotypes
            )
        if not is_single:
            self._add(results, genotypes, has_info)
        elif batch.rows < self.sizes.batch:
            self._add_single(int(numbers[0]), results, genotypes, has_info)
        else:
            with self.waiting_aside():  # all of the batch has been handed out, so it has no room
                self._add_single(int(numbers[0]), results, genotypes, has_info)
        return count

    def accepts_in_one_step(self, results: Results) -> bool:
        """Whether a signal that cuts `accept` short finds these results all added, or none."""
        has_steps = self._pausing or self.maker or self.info_format.forms
        return not (results.info or results.cause or has_steps)

    def bring_forward(self, numbers: Ints) -> None:
        """Give these waiting trials the next turns, in this order."""
        rows, told = self._rows_in_batch(numbers), self.batch.told
        others = np.setdiff1d(np.arange(told, self.batch.rows), rows)
        self.offspring.put(self.offspring.take(np.concatenate([rows, others])), told)

    def sort_waiting(self) -> None:
        """Restore the order of the waiting trials, which single ones disturb as they pass."""
        if self.batch.gathers and self.waiting > 1:
            self.bring_forward(np.sort(self.waiting_numbers()))

    def _add_single(
        self, number: int, results: Results, genotype: Floats | None, has_info: bool
    ) -> None:
        batch, row = self.batch, self.batch.told
        if self.waiting:
            self.offspring.put(self.offspring.take(slice(row, row + 1)), batch.rows)
        self.offspring.put(self.pending.pop(number), row)
        batch.rows, batch.gathers = batch.rows + 1, True
        self._add(results, genotype, has_info)
        if batch.told:
            self.take_step("observe", row, row + 1)

    def _add(self, results: Results, genotypes: Floats | None, has_info: bool) -> None:
        """Add the results of the first waiting trials."""
        batch, scored = self.batch, False
        rows = slice(first := batch.told, first + len(results.fitness))
        if len(results.descriptors) != len(results.fitness) or rows.stop > batch.rows:
            raise ValueError(f"there are {len(results.fitness)} results for {self.waiting} trials")
        if genotypes is not None and not np.array_equal(genotypes, batch.genotypes[rows]):
            batch.genotypes[rows] = genotypes
            self.take_step("adopt", first, rows.stop)
        if self.maker:
            self.maker.take_solutions(self, results, batch.genotypes[rows])
        if has_info:
            if self.maker:
                info, self.ledger.recorded = info_storage.with_recorded(self, results)
                results = results._replace(info=info)
            self.info_format.pack(results.info or {}, batch.info[rows], self.store)
        given, failures = results, self.counters.failures
        if self.problem.objectives:
            results = results._replace(fitness=self._put_objectives(rows, results))
        if self.problem.timed:
            batch.seconds[rows] = np.nan if results.seconds is None else results.seconds
        if results.repeats is not None:
            self._note_means(results.repeats)
        for feature in self._pausing:
            if feature.watches(self):
                if not scored:
                    batch.fitness[rows], batch.descriptors[rows], scored = *results[:2], True
                    self.take_step("score", first, rows.stop)
                feature.before_adding(self, rows)
        if results.cause:
            self._note_failures(results)
        algorithm.tell.call(self.state, results.fitness, results.descriptors, scored)
        if given.info or given.notes is not None:
            ledger.add_results(self.ledger.totals, given, self.counters.failures == failures)
        for feature in self._in_python:
            feature.after_adding(self, rows, given)
        if batch.pause:
            self.end_pause()

    def _put_objectives(self, rows: slice, results: Results) -> Floats:
        """Write the objectives into the info. Return a stand-in fitness until they are scored."""
        objectives, first = results.fitness_for(self.problem.objectives), self.info_format.width
        self.batch.info[rows, first : first + objectives.shape[1]] = objectives
        return np.zeros(len(objectives))

    def _note_means(self, repeats: np.ndarray) -> None:
        for row, behind in enumerate(repeats, self.batch.told):
            if behind:
                self.container.expect_mean(row, behind.each)
                self.counters.evaluations += behind.extra

    def _note_failures(self, results: Results) -> None:
        solution = self.decoded(self.batch.genotypes[self.batch.told, None])[0]
        example = {"solution": self.problem.genes.shown(solution), "detail": results.detail}
        cause = self.causes.setdefault(str(results.cause), {"count": 0} | example)
        cause["count"] += len(results.fitness)
        self.batch.cause = list(CAUSES).index(str(results.cause))

    # Ending batches.

    @contextlib.contextmanager
    def waiting_aside(self) -> Iterator[None]:
        """Set unevaluated offspring aside during the `with` block, then restore them."""
        self.sort_waiting()
        self.aside.append(waiting := self.waiting_offspring())
        try:
            self.end_batch()
            yield
            self.end_batch()
        finally:
            self.aside.pop()
            self.offspring.put(waiting, 0)
            self.batch.rows = len(waiting["batch_numbers"])

    def stop_gathering(self) -> None:
        """Go back to whole batches after results that came one by one."""
        if self.batch.gathers:
            self.sort_waiting()
            self.batch.gathers = False
            if not self.waiting:
                self.end_batch()

    def end_batch(self) -> None:
        """Finish the open batch with the results that it has, and forget the rest of it."""
        batch = self.batch
        batch.rows, batch.gathers = batch.told, False
        if batch.rows:
            algorithm.tell.call(self.state, batch.fitness[:0], batch.descriptors[:0], True)
        if batch.pause:
            self.end_pause()

    def end_pause(self) -> None:
        for feature in self._pausing:
            feature.on_pause(self)
        self.batch.pause = 0


@functools.cache
def _stride(size: int) -> int:
    """Return a stride near the golden section of `size`, with no factor in common with it."""
    return next(k for k in range(int(0.382 * size) + 1, 2 * size + 2) if math.gcd(k, size) == 1)
