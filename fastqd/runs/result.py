"""What a run gives back."""

import collections
import copy
import dataclasses
import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import Floats
from ..features.objects import ObjectSolutions
from ..features.trials import KeptTrials
from ..niches.layers import separated
from ..niches.niches import Grid, Niches
from ..niches.vectors import VectorNiches
from ..problem.problem import Problem, recorded
from ..problem.space import Space
from ..problem.store import Store
from ..search import clock, snapshot, stored
from ..search.archive import Archive
from ..search.blueprint import Blueprint
from ..search.extension import Arrays, Notice, info_format_in, objectives_in
from ..search.feature import Feature
from ..search.ledger import Ledger, add_notes
from ..search.search import Search
from ..storage import atomic, log, runfile
from ..storage.schema import blueprint_of
from .diagnostics.results import failures, notices
from .replay import add_without_breeding, say_if_damaged

_NOT_COUNTS = (
    "mean_fitness",
    "max_fitness",
    "hypervolume",
    "max_hypervolume",
    "spacing",
    "spread",
    "similarity",
)


class Result:
    """A run, finished or not.

    Attributes:
        archive: The elites.
        history: Equally long arrays with one entry per batch: `evaluations`, `archive_size`,
            `mean_fitness`, `max_fitness`, `failures` and `seconds`. With `metrics_at`, also
            `spread` and `similarity`, which are NaN where they were not measured. With constraints,
            also `infeasible`. With `minimize`, `max_fitness` is the lowest fitness. With
            `objectives`, `hypervolume` and `max_hypervolume`, which is the largest of any one
            niche, take the place of `mean_fitness` and `max_fitness`. With an `Embedding` and no
            fixed niches, also `spacing`, the mean distance from an elite to the nearest fitter one.
        failures: By cause ("nan", "exception", "timeout" or "dead_worker"): a `count`, and one
            example's `solution` and `detail`.
        trials: With `keep_trials`, every evaluation in the order of their results, as columns like
            those of `Archive.table()`. `number` is the order in which the trials were handed out,
            `parent` and `mate` are such numbers or -1, `status` is "ok", "infeasible", "repeat", a
            cause of failure, or "lost" if the solution was in a damaged file, `entered` says
            whether the solution entered the archive, `error` why it failed, `mutation` which named
            mutation made it, and `seconds` how long the evaluation took.
        spent: The sum so far for each name in the run's budget or given to `context.record`.
        settings: What the run was made with, including the seed that was used.
    """

    def __init__(
        self,
        settings: dict[str, Any],
        source: Arrays | Callable[[], Arrays],
        genes: Space | None = None,
    ) -> None:
        """`genes` are the task's own, whose `Objects` can decode solutions, as no file can."""
        self._settings, self._source = settings, source
        self._read_from: dict[Path, int] = {}  # its file, and that file's `runfile.identity`
        self._search_files: dict[Path, int] | None = (
            None  # the same for the `MapElites` that made the result
        )
        self._genes = genes and genes.decoding_as(genes)  # a copy that refers to no search

    def __repr__(self) -> str:
        made, failed = (int(self._arrays[f"counters_{n}"]) for n in ("evaluations", "failures"))
        return (
            f"<Result: {len(self.archive):,} elites after {made:,} evaluations, {failed:,} failed>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._settings, self._arrays)

    @property
    def _arrays(self) -> Arrays:
        """The run's arrays. For a callback they are copied from the search only when read."""
        if callable(self._source):
            self._source = self._source()
        return self._source

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        return copy.deepcopy(self._settings) | self._blueprint.container.settings(self._arrays)

    @functools.cached_property
    def _store(self) -> Store:
        return stored.store_in(self._arrays)

    @functools.cached_property
    def _problem(self) -> Problem:
        settings = self._settings
        problem = recorded(settings, self._arrays["bounds"], self._arrays["descriptor_bounds"])
        if self._genes:
            problem = dataclasses.replace(problem, genes=problem.genes.decoding_as(self._genes))
        return dataclasses.replace(
            problem.with_store(self._store),
            name=settings["task"],
            options=settings["task_options"],
            labels=settings["labels"],
        )

    @functools.cached_property
    def _blueprint(self) -> Blueprint:
        return blueprint_of(self._settings, self._problem)

    @property
    def _notices(self) -> dict[str, Notice]:
        return notices(self._problem, self._blueprint.extensions, self._arrays)

    def _feature(self, kind: type[Feature]) -> Any:
        return next((each for each in self._blueprint.features if isinstance(each, kind)), None)

    @functools.cached_property
    def _trials(self) -> dict[str, np.ndarray]:
        """The trials' columns, including the info that holds arrays."""
        if not (kept := self._feature(KeptTrials)):
            raise AttributeError("only a run with keep_trials=True (--keep-trials) has trials")
        store = stored.store_in(self._arrays, (stored.OF_TRIALS, stored.OWN))
        return kept.table(self._arrays, self.archive._niches.find, store)

    @property
    def trials(self) -> dict[str, np.ndarray]:
        return {name: column for name, column in self._trials.items() if column.ndim == 1}

    @property
    def failures(self) -> dict[str, dict[str, Any]]:
        return failures(self._problem, self._arrays)

    @property
    def spent(self) -> dict[str, float]:
        totals, of_children = self._ledger.totals.copy(), collections.defaultdict[str, float](float)
        if maker := self._feature(ObjectSolutions):
            for each in totals, of_children:
                add_notes(each, maker.children.open_notes())
        recorded = [name for name in (*self._ledger.recorded, *of_children) if name in totals]
        return {name: totals[name] for name in (*self._settings.get("budget", ()), *recorded)}

    @functools.cached_property
    def _ledger(self) -> Ledger:
        """The run's ledger. Reading it also brings the blueprint's features up to date."""
        return snapshot.recall(Ledger(), self._blueprint.extensions, self._arrays)

    @property
    def _mutations(self) -> dict[str, dict[str, Any]]:
        """The calls, gains, repeats, failures and costs of each named mutation."""
        spent, maker = self.spent, self._feature(ObjectSolutions)
        return {
            name: report | {"costs": {key: report["costs"].get(key, 0.0) for key in spent}}
            for name, report in (maker.children.bandit.report.items() if maker else ())
        }

    def _niches(self, elites: Floats) -> Niches:
        """Return the run's niches. Where none are fixed, they lie around these descriptors."""
        space, shape = self._problem.descriptors, self._settings["grid"]
        centroids, bounds = self._arrays["centroids"], self._arrays["descriptor_bounds"]
        if not self._blueprint.container.has_fixed_niches:
            return VectorNiches(elites, space.metric, self._settings["niches"])
        if space.metric:
            return VectorNiches(centroids, space.metric)
        niches = Niches(centroids, bounds, shape and Grid(shape), space.logs)
        return separated(niches, space.categories)

    @functools.cached_property
    def archive(self) -> Archive:
        arrays, problem = self._arrays, self._problem
        rows: Any = ~np.isnan(arrays["fitness"]) if len(arrays["unfit_scores"]) else slice(None)
        elites = {
            name: arrays[name][rows] for name in ("genotypes", "fitness", "descriptors", "niches")
        }
        if problem.objectives:
            elites["fitness"] = objectives_in(arrays, len(problem.objectives))[rows]
        facts = self._blueprint.container.elite_facts(arrays, rows)
        info = info_format_in(arrays).unpack(
            arrays["info"][rows], self._store, as_floats=facts.averaged
        )
        return Archive(
            **elites,
            bounds=arrays["bounds"],
            division=self._niches(arrays["descriptors"]),
            problem=problem,
            info=info,
            facts=facts,
            reference=self.settings.get("reference"),
        )

    @functools.cached_property
    def history(self) -> dict[str, np.ndarray]:
        rows, measured = self._arrays["history"], self._arrays["measurements"]
        names: tuple[str, ...] = self._blueprint.history_columns
        if len(measured):
            names += "spread", "similarity"
            rows = np.vstack([measured, np.pad(rows, [(0, 0), (0, 2)], constant_values=np.nan)])
            rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        return {
            name: column.astype(np.float64 if name in _NOT_COUNTS else np.int64)
            for name, column in zip(names, rows.T, strict=True)
        } | {"seconds": clock.seconds_at(rows[:, 0], self._arrays.get(clock.ARRAY))}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to one `.npz` file. An existing file is replaced, whole or not at all.

        A `MapElites` does not save over its own file once another program has changed the file.
        """
        with atomic.exclusive(path) as target:
            left_as = (self._search_files or {}).get(target)
            if left_as is not None and runfile.identity(target) not in (left_as, None):
                raise FileExistsError(
                    f"{path} has been changed since this search read or saved it, and saving would "
                    "lose those changes. Save under another name. A new run can then take the "
                    "results of both files, as known=[one, other]."
                )
            arrays = {name: a for name, a in self._arrays.items() if name != runfile.LOG_KEY}
            runfile.write(target, self._settings, arrays)
            if left_as is not None:
                atomic.remove(log.path_of(target))  # the search has taken in its results
            if self._search_files is not None:
                self._search_files[target] = runfile.identity(target) or 0


def load(path: str | os.PathLike[str]) -> Result:
    """Read a run that `evolve(out=...)` or `Result.save` wrote. No code in the file can run.

    An unfinished run also includes the results in the log beside its file.
    """
    target = Path(os.path.realpath(os.path.expanduser(path)))
    identity, run = runfile.identity(target), Result(*runfile.read(path))
    if runfile.LOG_KEY in run._arrays:
        run = _with_log(run, log.path_of(target))
    run._read_from = {target: identity or 0}
    return run


def _with_log(run: Result, path: Path) -> Result:
    arrays, settings = run._arrays, run._settings
    try:
        contents = log.read(path, *run._blueprint.sizes[:2], run._problem.objectives)
    except FileNotFoundError:
        return run
    if contents.key != arrays[runfile.LOG_KEY]:
        return run
    say_if_damaged(path, contents)
    if not contents.entries:
        return run
    problem = dataclasses.replace(run._problem, timed=settings["keep_trials"])
    starts = arrays["starts"] if len(arrays["starts"]) else settings["initial"]
    niches = run._niches(arrays["descriptors"][:0])
    search = Search(blueprint_of(settings, problem), niches, starts, settings["seed"])
    snapshot.restore(search, arrays)
    add_without_breeding(search, contents.entries)
    return Result(settings, snapshot.capture(search, copy=False))
