"""One search: its state put together, and the algorithm's steps as Python takes them."""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .. import checks
from ..compiled.arrays import Floats, Ints
from ..niches.niches import Niches
from ..problem.calling import named
from ..problem.info import InfoFormat
from ..problem.returns import Results
from ..state import scores
from ..state.records import BRED, NO_PARENT, OUTSIDE
from . import algorithm, history, python_variation
from .blueprint import Blueprint
from .chain import chained
from .offspring import Offspring, OffspringRows

Means = Mapping[int, Results]  # for each row that is a mean, the evaluations behind it


class Search:
    """Its arguments are already checked. `initial` is a number of random genotypes, or those.

    Attributes:
        causes: Of failures, but for NaN: each one's "count", first "solution" and "detail".
        pending: The open trials by their numbers. `pending.py` opens and closes them.
    """

    def __init__(
        self, blueprint: Blueprint, niches: Niches, initial: int | Floats, seed: int
    ) -> None:
        self.problem, self.operator = blueprint.problem, blueprint.operator
        self.sizes, self.variation = blueprint.sizes, blueprint.variation
        self.features, self.structs = blueprint.features, blueprint.structs
        self.history_columns = blueprint.history_columns
        self._info_words = blueprint.info_words
        self._observers = [feature for feature in self.features if feature.sees_results]
        self._pauses = any(feature.pauses for feature in self.features)
        for struct in self.structs.values():
            struct.allocate(self.sizes.room())
        self.counters, self.elites = self.structs["counters_"], self.structs[""]
        self.batch, self.history = self.structs["batch_"], self.structs["history_"]

        self.starts = np.empty((0, self.sizes.genes)) if isinstance(initial, int) else initial
        blueprint.starts.genotypes = self.starts
        self.counters.initial = initial if isinstance(initial, int) else len(initial)
        self.counters.seed_key = np.random.SeedSequence(seed).generate_state(2).view(np.int64)[0]
        self.elites.descriptor_range[:] = np.inf, -np.inf
        self.elites.last_failure[:] = np.nan
        self.history.rows = np.empty((history.MOST_ROWS, len(self.history_columns)))
        self.measurements = np.empty((0, len(self.history_columns) + 2))
        self.info_format = InfoFormat({})
        self.causes: dict[str, dict[str, Any]] = {}
        self.offspring = OffspringRows(self.structs)
        self.pending: dict[int, Offspring] = {}
        self._aside: list[Offspring] = []

        steps, self._batch_shape = blueprint.steps, self.batch.genotypes.shape
        self._varies_in_python = not steps["vary"]
        self.state = algorithm.State(
            counters=self.counters,
            elites=self.elites,
            batch=self.batch,
            breeds_whole=bool(steps["prepare"] or steps["amend"]),
            varies_in_python=self._varies_in_python,
            **{name: chained(several) for name, several in steps.items()},
        )
        self.set_niches(niches)
        self.start_features()

    def start_features(self) -> None:
        counts = self.history.counts
        for feature in self.features:
            own, counts = np.split(counts, [len(feature.history_columns)])
            feature.start(self, own)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In a copy, views have become arrays of their own."""
        vars(self).update(state)
        self.start_features()

    def set_niches(self, niches: Niches) -> None:
        self.niches, self.state.locate = niches, niches.lookup
        if self.variation.divide:
            self.variation.divide(self.variation.own, niches.unit, niches.ends, niches.logs)
        for feature in self.features:
            feature.on_niches(self)

    def set_info_format(self, info_format: InfoFormat, *, keep: bool = False) -> None:
        """With `keep`, the info so far is carried over into it."""
        self.problem.check_columns(info_format.forms)
        for feature in self.features:
            feature.check_info(info_format)
        words = info_format.words_in(self.info_format)
        if not (keep and np.array_equal(words, np.arange(self.info_format.width))):
            sizes = self.sizes._replace(info=info_format.width + self._info_words)
            needed = sum(struct.nbytes(sizes.room(), "info") for struct in self.structs.values())
            checks.memory(needed, "the elites' info")
            words = np.append(words, self.info_format.width + np.arange(self._info_words))
            for struct in self.structs.values():
                struct.resize("info", sizes.room(), words if keep else None)
            self.sizes = sizes
        self.info_format = info_format
        for feature in self.features:
            feature.on_info(info_format)

    @property
    def evaluations(self) -> int:
        return self.counters.evaluations

    @property
    def waiting(self) -> int:
        """The number of offspring in the open batch that still need evaluating."""
        return self.batch.rows - self.batch.told

    @property
    def needs_python(self) -> bool:
        """Whether the next results must go through `tell`, for what they show of the function."""
        unknown_info = bool(self.problem.required_info) and not self.info_format.forms
        return (
            unknown_info
            or self.has_only_known
            or any(feature.previews for feature in self.features)
        )

    @property
    def has_only_known(self) -> bool:
        """Whether all that it holds was given to it, so the function's info is still unseen."""
        return bool(self.counters.known) and self.counters.evaluations == self.counters.failures

    def offspring_outside_batch(self) -> list[Offspring]:
        return [*self.pending.values(), *self._aside]

    def elite_slots(self) -> np.ndarray:
        """Which slots hold an elite, and not just a parent."""
        filled = self.elites.niches[: self.counters.elites]
        return scores.is_elite(self.elites, self.elites.fitness[filled])

    def summary(self) -> Floats:
        """The history's columns for the search as it stands."""
        row = np.empty(len(self.history_columns))
        history.summarise(self.history, self.counters, self.elites, row)
        return row

    def take_step(self, name: str, first: int, last: int) -> None:
        if step := getattr(self.state, name):
            step.kernel(step.own, self.counters, self.elites, self.batch, first, last)

    # Handing solutions out.

    def breed(self) -> None:
        """Open the next batch and fill it with genotypes, unless one is open."""
        batch = self.batch
        self.stop_gathering()
        if batch.rows:
            return
        try:
            algorithm.ask.call(self.state, np.empty(self._batch_shape))
            if self._varies_in_python and batch.origins[0] == BRED:
                python_variation.vary(self, 0, batch.rows)
        except BaseException:
            self.undo_breeding()
            raise

    def stop_gathering(self) -> None:
        """Go back to whole batches after results that came one by one."""
        if self.batch.gathers:
            self.batch.gathers = False
            if not self.waiting:
                self.end_batch()

    def undo_breeding(self) -> None:
        """As if the batch had never been opened. None of it may have been told."""
        if self.batch.rows:
            self.counters.starts = self.batch.first_start
            self.counters.trials -= self.batch.rows
            self.batch.rows = 0

    def batch_end(self) -> int:
        """The evaluations at which the open batch ends. One is bred if none is open."""
        self.breed()
        return self.evaluations + self.waiting

    def ask(self) -> Floats:
        """The waiting solutions in a new array, with a last column of seeds if they need one."""
        if self._varies_in_python or self.batch.gathers:
            self.breed()
        solutions = np.empty(self._batch_shape)
        count = algorithm.ask.call(self.state, solutions)
        if self.problem.takes_seed:
            seeds = self.batch.seeds[self.batch.told : self.batch.rows]
            return np.column_stack([solutions[:count], seeds])
        return solutions if count == len(solutions) else solutions[:count]

    def solutions(self, rows: slice) -> Floats:
        solutions = self.decoded(self.batch.genotypes[rows])
        if self.problem.takes_seed:
            return np.column_stack([solutions, self.batch.seeds[rows]])
        return solutions

    def decoded(self, genotypes: Floats) -> Floats:
        solutions, (decode, own) = np.empty(genotypes.shape), self.state.decode
        decode(own, genotypes, solutions)
        return solutions

    # Taking results in. An error leaves the search as it was.

    def tells_in_one_step(self, results: Results) -> bool:
        """Whether a signal that cuts `tell` short finds these results all added, or none."""
        return not (
            results.info
            or results.cause
            or self._pauses
            or self._observers
            or self.info_format.forms
        )

    def tell(self, results: Results) -> None:
        """Add the results of the first waiting solutions."""
        fitness, descriptors, info, cause, _, _ = results
        batch, first, scored = self.batch, self.batch.told, False
        if len(fitness) > batch.rows - first or len(fitness) != len(descriptors):
            raise ValueError(f"{len(fitness)} results were told, but {self.waiting} solutions wait")
        if info or self.info_format.forms or self.problem.required_info:
            self._store_info(results)
        for feature in self._observers:
            feature.before_telling(self, results)
        if self._pauses and any(feature.previews for feature in self.features):
            self._preview(results)
            scored = True
        if cause:
            self._tell_failures(results, scored)
        else:
            algorithm.tell.call(self.state, fitness, descriptors, scored)
        for feature in self._observers:
            feature.after_telling(results, first)
        if batch.pause:
            self.end_pause()

    def tell_mean(self, results: Results, evaluations: int, each: Results) -> None:
        """As `tell` for one row, which is the mean of `each` out of so many evaluations."""
        self.breed()
        for feature in self.features:
            feature.expect_mean(self.batch.told, each)
        self.counters.evaluations += evaluations - 1
        self.tell(results)

    def tell_chosen(self, chosen: Ints, results: Results, solutions: Any = None) -> None:
        """As `tell`, for these of the waiting offspring, counted from the first that waits.

        `solutions` is a pair of what was really evaluated in their place, and its genotypes.
        """
        batch, first = self.batch, self.batch.told
        last, waiting = first + len(chosen), self.offspring.take(slice(batch.told, batch.rows))
        order = np.concatenate([chosen, np.delete(np.arange(self.waiting), chosen)])
        self.offspring.put({name: rows[order] for name, rows in waiting.items()}, first)
        if solutions is not None:
            asked = batch.genotypes[first:last]
            np.copyto(asked, solutions[1], where=solutions[0] != self.decoded(asked))
        try:
            self.check_info(results, first)
        except ValueError:
            self.offspring.put(waiting, first)
            raise
        if solutions is not None:
            self.take_step("adopt", first, last)
        self.tell(results)

    def tell_outside(self, genotypes: Floats, results: Results, means: Means | None = None) -> None:
        """Add solutions that were never asked for. Offspring that wait go on waiting."""
        batch, counters = self.batch, self.counters
        self.check_info(results, genotypes)
        with self.waiting_aside():
            for start in range(0, len(genotypes), self.sizes.batch):
                rows = slice(start, start + self.sizes.batch)
                batch.rows = count = len(genotypes[rows])
                batch.genotypes[:count], batch.origins[:count] = genotypes[rows], OUTSIDE
                batch.numbers[:count] = counters.trials + np.arange(count)
                batch.parents[:count] = NO_PARENT
                counters.trials += count
                self.take_step("adopt", 0, count)
                for row, feature in itertools.product(range(count), self.features):
                    if means and start + row in means:
                        feature.expect_mean(row, means[start + row])
                self.tell(results.rows(rows))

    def add_known(self, genotypes: Floats, results: Results, means: Means, key: int) -> None:
        """Start from results that count as no evaluations. `key` varies the random numbers."""
        counters, observers, self._observers = self.counters, self._observers, []
        self.tell_outside(genotypes, results, means)
        self._observers, counters.known = observers, len(genotypes)
        counters.evaluations = counters.failures = counters.trials = 0
        counters.seed_key ^= key
        self.history.length, self.history.stride, self.history.counts[:] = 0, 1, 0
        self.elites.last_failure[:] = np.nan

    @contextlib.contextmanager
    def waiting_aside(self) -> Iterator[None]:
        """The block has the batch to itself. Offspring that waited are then the open batch."""
        batch = self.batch
        self._aside.append(waiting := self.offspring.take(slice(batch.told, batch.rows)))
        try:
            self.end_batch()
            yield
            self.end_batch()
        finally:
            self._aside.pop()
            self.offspring.put(waiting, 0)
            batch.rows = len(waiting["batch_numbers"])

    def end_batch(self) -> None:
        """Finish the open batch with the results that it has, and forget the rest of it."""
        batch = self.batch
        batch.rows, batch.gathers = batch.told, False
        if batch.rows:
            algorithm.tell.call(self.state, batch.fitness[:0], batch.descriptors[:0], True)
        if batch.pause:
            self.end_pause()

    def end_pause(self) -> None:
        for feature in self.features:
            feature.on_pause(self)
        self.batch.pause = 0

    def check_info(self, results: Results, where: int | Floats) -> bool:
        """Make room for this info, unless all rows failed. `where` is their row, or genotypes."""
        info, known = results.info or {}, self.info_format
        if not (info or results.valid().any()):
            return False
        try:
            if self.has_only_known and results.valid().any():
                self.set_info_format(known.succeeded_by(info), keep=True)
            elif self.counters.elites:
                if (wider := known.accepting(info)) is not known:
                    self.set_info_format(wider, keep=True)
            elif info or known.forms or self.problem.required_info:
                self.set_info_format(InfoFormat.of(info))
        except ValueError as error:
            if not (valid := results.valid()).any():
                return False
            culprit = self._rows_for_message(where, int(valid.argmax()))
            error.add_note(f"while evaluating {named(self.problem, culprit)}")
            raise
        return True

    def _rows_for_message(self, where: int | Floats, offset: int) -> Floats:
        if isinstance(where, int):
            return self.solutions(slice(where + offset, where + offset + 1))
        return self.decoded(where[offset : offset + 1])

    def _store_info(self, results: Results) -> None:
        first = self.batch.told
        if self.check_info(results, first):
            rows = self.batch.info[first : first + len(results.fitness)]
            self.info_format.pack(results.info or {}, rows)

    def _preview(self, results: Results) -> None:
        batch, first, last = self.batch, self.batch.told, self.batch.told + len(results.fitness)
        batch.fitness[first:last], batch.descriptors[first:last] = results[:2]
        self.take_step("score", first, last)
        for feature in self.features:
            if feature.previews:
                feature.preview(self, first, last)

    def _tell_failures(self, results: Results, scored: bool) -> None:
        """They have a cause and an example of their own, so the example of a NaN stays."""
        solution = self.decoded(self.batch.genotypes[self.batch.told, None])[0]
        example = {"solution": self.problem.genes.shown(solution), "detail": results.detail}
        cause = self.causes.setdefault(str(results.cause), {"count": 0} | example)
        cause["count"] += len(results.fitness)
        last_nan = self.elites.last_failure.copy()
        algorithm.tell.call(self.state, results.fitness, results.descriptors, scored)
        self.elites.last_failure[:] = last_nan
