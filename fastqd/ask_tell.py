"""`MapElites`: the search for users who own the loop."""

import dataclasses
import os
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .compiled.arrays import Floats, Ints
from .evaluation.results import Results, Trials, failed
from .evaluation.returns import read_many, read_one
from .interrupts import Interrupts
from .operators import names
from .operators.names import OperatorLike
from .problem.declarations import BoundsLike, genes_of
from .problem.genotypes import element_of, to_genotypes
from .problem.objects.declaration import Objects
from .problem.problem import FRONT_SIZE, Constraints, Problem, stated
from .problem.space import Space
from .runs import diagnostics
from .runs.diagnostics.results import of_search
from .runs.earlier import InitialLike
from .runs.matching import as_evaluated, tell_by_value
from .runs.recommended import BATCH_SIZE, INITIAL, NICHES
from .runs.result import Result, load
from .runs.start import AS_EARLIER, NichesLike, start
from .search import snapshot, stored
from .search.feature import SolutionMaker
from .tables.values import matrix, single


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """A solution that has been handed out, in the form that a function takes."""

    number: int
    solution: Any
    seed: int | None = None  # for a noisy task


class _Lock(type(threading.RLock())):  # type: ignore[misc]
    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy of a search gets a lock of its own."""
        return _Lock, ()


class MapElites:
    """Ask for solutions, evaluate them any way you like, and tell the results.

    The arguments are those of `Task` and `evolve`. For the same seed and the same results, the
    archive is the same as from `evolve`. The budget is not known here, so
    `operator="recommended"` picks as for 1,000 evaluations on one worker.

    `ask` and `tell` work in batches. `suggest` and `report` work with single trials, of which any
    number may be open at once. Several threads may share one search.
    """

    def __init__(
        self,
        bounds: BoundsLike,
        descriptor_bounds: BoundsLike,
        *,
        operator: OperatorLike = names.DEFAULT,
        niches: NichesLike = NICHES,
        batch_size: int = BATCH_SIZE,
        initial: InitialLike = INITIAL,
        seed: checks.SeedLike = None,
        minimize: bool = False,
        constraints: Constraints | None = None,
        noisy: bool = False,
        resample: float | None = None,
        keep_trials: bool = False,
        objectives: Mapping[str, str] | None = None,
        front_size: int = FRONT_SIZE,
        known: Any = None,
    ) -> None:
        problem = stated(bounds, descriptor_bounds, minimize, constraints, noisy, objectives)
        self._begin(
            problem.resampled(resample).with_fronts_of(front_size),
            operator=operator,
            niches=niches,
            batch_size=batch_size,
            initial=initial,
            seed=seed,
            keep_trials=keep_trials,
            known=known,
        )

    @classmethod
    def resume(
        cls, run: Result | str | os.PathLike[str], *, operator: OperatorLike | Objects | None = None
    ) -> "MapElites":
        """Continue a result or a saved run.

        Give `operator` only if the run used your own. For a run with `Objects`, give those
        `Objects` as `operator`.
        """
        earlier = run if isinstance(run, Result) else load(run)
        settings, archive = earlier._settings, earlier.archive
        problem = dataclasses.replace(earlier._problem, name=None, options=None)
        if not problem.genes.are_numbers:
            if not isinstance(operator, Objects):
                raise ValueError("a file holds no function, so pass the run's Objects as operator")
            problem, operator = (
                dataclasses.replace(problem, genes=genes_of(operator)),
                names.DEFAULT,
            )
        operator = names.rebuild(settings) if operator is None else operator
        if operator is None:
            raise ValueError(f"pass the run's own operator, {settings['operator']!r}, again")
        search = cls.__new__(cls)
        search._begin(
            problem,
            operator=operator,
            niches=archive.grid or (settings["niches"] if settings["cvt"] else archive.centroids),
            batch_size=settings["batch_size"],
            initial=AS_EARLIER,
            seed=None,
            keep_trials=settings["keep_trials"],
            earlier=earlier,
        )
        search._files |= earlier._read_from
        search._settings |= {key: settings[key] for key in ("task", "task_options")}
        return search

    def _begin(self, problem: Problem, **arguments: Any) -> None:
        self._search, self._settings = start(problem, **arguments)
        self._lock, self._said = _Lock(), set[str]()
        self._files: dict[Path, int] = {}  # each file read or saved, with its identity then
        self._asked: Floats | None = None  # the solutions that `ask` last gave
        self._handed: Any = None  # those solutions as the user got them, and a copy
        self._passed_over = False  # whether a `tell` has left some asked solutions waiting
        # When each open trial was suggested, and a copy of its solution as `_handed` has one.
        self._suggested: dict[int, tuple[float, Any]] = {}

    def ask(self) -> Any:
        """Return the next solutions, at most `batch_size`, and the same ones until `tell`.

        The solutions are an array (m, n), a list of dicts if `bounds` is a mapping, or a list of
        objects.
        """
        with self._lock:
            search, genes = self._search, self._search.problem.genes
            if self._passed_over:
                with Interrupts() as interrupts:
                    interrupts.whole(search.end_batch)
            rows = search.hand_out(checks.MAX_BATCH).rows
            if search.maker:
                rows = self._made_batch(search.maker)
            elif search.problem.takes_seed:
                rows = rows[:, :-1]
            self._asked = rows
            handed, self._passed_over = genes.arguments(self._asked), False
            self._handed = handed, genes.copy_of(handed, self._asked)
            return handed

    def _made_batch(self, maker: SolutionMaker) -> Floats:
        search, batch = self._search, self._search.batch
        while True:
            genotypes = batch.genotypes[batch.told : batch.rows]
            maker.make_here(search, search.waiting_offspring(), genotypes)
            self._skip_repeats(search.waiting_numbers().copy(), genotypes)
            if search.waiting:
                return batch.genotypes[batch.told : batch.rows].copy()
            search.breed()

    def _skip_repeats(self, numbers: Ints, genotypes: Floats) -> None:
        """Skip repeated children, but only with a `key`: other programs may need whole batches."""
        search: Any = self._search
        if not (search.maker and search.problem.genes.objects.key):
            return
        children, solutions = search.maker.children, search.store.found(genotypes)
        if len(repeats := numbers[children.admit(numbers, np.array(solutions, object))]):
            with Interrupts() as interrupts:
                if int(repeats[0]) not in search.pending:
                    interrupts.whole(search.bring_forward, repeats)
                results = failed(search.sizes.descriptors, rows=len(repeats))
                interrupts.whole(search.accept, repeats, results)
        is_used_up = children.repeats.have_taken_over(search.counters.elites)
        if is_used_up and len(repeats) == len(numbers):
            streak, children.repeats.streak = children.repeats.streak, 0
            raise RuntimeError(f"nothing new is found: the last {streak:,} children were repeats")

    @property
    def seeds(self) -> Ints:
        """For a noisy task, the seed that `evolve` would give each of the solutions from `ask`."""
        with self._lock:
            if not self._search.problem.takes_seed:
                raise AttributeError("only a search with noisy=True has seeds")
            self._search.breed()
            batch = self._search.batch
            return batch.seeds[batch.told : batch.rows].copy()

    def tell(
        self, fitness: ArrayLike, descriptors: Any, info: Any = None, *, solutions: Any = None
    ) -> None:
        """Report fitness (m,) and descriptors (m, d) of the solutions from `ask`, in order.

        NaN marks a failed evaluation. Named descriptors and info may be a mapping of arrays, or a
        list of mappings.

        Args:
            solutions: The solutions that were really evaluated. Solutions from `ask` are recognised
                by their values, so they may come in any order, and in several calls. If the call
                has as many solutions as still wait, unrecognised ones count as repairs of the
                remaining asked ones, in order. Otherwise they are added beside the search's own.
        """
        with self._lock:
            search, returned = self._search, (fitness, descriptors, info)
            genes = search.problem.genes
            if search.batch.gathers:
                search.sort_waiting()
            if solutions is not None:
                solutions = matrix(solutions, genes, "solutions", may_be_one=True)
                self._tell_these(solutions, read_many(returned, len(solutions), search.problem))
                return
            numbers = search.waiting_numbers()
            if not len(numbers):
                raise RuntimeError("there is nothing to tell: call ask() first, or give solutions")
            if self._handed is not None and genes.is_changed(*self._handed):
                self._notice_changes()
            if (
                self._passed_over
                and self._asked is not None
                and len(np.atleast_1d(fitness)) == len(self._asked)
            ):
                told = read_many(returned, len(self._asked), search.problem)
                self._tell_these(self._asked, told)
                return
            results = read_many(returned, len(numbers), search.problem)
            if search.accepts_in_one_step(results):
                search.accept(numbers, results)
            else:
                with Interrupts() as interrupts:
                    interrupts.whole(search.accept, numbers, results)
            self._passed_over = False
            # Tested here, as a call would slow a quick batch.
            if time.monotonic() > search.clock.due:
                search.clock.mark(search.evaluations)

    def _tell_these(self, solutions: Floats, results: Results) -> None:
        search, genes = self._search, self._search.problem.genes
        genotypes = to_genotypes(solutions, genes, element_of("solutions", genes))
        with Interrupts() as interrupts:
            interrupts.whole(tell_by_value, search, solutions, genotypes, results)
        self._passed_over = bool(search.waiting)
        search.clock.mark(search.evaluations)
        stored.tidy(search)

    def _notice_changes(self) -> None:
        if "changed" not in self._said:
            self._said.add("changed")
            diagnostics.advise(
                "the solutions from ask() were changed, but the archive keeps them as they were "
                "asked. To keep what was really evaluated, pass it to tell() as solutions=."
            )

    def suggest(self) -> Trial:
        """Return a new trial, bred from all results so far."""
        with self._lock:
            while (trial := self._next_trial()).number not in self._search.pending:
                del self._suggested[trial.number]
            return trial

    def _next_trial(self) -> Trial:
        """Hand out one trial. If its solution is a repeat, the trial is already closed."""
        search = self._search
        with Interrupts() as interrupts:
            # Solutions from `ask` that still wait are not handed out a second time.
            anew = self._asked is not None
            trials = interrupts.whole(lambda: search.hand_out(1, singly=True, bred_anew=anew))
        number = int(trials.numbers[0])
        started, genes = time.perf_counter(), search.problem.genes
        try:
            [trial] = self._trials(trials)
        except BaseException:  # from a user's `mutate`
            del search.pending[number]
            raise
        rows = None if search.maker else trials.rows[:, : len(genes)]
        self._suggested[number] = (
            started,
            rows if rows is None else genes.copy_of([trial.solution], rows),
        )
        self._skip_repeats(trials.numbers, search.pending[number]["batch_genotypes"])
        return trial

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been suggested and not yet reported, oldest first."""
        with self._lock:
            numbers = sorted(self._search.pending)
            return self._trials(self._search.open_trials(numbers)) if numbers else []

    def _trials(self, handed: Trials) -> list[Trial]:
        search, numbers, problem = self._search, handed.numbers.tolist(), self._search.problem
        trials = [search.pending[number] for number in numbers]
        if search.maker:
            for trial in trials:
                search.maker.make_here(search, trial, trial["batch_genotypes"])
            rows = np.concatenate([trial["batch_genotypes"] for trial in trials])
        else:
            rows = handed.rows[:, : len(problem.genes)]
        seeds = [int(t["batch_seeds"][0]) if problem.takes_seed else None for t in trials]
        return list(map(Trial, numbers, problem.genes.arguments(rows), seeds))

    def report(
        self, trial: Any, fitness: Any, descriptor: Any, info: Any = None, *, solution: Any = None
    ) -> None:
        """Report the result of an open trial, given as itself or its number. NaN marks a failure.

        Args:
            solution: What was really evaluated, if it was not the trial's own.
        """
        with self._lock:
            search, genes = self._search, self._search.problem.genes
            number = checks.count(getattr(trial, "number", trial), "a trial's number", least=0)
            if number not in search.pending:
                state = (
                    "has been reported already, or came from ask()"
                    if number < search.counters.trials
                    else "has not been suggested"
                )
                raise ValueError(f"trial {number} is not open: it {state}")
            started, copy = self._suggested.get(number, (np.nan, None))
            results = read_one(
                (fitness, descriptor, info), search.problem, time.perf_counter() - started
            )
            numbers, genotype = np.array([number]), None
            if solution is not None:
                given = single(solution, genes, "solution")
                repaired = to_genotypes(given, genes, element_of("solution", genes))
                genotype = as_evaluated(search, numbers, given, repaired)
            elif not _is_untouched(genes, trial, copy):
                self._compare_with_own(trial, number)
            with Interrupts() as interrupts:
                interrupts.whole(search.accept, numbers, results, genotype)
            self._suggested.pop(number, None)
            search.clock.mark(search.evaluations)

    def _compare_with_own(self, trial: Any, number: int) -> None:
        [own] = self._trials(self._search.open_trials([number]))  # makes a loaded trial's solution
        genes = self._search.problem.genes
        if isinstance(trial, Trial) and not _is_same(genes, trial.solution, own.solution):
            raise ValueError(
                f"trial {number} does not hold the solution that this search suggested under that "
                "number: it was edited, or comes from another search or from before a crash. If "
                "the result is that of the trial's solution as it is now, add "
                "solution=trial.solution. If it is that of the suggested one, give the trial's "
                "number in place of the trial."
            )

    def result(self) -> Result:
        """Return a copy of the run so far. The search can go on."""
        with self._lock:
            diagnostics.report(of_search(self._search), self._said)
            settings = self._settings | {"evaluations": self._search.evaluations}
            arrays = snapshot.capture(self._search, copy=True)
            result = Result(settings, arrays, self._search.problem.genes)
            result._search_files = self._files
            return result


def _is_untouched(genes: Space, trial: Any, copy: Any) -> bool:
    """Whether a trial of numbers that this process suggested is unedited, by a quick test."""
    if copy is None or not isinstance(trial, Trial):
        return copy is not None
    solution = trial.solution
    return not genes.is_changed([solution] if genes.names else np.asarray(solution)[None], copy)


def _is_same(genes: Space, given: Any, own: Any) -> bool:
    """Whether no gene differs. A dict may have gained keys or lost some, as by `pop`."""
    try:
        if not genes.are_numbers:
            return genes.stored(given, "the trial") == genes.stored(own, "the trial")  # type: ignore[attr-defined]
        if not genes.names:
            return np.array_equal(given, own)
        return all(
            np.array_equal(given.get(name, value), value)
            if isinstance(value, np.ndarray)
            else given.get(name, value) == value
            for name, value in own.items()
        )
    except (AttributeError, TypeError, ValueError):
        return False
