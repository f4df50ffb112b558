"""One search: its state put together, and the algorithm's steps as Python takes them."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..compiled.arrays import Floats
from ..evaluation.results import Results
from ..niches.niches import Niches
from ..operators.base import Surroundings
from ..problem.info import InfoFormat
from ..problem.objects.space import ObjectSpace
from ..problem.store import Store
from ..state import scores
from ..state.records import BRED
from . import algorithm, history, info_storage, python_variation, stored
from .blueprint import Blueprint
from .chain import chained
from .feature import SolutionMaker
from .offspring import Offspring, OffspringRows


class Search:
    """Its arguments are already checked. `initial` is a number of random genotypes, or those.

    Attributes:
        causes: Of failures, but for NaN: each one's "count", first "solution" and "detail".
        maker: The feature that makes the solutions, if the operator does not.
        observers: The features that must see all results.
        pending: The open trials by their numbers. `pending.py` opens and closes them.
        store: Solutions that are objects, and long texts of the info.
    """

    def __init__(
        self, blueprint: Blueprint, niches: Niches, initial: int | Floats, seed: int
    ) -> None:
        self.problem, self.operator = blueprint.problem, blueprint.operator
        self.sizes, self.variation = blueprint.sizes, blueprint.variation
        self.features, self.structs = blueprint.features, blueprint.structs
        self.history_columns = blueprint.history_columns
        self.observers = [feature for feature in self.features if feature.sees_results]
        self.maker = next((f for f in self.features if isinstance(f, SolutionMaker)), None)
        genes = self.problem.genes
        self.store = genes.store if isinstance(genes, ObjectSpace) else Store()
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
            breeds_whole=bool(steps["prepare"] or steps["amend"] or self.variation.whole),
            varies_in_python=self._varies_in_python,
            **{name: chained(several) for name, several in steps.items()},
        )
        self.set_niches(niches)
        self._start_features()

    def _start_features(self) -> None:
        counts = self.history.counts
        for feature in self.features:
            own, counts = np.split(counts, [len(feature.history_columns)])
            feature.start(self, own)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """In a copy, views have become arrays of their own."""
        vars(self).update(state)
        self._start_features()

    def set_niches(self, niches: Niches) -> None:
        self.niches, self.state.locate = niches, niches.lookup
        if self.variation.connect:
            rounding = chained([step for each in self.features if (step := each.rounding())])
            choices = {j: len(choice.values) for j, choice in self.problem.genes.choices.items()}
            of_niches = niches.unit, niches.ends, niches.logs, niches.lookup
            self.variation.connect(self.variation.own, Surroundings(*of_niches, rounding, choices))
        for feature in self.features:
            feature.on_niches(self)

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

    @property
    def can_breed(self) -> bool:
        return self.maker is None or self.maker.can_breed(self)

    def before_breeding(self) -> None:
        if not self.can_breed:
            causes = [cause["detail"].rstrip() for cause in self.causes.values()]
            raise RuntimeError(
                "there is no parent to mutate, as none of the initial solutions has succeeded so "
                "far, and Objects has no sample to make others"
                + "".join(f". One failed with:\n{cause}" for cause in causes if cause)
            )
        self.tidy()

    def tidy(self) -> None:
        """Free what is no longer needed. The caller must hold no key that the search lacks."""
        if self.store.has_doubled and not self.waiting:
            self.store.sweep(stored.keys_in_use(self))

    def breed(self) -> None:
        """Open the next batch and fill it with genotypes, unless one is open."""
        batch = self.batch
        self.stop_gathering()
        if batch.rows:
            return
        self.before_breeding()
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

    def waiting_offspring(self) -> Offspring:
        return self.offspring.take(slice(self.batch.told, self.batch.rows))

    def ask(self) -> Any:
        """The waiting solutions in a new array, with a last column of seeds if they need one.

        With a `maker`, they are its orders.
        """
        if self.maker:
            self.breed()
            return self.maker.orders(self, self.waiting_offspring())
        if self._varies_in_python or self.batch.gathers or self.store:
            self.breed()
        solutions = np.empty(self._batch_shape)
        count = algorithm.ask.call(self.state, solutions)
        if self.problem.takes_seed:
            seeds = self.batch.seeds[self.batch.told : self.batch.rows]
            return np.column_stack([solutions[:count], seeds])
        return solutions if count == len(solutions) else solutions[:count]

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
            or self.observers
            or self.info_format.forms
        )

    def tell(self, results: Results) -> None:
        """Add the results of the first waiting solutions."""
        fitness, descriptors, info, cause = results[:4]
        batch, first, scored = self.batch, self.batch.told, False
        if len(fitness) > batch.rows - first or len(fitness) != len(descriptors):
            raise ValueError(f"{len(fitness)} results were told, but {self.waiting} solutions wait")
        if info or self.info_format.forms or self.problem.required_info:
            info_storage.store(self, results)
        for feature in self.observers:
            feature.before_telling(self, results)
        if self._pauses and any(feature.previews for feature in self.features):
            self._preview(results)
            scored = True
        if cause:
            self._tell_failures(results, scored)
        else:
            algorithm.tell.call(self.state, fitness, descriptors, scored)
        for feature in self.observers:
            feature.after_telling(results, first)
        if batch.pause:
            self.end_pause()

    @contextlib.contextmanager
    def waiting_aside(self) -> Iterator[None]:
        """The block has the batch to itself. Offspring that waited are then the open batch."""
        batch = self.batch
        self._aside.append(waiting := self.waiting_offspring())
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
