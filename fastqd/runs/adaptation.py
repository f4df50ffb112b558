"""`adapt()`: finding in a few trials the elite that does best in a changed world."""

import contextlib
import dataclasses
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import checks
from ..checks import Floats
from ..evaluation.results import Results, Trials
from ..evaluation.returns import BadReturn, read_one
from ..features.seeds import seed_of
from ..interrupts import Interrupts
from ..operators import names
from ..problem import conversion
from ..problem.problem import Problem
from ..search import snapshot
from ..search.archive import Archive
from ..state import scores
from ..state.records import FAILED
from ..tasks.names import BY_NAME, TaskLike, problem_of
from ..workers.evaluation import evaluator
from .diagnostics import advise
from .earlier import on_the_niches_of
from .result import Result, load
from .start import start
from .trial_and_error import Beliefs, Points


def adapt(
    run: Result | Archive | str | os.PathLike[str],
    task: TaskLike | Callable[[Any], Any],
    *,
    evaluations: int = 20,
    progress: bool | None = None,
) -> Result:
    """Find the elite of a run that does best on a changed task, by trying as few as it can.

    Each trial shows how the world has changed near that elite, and a failed one does too. The
    search stops early once no other elite is likely to do better. Ctrl-C ends it too, and returns
    the trials so far. After any other exception the trials are saved to a file, which the exception
    names.

    Args:
        run: A `Result`, its archive, or its file.
        task: The changed `Task`. It may also be an ordinary function that takes a solution and
            returns only its fitness, or NaN for a failure, such as one that asks you. Either is
            called in this process, with one solution at a time.
        evaluations: The largest number of trials to make.
        progress: Whether to print a line for each trial. By default, in a terminal or a notebook.

    Returns:
        A run of the elites that were tried, with their new results. Its `archive.best()` is the
        answer, and `trials` has every trial in order.
    """
    earlier = load(run) if isinstance(run, str | os.PathLike) else run
    archive = earlier.archive if isinstance(earlier, Result) else earlier
    if not isinstance(archive, Archive):
        raise TypeError(f"run must be a Result, an Archive or a file, got {checks.short(run)}")
    most = checks.count(evaluations, "evaluations", most=checks.MAX_EVALUATIONS)
    if progress is None:
        progress = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    adaptation = _Adaptation(archive, task, most)
    try:
        adaptation.run(most, progress)
    except BaseException as error:
        if not (made := adaptation.search.evaluations):
            raise
        if not isinstance(error, KeyboardInterrupt):
            with contextlib.suppress(OSError):
                path = Path(tempfile.mkdtemp(prefix="fastqd-"), "adapted.npz")
                adaptation.result().save(path)
                error.add_note(f"the trials so far ({made:,}) are saved in {path}")
            raise
        advise(f"adapt was interrupted, and returns its trials so far ({made:,}).")
    if not len((result := adaptation.result()).archive):
        advise("every trial failed or broke a constraint, so adapt returns an empty archive.")
    return result


class _Adaptation:
    """A new run that takes the old one's elites as solutions from outside, and breeds nothing."""

    def __init__(self, archive: Archive, task: Any, most: int) -> None:
        then = archive._problem
        self._is_bare = callable(task) and task not in BY_NAME.values()
        problem = _with_function(then, task) if self._is_bare else problem_of(task)
        for each in then, problem:
            each.need_one_fitness("adapt")
            each.descriptors.need_bounds("adapt")
        if problem.minimize != then.minimize:
            raise ValueError(
                f"the run has minimize={then.minimize}, but the task has {problem.minimize}. "
                "adapt needs the same fitness, in a changed world."
            )
        if not len(archive):
            raise ValueError("the run has no elites to try: its archive is empty")
        problem, niches = on_the_niches_of(archive, problem, None)
        self.search, self._settings = start(
            problem.resampled(0) if problem.noisy else problem,
            operator=names.DEFAULT,
            niches=niches,
            batch_size=1,
            initial=archive,
            seed=None,
            keep_trials=True,
        )
        self._settings["evaluations"], self._mapped = most, archive.fitness
        order = conversion.axes(then.descriptors, problem.descriptors, "the run")
        self._descriptors = np.asarray(archive.descriptors).take(order, axis=1)
        genes = self.search.starts if problem.genes.are_numbers else np.zeros((len(archive), 1))
        self._beliefs = Beliefs(
            problem.sign * archive.fitness,
            self._places(self._descriptors),
            problem.descriptors.choices,
            Points(genes, problem.genes.choices),
        )

    def _places(self, descriptors: Floats) -> Floats:
        """Return descriptors in the unit cube, clamped to at most one whole range outside."""
        return self.search.niches.to_unit(descriptors).clip(-1, 2)

    def run(self, most: int, progress: bool) -> None:
        search, batch, problem = self.search, self.search.batch, self.search.problem
        with Interrupts() as interrupts, evaluator(problem, 1, None) as evaluate:
            while search.evaluations < most and (elite := self._beliefs.next_trial()) is not None:
                genotype, started = search.starts[elite, None], time.perf_counter()
                number = interrupts.whole(search.open_batch_of, genotype)
                row = search.decoded(genotype)
                if self._is_bare:
                    results = self._asked(row, elite)
                else:
                    if problem.takes_seed:
                        batch.seeds[0] = seed_of(search.counters.seed_key, int(number[0]))
                    row = problem.genes.to_evaluate(problem.with_seeds(row, batch.seeds[:1]))
                    [results] = (each for done, each in evaluate(Trials(number, row)) if len(done))
                results = results._replace(seconds=np.array([time.perf_counter() - started]))
                interrupts.whole(search.accept, number, results)
                score = batch.fitness[0]
                if batch.niches[0] == FAILED or not scores.is_elite(search.elites, score):
                    score = np.nan
                self._beliefs.tell(elite, score, self._places(batch.descriptors[:1])[0])
                if progress:
                    self._show(elite, problem.sign * score)

    def _asked(self, row: Floats, elite: int) -> Results:
        """Call a bare function. Unless it gives a descriptor, the elite keeps its own."""
        problem = self.search.problem
        [solution] = problem.genes.arguments(row)
        returned = problem.function(solution)
        if isinstance(returned, tuple):
            return read_one(returned, problem)
        with contextlib.suppress(TypeError):
            if (fitness := checks.floats(returned, "the fitness")).size == 1:
                return Results(fitness.reshape(1), self._descriptors[[elite]])
        raise BadReturn(
            f"{problem.name!r} must return the fitness as a number, or NaN for a failure; "
            f"got {checks.short(returned)}"
        )

    def _show(self, elite: int, fitness: float) -> None:
        search = self.search
        found = "failed" if np.isnan(fitness) else f"{fitness:.4g}"
        best = search.container.headline(search.problem.sign) if search.elite_slots().any() else ""
        line = f"trial {search.evaluations}: {found}, where the map has {self._mapped[elite]:.4g}"
        print(line + f"; {best}" * bool(best), file=sys.stderr)

    def result(self) -> Result:
        search = self.search
        search.undo_breeding()  # drops a trial that was cut short
        return Result(self._settings, snapshot.capture(search, copy=False), search.problem.genes)


def _with_function(problem: Problem, function: Callable[[Any], Any]) -> Problem:
    """Return the run's problem for a function that takes no seed, and reports no constraints."""
    plain = Problem(problem.genes, problem.descriptors, problem.minimize, labels=problem.labels)
    return dataclasses.replace(plain, name=checks.name_of(function), function=function)
