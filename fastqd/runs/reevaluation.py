"""`reevaluate()`: a run's elites, evaluated again on any task."""

import contextlib
import os
from collections.abc import Generator, Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats
from ..evaluation.results import Results, mean_of
from ..features.noise.seeds import seed_of
from ..interrupts import Interrupts
from ..operators import names
from ..problem.problem import Problem
from ..search import outside, snapshot
from ..tasks.names import TaskLike, problem_of
from ..workers.evaluation import check_workers, evaluator
from .checkpoints import Checkpoints
from .diagnostics import report
from .diagnostics.results import of_search
from .earlier import on_the_niches_of
from .progress import following
from .result import Result, load
from .resuming import claimed, refuse
from .start import NichesLike, start

_ROWS_AT_ONCE = 100_000


def reevaluate(
    run: Result | str | os.PathLike[str],
    task: TaskLike,
    *,
    repeats: int = 1,
    seed: checks.SeedLike = None,
    workers: int | None = None,
    executor: Executor | None = None,
    niches: NichesLike | None = None,
    timeout: float | None = None,
    catch: type[BaseException] | Iterable[type[BaseException]] = (),
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool | None = None,
) -> Result:
    """Evaluate a run's elites again, and make a new archive of the results.

    Args:
        repeats: Evaluations of each elite, whose means count. A noisy task gets fresh seeds.
        seed: From which those seeds are made. If None, one is drawn.
        niches: Moves the elites to these niches, over the task's `descriptor_bounds`. By default
            the new run keeps the niches and the descriptor bounds of the old.
        timeout, catch, out, resume, progress: As for `evolve`.
    """
    earlier = run if isinstance(run, Result) else load(run)
    problem = problem_of(task, timeout, catch)
    workers = check_workers(workers, executor, problem)
    with claimed(out, resume) as (target, begun):
        again = Reevaluation(earlier, problem, repeats, seed, niches, begun)
        again.run(workers, executor, target, progress)
    report(of_search(again.search))
    return again.result()


def check_repeats(repeats: Any) -> int:
    return checks.count(repeats, "repeats", most=_ROWS_AT_ONCE)


class Reevaluation:
    """A new run whose initial solutions are the elites of `earlier`. It may have been `begun`.

    Attributes:
        fitness, descriptors: The new means of each old elite, NaN where it failed more than half.
    """

    def __init__(
        self,
        earlier: Result,
        problem: Problem,
        repeats: Any = 1,
        seed: Any = None,
        niches: Any = None,
        begun: Result | None = None,
    ) -> None:
        archive, settings = earlier.archive, earlier.settings
        self.before, self.repeats = archive, check_repeats(repeats)
        self.moves = niches is not None
        if not len(archive):
            raise ValueError("the run has no elites to evaluate: its archive is empty")
        self.problem, niches = on_the_niches_of(archive, problem, niches)
        # Nothing is bred here. The run's settings are kept for whoever continues the new one.
        self.search, self._settings = start(
            self.problem,
            operator=(problem.genes.are_numbers and names.rebuild(settings)) or names.DEFAULT,
            niches=niches,
            batch_size=settings["batch_size"],
            initial=archive,
            seed=settings["seed"] if seed is None and not problem.takes_seed else seed,
            earlier=begun,
        )
        if begun and begun.settings["evaluations"] != len(archive) * self.repeats:
            refuse("run", ["repeats has changed"])
        self._settings["evaluations"] = len(archive) * self.repeats
        self._settings["cvt"] = self._settings["cvt"] if self.moves else settings["cvt"]
        self.fitness = np.full(len(archive), np.nan)
        self.descriptors = np.full((len(archive), len(problem.descriptors)), np.nan)
        self._done = self.search.evaluations // self.repeats
        self._held: list[Results] = []

    def run(
        self, workers: int, executor: Executor | None, target: Path | None, progress: bool | None
    ) -> None:
        """`target` is saved to as it goes. The caller holds it with `atomic.exclusive`."""
        checkpoints, before = target and Checkpoints(target, self.result), self.search.evaluations
        with (
            Interrupts() as interrupts,
            following(self.search, progress, len(self.before) * self.repeats) as show_progress,
            contextlib.closing(self.steps(workers, executor, interrupts)) as steps,
        ):
            try:
                for _ in steps:
                    show_progress()
                    if checkpoints and checkpoints.due():
                        interrupts.whole(checkpoints.save)
            except BaseException as error:
                if checkpoints and self.search.evaluations > before:
                    interrupts.whole(checkpoints.save_last)
                    error.add_note(f"{self.search.evaluations:,} evaluations are saved in {target}")
                raise
            if checkpoints and self.search.evaluations > before:
                interrupts.whole(checkpoints.save_last)

    def steps(
        self, workers: int, executor: Executor | None, interrupts: Interrupts
    ) -> Generator[None, None, None]:
        """Evaluates the elites, and yields whenever there is progress to show."""
        solutions = self.search.decoded(self.search.starts)
        to_evaluate = self.search.problem.genes.to_evaluate
        step = max(_ROWS_AT_ONCE // self.repeats, 1)
        add = self._add if self.repeats == 1 else self._add_repeats
        with evaluator(self.problem, workers, executor) as evaluate:
            for first in range(self._done, len(solutions), step):
                for piece in evaluate(
                    to_evaluate(self._rows(solutions[first : first + step], first))
                ):
                    while len(piece.fitness):
                        taken = self._wanted()
                        interrupts.whole(add, piece.rows(slice(taken)))
                        piece = piece.rows(slice(taken, None))
                    yield

    def _wanted(self) -> int:
        """The results that would complete the open batch, or with repeats the elite under way."""
        if self.repeats == 1:
            return self.search.batch_end() - self.search.evaluations
        return self.repeats - sum(len(piece.fitness) for piece in self._held)

    def _rows(self, solutions: Floats, first: int) -> Floats:
        rows = solutions.repeat(self.repeats, axis=0)
        if not self.problem.takes_seed:
            return rows
        key = ~self.search.counters.seed_key  # not the seeds of any run, even one with this seed
        seeds = [seed_of(key, first * self.repeats + i) for i in range(len(rows))]
        return np.column_stack([rows, seeds])

    def _add_repeats(self, piece: Results) -> None:
        """Holds them back until the elite has all its evaluations, and then adds their mean."""
        self._held.append(piece)
        if self._wanted() > 0:
            return
        (means, each), self._held = mean_of(self._held, self.problem.descriptors), []
        outside.tell_mean(self.search, means, each, self.repeats)
        self._note(means)

    def _add(self, results: Results) -> None:
        self.search.tell(results)
        self._note(results)

    def _note(self, results: Results) -> None:
        rows, valid = slice(self._done, self._done + len(results.fitness)), results.valid()
        self.fitness[rows][valid], self.descriptors[rows][valid] = (
            results.fitness[valid],
            results.descriptors[valid],
        )
        self._done = rows.stop

    def result(self) -> Result:
        return Result(self._settings, snapshot.capture(self.search, copy=False), self.problem.genes)
