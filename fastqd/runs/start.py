"""From a user's arguments, and perhaps an earlier run, to a search and its settings."""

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
from ..compiled.precompile import compiling
from ..features import blueprint_for
from ..files import inputs
from ..files.centroid_cache import unit_cvt
from ..niches.niches import Grid, Niches, lookup_kernels
from ..operators import names
from ..operators.names import OperatorLike
from ..problem.jitted import compiles
from ..problem.problem import UNDECLARED, Problem
from ..problem.space import Space
from ..search import snapshot
from ..search.search import Search
from ..state.records import Sizes
from ..version import __version__
from . import resuming
from .diagnostics import settings as advice
from .initial import starts_of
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
    resample: float | None = None,
    earlier: Result | None = None,
) -> tuple[Search, dict[str, Any]]:
    """With `earlier`, the search continues that run, which must have the same settings."""
    operator, bounds = names.resolve(operator), problem.bounds
    space = problem.descriptors
    resample = check_resample(resample, problem)
    batch_size = checks.count(batch_size, "batch_size", most=checks.MAX_BATCH)
    if earlier and initial is AS_EARLIER:
        starts = earlier._arrays["starts"]
        initial = starts if len(starts) else earlier.settings["initial"]
    else:
        initial = starts_of(initial, problem.genes)
    if seed is None:
        seed = earlier.settings["seed"] if earlier else secrets.randbits(48)
    seed = checks.seed(seed)
    niches = _as_meant(niches, space)
    is_cvt = not isinstance(niches, Grid) and not np.iterable(niches)
    if isinstance(niches, Grid):
        count = niches._size(len(space))
    else:
        count = checks.count(niches if is_cvt else len(niches), "niches")

    name, options = names.describe(operator)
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
        "resample": resample,
        "labels": problem.labels,
        "source": None,
        "versions": versions(),
    }
    sizes = Sizes(len(bounds), len(space), count, batch_size)
    blueprint = blueprint_for(problem, operator, sizes, settings)
    blueprint.check_size()
    if earlier:
        keys = [
            "task",
            "operator",
            "niches",
            "grid",
            "batch_size",
            "initial",
            "seed",
            "resample",
            *UNDECLARED,
        ]
        unnamed = None in (problem.name, earlier.settings["task"])  # ask and tell know no task
        resuming.refuse("run", resuming.differences(settings, earlier.settings, keys[unnamed:]))
    advice.on_settings(blueprint)
    lookup = lookup_kernels(count, len(space), isinstance(niches, Grid))
    with compiling([*lookup, *blueprint.kernels()], f"a search with {name}"):
        division = _divide(count if is_cvt else niches, space, earlier)
        compiles(problem)
    search = Search(blueprint, division, initial, seed)
    if earlier:
        then = (earlier._arrays[n] for n in ("bounds", "descriptor_bounds", "centroids", "starts"))
        pairs = zip(resuming.shaping_arrays(search).items(), then, strict=True)
        changed = [name for (name, new), old in pairs if not np.array_equal(new, old)]
        resuming.refuse("run", [f"{name} changed" for name in changed])
        snapshot.restore(search, earlier._arrays)
    return search, settings


def check_resample(resample: Any, problem: Problem) -> float | None:
    if resample is None:
        return None
    if not problem.noisy:
        raise ValueError("resample needs a task with noisy=True")
    return checks.number(resample, "resample", least=0, most=0.99)


def _as_meant(niches: Any, space: Space) -> Any:
    """A grid may be written (5, 5) or "5x5", and centroids may be in a file."""
    if (
        isinstance(niches, str)
        and re.fullmatch(r"(\d+x)+\d*", niches)
        and not os.path.exists(niches)
    ):
        return Grid(tuple(map(int, niches.rstrip("x").split("x"))))
    if isinstance(niches, str | os.PathLike):
        return inputs.read_centroids(niches, space)
    shape = tuple(niches) if np.iterable(niches) and len(space) == length_hint(niches) else ()
    if shape and all(isinstance(cells, numbers.Integral) for cells in shape):
        return Grid(shape)
    return niches


def _divide(niches: Any, space: Space, earlier: Result | None) -> Niches:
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
    return Niches.stretched(unit_cvt(niches, len(space)), bounds, logs)


def versions() -> dict[str, str]:
    return {
        "fastqd": __version__,
        "numba": numba.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }
