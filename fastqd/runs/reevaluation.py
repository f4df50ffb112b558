"""`reevaluate()`: a run's elites, evaluated again on any task."""

import contextlib
import os
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..evaluation.results import Results, Trials, mean_of
from ..features.seeds import seed_of
from ..interrupts import Interrupts
from ..operators import names
from ..problem.problem import Problem
from ..search import snapshot
from ..tasks.names import TaskLike, problem_of
from ..workers.dispatch import Arrival
from ..workers.evaluation import Evaluate, check_workers, evaluator
from .checkpoints import Checkpoints
from .diagnostics import report
from .diagnostics.results import of_search
from .earlier import on_the_niches_of
from .inbox import Inbox
from .progress import following
from .python_loop import PythonLoop
from .result import Result, load
from .resuming import claimed, refuse
from .safekeeping import Safekeeping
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
        repeats: How often to evaluate each elite. Its new result is the mean. A noisy task gets
            fresh seeds.
        seed: The seed from which a noisy task's seeds are made. If None, one is drawn.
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
    """A new run whose initial solutions are the elites of `earlier`. It resumes `begun`, if any.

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
        for each in problem, archive._problem:
            each.need_one_fitness("reevaluate")
            each.descriptors.need_bounds("reevaluate")
        self.moves = niches is not None
        if not len(archive):
            raise ValueError("the run has no elites to evaluate: its archive is empty")
        self.problem, niches = on_the_niches_of(archive, problem, niches)
        # Nothing is bred here. The run's settings are kept for whoever continues the new one.
        self.search, self.settings = start(
            self.problem,
            operator=names.rebuild(settings) or names.DEFAULT,
            niches=niches,
            batch_size=settings["batch_size"],
            initial=archive,
            seed=settings["seed"] if seed is None and not problem.takes_seed else seed,
            earlier=begun,
        )
        if begun and begun.settings["evaluations"] != len(archive) * self.repeats:
            refuse("run", ["repeats has changed"])
        self.settings["evaluations"] = len(archive) * self.repeats
        self.settings["cvt"] = self.settings["cvt"] if self.moves else settings["cvt"]
        self.fitness = np.full(len(archive), np.nan)
        self.descriptors = np.full((len(archive), len(problem.descriptors)), np.nan)

    def run(
        self, workers: int, executor: Executor | None, target: Path | None, progress: bool | None
    ) -> None:
        """Evaluate the elites, saving to `target`, held with `atomic.exclusive`."""
        safe = target and Safekeeping(self.search, Checkpoints(target, self.result))
        with (
            Interrupts() as interrupts,
            following(self.search, progress, len(self.before) * self.repeats) as show_progress,
            contextlib.closing(self.steps(workers, executor, interrupts)) as steps,
            safe.saving_at_the_end(interrupts, target) if safe else contextlib.nullcontext(),
        ):
            if safe:
                interrupts.whole(safe.recover)
            for _ in steps:
                show_progress()
                if safe and safe.is_due():
                    interrupts.whole(safe.save)

    def steps(
        self, workers: int, executor: Executor | None, interrupts: Interrupts
    ) -> Generator[None, None, None]:
        """Evaluate the elites, and yield whenever there is progress to show."""
        loop = PythonLoop(self.search, Inbox(self.search), interrupts)
        with evaluator(self.problem, workers, executor) as evaluate:
            for _ in loop.accept(self._arrivals(evaluate), len(self.before) * self.repeats):
                self.search.clock.mark(self.search.evaluations)
                yield

    def _arrivals(self, evaluate: Evaluate) -> Iterator[Arrival]:
        """Yield elite k's results as trial k. Starts are independent, so none awaits its batch."""
        step = max(_ROWS_AT_ONCE // self.repeats, 1)
        for first in range(self.search.evaluations // self.repeats, len(self.before), step):
            arrivals = evaluate(self._evaluations_of(first, min(first + step, len(self.before))))
            for numbers, results in arrivals if self.repeats == 1 else self._means(arrivals):
                valid = results.valid()
                self.fitness[numbers[valid]] = results.fitness[valid]
                self.descriptors[numbers[valid]] = results.descriptors[valid]
                yield numbers, results

    def _evaluations_of(self, first: int, last: int) -> Trials:
        search, numbers = self.search, np.arange(first * self.repeats, last * self.repeats)
        rows = search.decoded(search.starts[first:last]).repeat(self.repeats, axis=0)
        if self.problem.takes_seed:
            key = ~search.counters.seed_key  # not the seeds of any run, even one with this seed
            rows = search.problem.with_seeds(
                rows, np.array([seed_of(key, n) for n in numbers.tolist()])
            )
        return Trials(numbers, search.problem.genes.to_evaluate(rows))

    def _means(self, arrivals: Iterator[Arrival]) -> Iterator[Arrival]:
        """Hold an elite's evaluations until it has all, and then give their mean."""
        held: dict[int, dict[int, Results]] = {}  # by the elite, and the number of the first
        for numbers, results in arrivals:
            if not len(numbers):
                yield numbers, results
            for elite in np.unique(elites := numbers // self.repeats).tolist():
                own, pieces = np.flatnonzero(elites == elite), held.setdefault(elite, {})
                pieces[int(numbers[own[0]])] = results.rows(own)
                if sum(len(piece.fitness) for piece in pieces.values()) == self.repeats:
                    each = [piece for _, piece in sorted(held.pop(elite).items())]
                    mean = mean_of(each, self.problem.descriptors, extra=self.repeats - 1)
                    yield np.array([elite]), mean

    def result(self) -> Result:
        return Result(self.settings, snapshot.capture(self.search, copy=False), self.problem.genes)
