"""A run's elites, evaluated again on another task."""

import dataclasses
from collections.abc import Generator
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..checks import Floats
from ..files.export import Columns
from ..niches.layout import to_unit
from ..operators import names
from ..tasks.genotypes import to_genotypes
from ..tasks.problem import Problem
from ..workers.evaluation import evaluator
from ..workers.interrupts import Interrupts
from . import snapshot
from .result import Result
from .start import start

_FIGURES = (
    "mean_fitness_before",
    "mean_fitness_after",
    "max_fitness_before",
    "max_fitness_after",
    "median_loss",
    "correlation",
    "median_shift",
)


class Reevaluation:
    """A new run on the same niches, whose initial solutions are the elites of `earlier`."""

    def __init__(self, earlier: Result, problem: Problem) -> None:
        self.before, self.problem = earlier.archive, problem
        archive, settings = earlier.archive, earlier.settings
        if not len(archive):
            raise ValueError("the run has no elites to evaluate: its archive is empty")
        for what, then, now in (
            ("genes", archive.bounds, problem.bounds),
            ("descriptors", archive.descriptor_bounds, problem.descriptor_bounds),
        ):
            if len(then) != len(now):
                raise ValueError(
                    f"the run has {len(then)} {what}, but {problem.name} has {len(now)}"
                )
        to_genotypes(archive.solutions, problem.bounds, "the run's solutions")

        # Nothing is bred here. The run's settings are kept for whoever continues the new one.
        self.search, self._settings = start(
            dataclasses.replace(problem, descriptor_bounds=archive.descriptor_bounds.copy()),
            operator=names.rebuild(settings) or "iso_line_dd",
            niches=archive.grid or archive.centroids,
            batch_size=settings["batch_size"],
            initial=archive.solutions,
            seed=settings["seed"],
        )
        self._settings |= {"evaluations": len(archive), "cvt": settings["cvt"]}
        self.fitness = np.full_like(archive.fitness, np.nan)
        self.descriptors = np.full_like(archive.descriptors, np.nan)

    def steps(self, workers: int, executor: Executor | None) -> Generator[None, None, None]:
        """Evaluates the elites, and yields whenever there is progress to show."""
        with Interrupts() as interrupts, evaluator(self.problem, workers, executor) as evaluate:
            for fitness, descriptors in evaluate(self.before.solutions.copy()):
                interrupts.whole(self._record, fitness, descriptors)
                yield

    def _record(self, fitness: Floats, descriptors: Floats) -> None:
        search = self.search
        first, stop = search.evaluations, search.evaluations + len(fitness)
        valid = np.isfinite(fitness) & np.isfinite(descriptors).all(axis=1)
        self.fitness[first:stop][valid] = fitness[valid]
        self.descriptors[first:stop][valid] = descriptors[valid]
        while search.evaluations < stop:
            search.breed()
            rows = slice(search.evaluations, min(stop, search.evaluations + search.waiting))
            search.tell(self.fitness[rows], self.descriptors[rows])

    def result(self) -> Result:
        return Result(self._settings, snapshot.capture(self.search, copy=False))

    def _niches(self) -> np.ma.MaskedArray:
        """Where each elite now belongs; masked if it failed."""
        failed = np.isnan(self.fitness)
        niches = np.zeros(len(failed), np.int64)
        niches[~failed] = self.search.niches.find(self.descriptors[~failed])
        return np.ma.masked_array(niches, failed)

    def columns(self) -> Columns:
        """One row per elite of the earlier run."""
        return {
            "niche_before": self.before.niches,
            "niche_after": self._niches(),
            "fitness_before": self.before.fitness,
            "fitness_after": self.fitness,
            "descriptor_before": self.before.descriptors,
            "descriptor_after": self.descriptors,
            "solution": self.before.solutions,
        }

    def figures(self) -> dict[str, Any]:
        """Means, medians and the correlation leave out the elites that failed. None: undefined."""
        archive, valid = self.before, ~np.isnan(self.fitness)
        before, after = archive.fitness[valid], self.fitness[valid]
        places = [
            to_unit(descriptors[valid], archive.descriptor_bounds)
            for descriptors in (archive.descriptors, self.descriptors)
        ]
        measured: dict[str, Any] = dict.fromkeys(_FIGURES)
        with np.errstate(all="ignore"):
            measured["max_fitness_before"] = archive.fitness.max()
            if valid.any():
                measured |= {
                    "mean_fitness_before": before.mean(),
                    "mean_fitness_after": after.mean(),
                    "max_fitness_after": after.max(),
                    "median_loss": np.median(before - after),
                    "median_shift": np.median(np.linalg.norm(places[0] - places[1], axis=1)),
                }
            if valid.any() and np.ptp(before) and np.ptp(after):
                measured["correlation"] = np.corrcoef(before, after)[0, 1]
        return {
            "elites": len(archive),
            "failures": int((~valid).sum()),
            "same_niche": float((self._niches().filled(-1) == archive.niches).mean()),
            "archive_size": int(self.search.tally.elites),
            **{
                name: float(value) if value is not None and np.isfinite(value) else None
                for name, value in measured.items()
            },
        }
