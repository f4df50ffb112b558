"""From a user's arguments, and perhaps an earlier run, to a search and its settings."""

import dataclasses
import numbers
import os
import platform
import re
import secrets
from operator import length_hint
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..assembly import blueprint_for
from ..compiled.precompile import compiling
from ..evaluation.jitted import compiles
from ..niches import layers
from ..niches.niches import Grid, Niches, lookup_kernels
from ..niches.vectors import VectorNiches
from ..operators import CMAMAE, Iso, IsoSA, names
from ..operators.base import Operator, Unset
from ..operators.names import OperatorLike
from ..problem import unbounded
from ..problem.problem import UNDECLARED, Problem
from ..problem.space import Space
from ..problem.store import Store
from ..search import snapshot
from ..search.search import Search
from ..state.records import Sizes
from ..storage.centroid_cache import placed
from ..tables import inputs
from ..version import __version__
from . import known as known_results
from . import recommended, resuming
from .diagnostics import advise
from .diagnostics import settings as advice
from .earlier import read_centroids, read_known, starts_of
from .result import Result

NichesLike = int | float | Grid | ArrayLike | str | os.PathLike[str]

AS_EARLIER: Any = object()  # for `initial`: solutions would not give the same genotypes back


def start(
    problem: Problem,
    *,
    operator: OperatorLike,
    niches: Any,
    batch_size: int,
    initial: Any,
    seed: checks.SeedLike,
    keep_trials: Any = False,
    known: Any = None,
    earlier: Result | None = None,
    evaluations: int | recommended.Outlook = recommended.UNKNOWN_BUDGET,
    workers: int = 1,
) -> tuple[Search, dict[str, Any]]:
    """Return a search and its settings. It continues `earlier`, whose settings must be the same.

    `evaluations` and `workers` only guide what "recommended" picks.
    """
    picked = earlier and earlier.settings.get("recommended")
    if names.is_recommended(operator):
        given = {"niches": niches, "batch_size": batch_size, "initial": initial}
        picks = recommended.picks(problem, evaluations, workers, given)
        picks = recommended.kept(picks, earlier.settings) if earlier else picks
        operator, picked = picks["operator"], picked or list(picks)
        niches, batch_size, initial = (picks.get(*item) for item in given.items())
    problem = problem.with_store(Store())
    operator, bounds = _suited(operator, problem, earlier), problem.bounds
    space, keep_trials = problem.descriptors, checks.switch(keep_trials, "keep_trials")
    problem = dataclasses.replace(problem, timed=keep_trials)
    if earlier:  # that run holds all that it took from files, so the files may be gone
        saved, has_centroids = (
            earlier._arrays,
            not (earlier.settings["cvt"] or earlier.archive.grid),
        )
        sources = known if isinstance(known, list | tuple) else [known]
        known = None if earlier.settings["known"] and any(map(_is_gone, sources)) else known
        initial = AS_EARLIER if len(saved["starts"]) and _is_gone(initial) else initial
        niches = saved["centroids"] if has_centroids and _is_gone(niches) else niches
    known = None if known is None else read_known(known, problem)
    batch_size = checks.count(batch_size, "batch_size", most=checks.MAX_BATCH)
    if earlier and initial is AS_EARLIER:
        starts = earlier._arrays["starts"]
        initial = starts if len(starts) else earlier.settings["initial"]
    else:
        initial = starts_of(initial, problem.genes)
        if isinstance(initial, int) and not problem.genes.can_sample:
            initial = _without_starts(has_parents=bool(known or earlier))
        elif earlier and not isinstance(initial, int):
            starts = earlier._arrays["starts"]
            initial = problem.genes.as_earlier(initial, starts, earlier._problem.genes)
    if seed is None:
        seed = earlier.settings["seed"] if earlier else secrets.randbits(48)
    seed = checks.seed(seed)
    niches = _as_meant(niches, space)
    is_cvt = not isinstance(niches, Grid) and not np.iterable(niches)
    if isinstance(niches, Grid):
        space.need_bounds("a grid of niches")
        count = niches._size(len(space))
    else:
        count = checks.count(niches if is_cvt else len(niches), "niches")
        count = layers.count_for(count, space.categories) if is_cvt else count

    name, options = names.describe(operator) if operator else ("mutate", None)
    settings = {
        "task": problem.name,
        "task_options": problem.options,
        "operator": name,
        "operator_options": options,
        "niches": count,
        "grid": list(niches.shape) if isinstance(niches, Grid) else None,
        "cvt": is_cvt,
        "batch_size": batch_size,
        "initial": initial if isinstance(initial, int) else len(initial),
        "seed": seed,
        "evaluations": None,
        **problem.declaration(),
        "keep_trials": keep_trials,
        "known": known and known_results.digest(known),
        "labels": problem.labels,
        "source": None,
        "versions": versions(),
        **({"recommended": picked} if picked else {}),
    }
    sizes = Sizes(len(bounds), len(space), count, batch_size)
    # Features walk over the genes, so what surely cannot fit is refused before they are made.
    checks.memory(
        8 * len(bounds) * (count + batch_size),
        f"a run with {count:,} niches, {len(bounds):,} genes and a batch_size of {batch_size:,}",
    )
    blueprint = blueprint_for(problem, operator, sizes, settings)
    blueprint.check_size()
    if not earlier and isinstance(operator, Operator) and (reason := operator._refusal(sizes)):
        raise ValueError(reason)
    if earlier:
        keys = [
            "task",
            "operator",
            "niches",
            "grid",
            "batch_size",
            "initial",
            "seed",
            "keep_trials",
            *UNDECLARED,
        ]
        unnamed = None in (problem.name, earlier.settings["task"])  # ask and tell know no task
        resuming.refuse("run", resuming.differences(settings, earlier.settings, keys[unnamed:]))
    advice.on_settings(blueprint)
    has_lookup = blueprint.container.has_fixed_niches
    lookup = lookup_kernels(count, len(space), isinstance(niches, Grid)) if has_lookup else []
    with compiling([*lookup, *blueprint.kernels()], f"a search with {name}"):
        division = _divide(count if is_cvt else niches, space, earlier)
        division = layers.separated(division, space.categories)
        compiles(problem)
    search = Search(blueprint, division, initial, seed)
    if earlier:
        resuming.refuse("run", resuming.changed_arrays(search, earlier._arrays))
        snapshot.restore(search, earlier._arrays)
        if settings["known"] not in (None, earlier.settings["known"]):
            advice.on_other_known()
        settings["known"] = earlier.settings["known"]
    elif known:
        known_results.teach(search, known)
    return search, settings


def _is_gone(given: Any) -> bool:
    """Whether an argument is the name of a file that does not exist."""
    is_name = isinstance(given, str | os.PathLike) and given != "zero"
    if is_gone := is_name and not os.path.exists(os.path.expanduser(given)):
        advise(f"there is no file {given}, so the run goes on with what it took when it began.")
    return is_gone


def _without_starts(has_parents: bool) -> int:
    if not has_parents:
        raise ValueError(
            "there is nothing to start from: list some solutions as initial, or give Objects a "
            "sample function"
        )
    return 0


def _suited(operator: Any, problem: Problem, earlier: Result | None) -> Any:
    """Return the operator adjusted to the task, or None for `Objects`, which bring their own.

    Where all genes are `Normal`, an isotropic step that was left at its default is one sigma.
    On fronts, thresholds that lag would reward a niche's hypervolume, and not an offspring's gain.
    """
    genes = problem.genes
    if operator is names.DEFAULT and not genes.are_numbers:
        return None
    operator = names.resolve(operator)
    genes.need_numbers(f"the operator {names.describe(operator)[0]!r}")
    if (
        problem.objectives
        and isinstance(operator, CMAMAE)
        and isinstance(operator.learning_rate, Unset)
    ):
        operator = dataclasses.replace(operator, learning_rate=1)
    if not isinstance(operator, Iso | IsoSA | CMAMAE) or not genes.normal.all():
        return operator
    begun = (earlier and earlier.settings["operator_options"]) or {}
    if spells_out_sigma(operator, genes) and begun.get("sigma") == unbounded.SIGMA:
        advice.on_other_sigma(operator.sigma)
    elif not isinstance(operator.sigma, Unset):
        return operator
    return dataclasses.replace(operator, sigma=unbounded.SIGMA)


def spells_out_sigma(operator: Any, genes: Space) -> bool:
    """Whether sigma was given as the default's number, where leaving it out means another step.

    Earlier releases took such a sigma as left out, and the runs that they began must go on that
    way.
    """
    is_given = isinstance(operator, Iso | IsoSA | CMAMAE) and not isinstance(operator.sigma, Unset)
    return is_given and operator.sigma == type(operator).sigma and bool(genes.normal.all())


def _as_meant(niches: Any, space: Space) -> Any:
    """Read `niches`: a grid may be (5, 5) or "5x5", and centroids may be in a file or a table."""
    niches = inputs.centroids_of(niches, space)
    if (
        isinstance(niches, str)
        and re.fullmatch(r"(\d+x)+\d*", niches)
        and not os.path.exists(niches)
    ):
        return Grid(tuple(map(int, niches.rstrip("x").split("x"))))
    if isinstance(niches, str | os.PathLike):
        return read_centroids(niches, space)
    shape = tuple(niches) if np.iterable(niches) and len(space) == length_hint(niches) else ()
    if shape and all(isinstance(cells, numbers.Integral) for cells in shape):
        return Grid(shape)
    return niches


def _divide(niches: Any, space: Space, earlier: Result | None) -> Niches:
    if space.metric:
        return VectorNiches.given(niches, len(space), space.metric)
    bounds, logs = space.reach, space.logs
    saved = earlier._arrays if earlier and earlier.archive.centroids.shape[1] == len(space) else {}
    # Until its first results, a search knows nothing of the ranges that it must learn.
    bounds[space.learned] = saved["descriptor_bounds"][space.learned] if saved else (0, 1)
    if isinstance(niches, Grid):
        return Niches.regular(niches, bounds, logs)
    if not isinstance(niches, int):
        if space.learned.any():
            raise ValueError(
                "given centroids cannot follow a range that is learned: give a number of "
                "niches, or a Grid"
            )
        advice.on_centroids(division := Niches.around(niches, bounds, logs))
        return division
    if earlier and saved and earlier.settings["cvt"]:  # another machine's CVT may round apart
        return Niches(saved["centroids"], bounds, None, logs)
    return placed(niches, space, bounds)


def versions() -> dict[str, str]:
    return {
        "fastqd": __version__,
        "numba": numba.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }
