"""`Objects`: an offspring leaves the search as an order, and its solution comes with its result.

Until then its genotype is zero, and it carries copies of its parents, so that it comes out the same
whenever it is made, whatever has happened to the archive since.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..compiled import rng
from ..compiled.arrays import Floats, Ints
from ..compiled.indirect import Step
from ..compiled.jit import inline, kernel
from ..compiled.structs import Struct, array, saved
from ..evaluation.making import Maker
from ..evaluation.results import Results, repeats_in
from ..problem.info import InfoFormat
from ..problem.objects.orders import Orders, Recipes
from ..problem.objects.space import ObjectSpace
from ..problem.problem import Problem
from ..problem.store import listed
from ..search import stored
from ..search.core import Core
from ..search.extension import Arrays, Stage
from ..search.feature import SolutionMaker
from ..search.offspring import Offspring
from ..state import scores, streams
from ..state.records import BRED, FAILED, SAMPLED, Batch, Counters, Elites
from .children import Children


class Parents(Struct):
    """Copies of each offspring's parents. The arrays' second axis is the parent and the mate."""

    sign: int
    fitness_word: int  # where the info keeps the fitness, which a non-elite's score hides
    starts: Floats = array("starts", "genes")  # stand-in parents, if nothing is sampled
    words: Ints = saved("offspring", 4, dtype=np.int64)  # of the child's random generator
    genotypes: Floats = saved("offspring", 2, "genes")
    fitness: Floats = saved("offspring", 2)
    descriptors: Floats = saved("offspring", 2, "descriptors")
    info: Floats = saved("offspring", 2, "info")


class ObjectSolutions(SolutionMaker):
    name = "objects"
    info_words = 1
    own: Parents

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.genes, ObjectSpace)
        self._genes, self._descriptors = problem.genes, problem.descriptors
        self._objectives, self._has_bred = len(problem.objectives or ()), False
        self.own = Parents(sign=problem.sign, fitness_word=self._objectives)
        self.children, self._last_failure = Children(problem), np.empty(0)

    def steps(self) -> dict[Stage, Step]:
        return {
            "vary": Step(copy_parents, self.own),
            "amend": Step(leave_unmade, self.own),
            "score": Step(note_fitness, self.own),
        }

    def start(self, search: Core, counts: Ints) -> None:
        self.own.starts = search.starts[: 0 if self._genes.can_sample else None]

    def on_info(self, info_format: InfoFormat) -> None:
        self.own.fitness_word = info_format.width + self._objectives

    def obstacle(self, search: Core) -> str | None:
        counters = search.counters
        has_starts = counters.starts < counters.initial or search.waiting
        if counters.elites or has_starts or self._genes.can_sample:
            return None
        causes = [cause["detail"].rstrip() for cause in search.causes.values()]
        return (
            "there is no parent to mutate, as none of the initial solutions has succeeded so far, "
            "and Objects has no sample to make others"
            + "".join(f". One failed with:\n{cause}" for cause in causes if cause)
        )

    def plan(self, search: Core, offspring: Callable[[], Offspring]) -> None:
        if self.children.needs_plans or self.children.spare:
            self.children.plan(search, offspring())

    def orders(self, search: Core, offspring: Offspring) -> Orders:
        self.plan(search, lambda: offspring)
        numbers, made = offspring["batch_numbers"].tolist(), self.children.made
        store, info_format = search.store, search.info_format
        parents = np.array(store.found(offspring["objects_genotypes"]), object).reshape(-1, 2)
        info, words = np.split(offspring["objects_info"], [info_format.width], axis=-1)
        fitness = (
            words[..., : self._objectives] if self._objectives else offspring["objects_fitness"]
        )
        recipes = Recipes(
            offspring["objects_words"],
            parents,
            fitness,
            offspring["objects_descriptors"],
            info,
        )
        ordered = self._genes.to_evaluate(
            search.problem.with_seeds(offspring["batch_genotypes"], offspring["batch_seeds"])
        )
        if made:
            ordered.solutions[:] = list(map(made.get, numbers, ordered.solutions))
        return Orders(
            ordered.solutions,
            ordered.seeds,
            recipes,
            info_format,
            store.part(info_format.keys_in(info)),
            self.children.plans_of(numbers),
        )

    def make_here(self, search: Core, offspring: Offspring, genotypes: Floats) -> None:
        orders = self.orders(search, offspring)
        with Maker(search.problem, orders) as maker:
            try:
                for row in range(len(orders)):
                    maker.make(row)
            finally:  # those that were made may have been costly
                genotypes[:] = stored.genotypes_with(search, orders.solutions, genotypes)
                self.children.keep(offspring["batch_numbers"], maker.made(0, len(orders)))

    def take_solutions(self, search: Core, results: Results, genotypes: Floats) -> None:
        if results.solutions is not None:
            genotypes[:] = stored.genotypes_with(search, results.solutions, genotypes)
            if not self._has_bred:
                self._note_children(search, results, results.solutions)
        elif None in search.store.found(genotypes[results.valid()]):
            raise RuntimeError("these solutions have not been made yet: call ask() first")
        repeats = sum(repeats_in(results))  # the kernels will count them among the failures
        search.counters.failures -= repeats
        search.ledger.repeats += repeats
        self._last_failure = search.elites.last_failure[: bool(repeats)].copy()

    def after_adding(self, search: Core, rows: slice, results: Results) -> None:
        if len(self._last_failure):
            failed = (search.batch.niches[rows] == FAILED) > np.array(repeats_in(results))
            examples = search.batch.genotypes[rows][failed]
            search.elites.last_failure[:] = examples[-1] if len(examples) else self._last_failure
        is_child = (origins := search.batch.origins[rows]) == BRED
        is_child |= origins == SAMPLED  # starts may stand in as parents
        self.children.learn(search, rows, results, self.own.genotypes[rows, 0, 0] * is_child)

    def saved(self, search: Core) -> dict[str, Any]:
        return self.children.saved(search)

    def recall(self, saved: dict[str, Any]) -> None:
        self.children.recall(saved)

    def _note_children(self, search: Core, results: Results, solutions: np.ndarray) -> None:
        children = solutions[search.batch.origins[search.batch.told :][: len(solutions)] == BRED]
        self._has_bred = any(child is not None for child in children)
        self.failed_children = 0 if self._has_bred else self.failed_children + len(children)
        self.first_error = self.first_error or (results.detail if len(children) else "")

    def check(self, arrays: Arrays) -> None:
        needed = [*listed(arrays["genotypes"]), *listed(arrays["starts"])]
        if not stored.store_in(arrays).keys() >= set(needed):
            raise ValueError("it lacks some of its solutions")
        for j, choice in self._descriptors.choices.items():
            for name in "objects_descriptors", "pending_objects_descriptors":
                indices = np.nan_to_num(arrays[name][..., j])
                if not np.isin(indices, range(len(choice.values))).all():
                    raise ValueError(f"{name!r} does not fit the rest of the run")


@kernel
def copy_parents(
    own: Parents, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        _copy(own, elites, batch.parents[i], i, 0)
        _copy(own, elites, batch.mates[i], i, 1)


@inline
def _copy(own: Parents, elites: Elites, slot: int, i: int, k: int) -> None:
    score = elites.scores[slot]
    is_elite = scores.is_elite(elites, score)
    own.fitness[i, k] = own.sign * score if is_elite else elites.info[slot, own.fitness_word]
    for j in range(2):
        own.genotypes[i, k, j] = elites.genotypes[slot, j]
    for j in range(elites.descriptors.shape[1]):
        own.descriptors[i, k, j] = elites.descriptors[slot, j]
    for j in range(elites.info.shape[1]):
        own.info[i, k, j] = elites.info[slot, j]


@kernel
def leave_unmade(
    own: Parents, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    stream = streams.of_batch(counters, streams.ARRAYS)
    for i in range(first, last):
        for k in range(4):
            own.words[i, k] = rng.word(stream, 4 * i + k)
        is_given = batch.origins[i] == SAMPLED and batch.first_start + i < counters.given
        for j in range(2):
            batch.genotypes[i, j] *= is_given
            own.genotypes[i, 0, j] *= batch.origins[i] == BRED
            own.genotypes[i, 1, j] *= batch.origins[i] == BRED
        if batch.origins[i] == SAMPLED and not is_given and len(own.starts):
            _take_starts_as_parents(own, i)


@inline
def _take_starts_as_parents(own: Parents, i: int) -> None:
    """Give row `i` two random starts as parents, with NaN for their unknown results."""
    for k in range(2):
        start = rng.below(rng.word(own.words[i, 0], k), len(own.starts))
        own.genotypes[i, k, 0], own.genotypes[i, k, 1] = own.starts[start, 0], own.starts[start, 1]
        own.fitness[i, k] = np.nan
        own.descriptors[i, k, :] = np.nan
        own.info[i, k, :] = np.nan


@kernel
def note_fitness(
    own: Parents, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        batch.info[i, own.fitness_word] = batch.fitness[i]
