"""From a user's arguments, and perhaps an earlier run, to a search and its settings."""

import os
import platform
import secrets
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from ..compiled.ahead import compiling
from ..compiled.records import Sizes
from ..files import inputs
from ..files.centroid_cache import cvt
from ..niches.layout import Grid, Niches, lookup_kernels
from ..operators import names
from ..operators.names import OperatorLike
from ..search.archive import Archive
from ..search.blueprint import Blueprint
from ..search.search import Search
from ..tasks.genotypes import to_genotypes
from ..tasks.problem import Problem
from ..version import __version__
from . import resuming, snapshot
from .result import Result

NichesLike = int | float | Grid | ArrayLike | str | os.PathLike[str]
InitialLike = int | float | ArrayLike | Result | Archive | str | os.PathLike[str]

AS_EARLIER: Any = object()  # for `initial`: solutions would not give the same genotypes back


def start(
    problem: Problem,
    *,
    operator: OperatorLike,
    niches: Any,
    batch_size: int,
    initial: Any,
    seed: int | None,
    earlier: Result | None = None,
) -> tuple[Search, dict[str, Any]]:
    """With `earlier`, the search continues that run, which must have the same settings."""
    operator, bounds = names.resolve(operator), problem.bounds
    descriptor_bounds = problem.descriptor_bounds
    batch_size = checks.count(batch_size, "batch_size", most=checks.MAX_BATCH)
    if earlier and initial is AS_EARLIER:
        starts = earlier._arrays["starts"]
        initial = starts if len(starts) else earlier.settings["initial"]
    else:
        initial = _initial(initial, bounds)
    if seed is None:
        seed = earlier.settings["seed"] if earlier else secrets.randbits(48)
    seed = checks.count(seed, "seed", least=0)
    if isinstance(niches, str | os.PathLike):
        niches = inputs.read_centroids(niches, len(descriptor_bounds))
    is_cvt = not isinstance(niches, Grid) and not np.iterable(niches)
    if isinstance(niches, Grid):
        count = niches._size(len(descriptor_bounds))
    else:
        count = checks.count(niches if is_cvt else len(niches), "niches")
    blueprint = Blueprint(
        problem, operator, Sizes(len(bounds), len(descriptor_bounds), count, batch_size)
    )
    blueprint.check_size()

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
        "versions": versions(),
    }
    if earlier:
        keys = ["task", "operator", "niches", "grid", "batch_size", "initial", "seed"]
        unnamed = None in (problem.name, earlier.settings["task"])  # ask and tell know no task
        resuming.refuse("run", resuming.differences(settings, earlier.settings, keys[unnamed:]))
    lookup = lookup_kernels(count, len(descriptor_bounds), isinstance(niches, Grid))
    with compiling([*lookup, *blueprint.kernels()], f"a search with {name}"):
        layout = _lay_out(count if is_cvt else niches, descriptor_bounds, earlier)
        problem.compiled()
    search = Search(blueprint, layout, initial, seed)
    if earlier:
        then = (earlier._arrays[n] for n in ("bounds", "descriptor_bounds", "centroids", "starts"))
        pairs = zip(resuming.shaping_arrays(search).items(), then, strict=True)
        changed = [name for (name, new), old in pairs if not np.array_equal(new, old)]
        resuming.refuse("run", [f"{name} changed" for name in changed])
        snapshot.restore(search, earlier._arrays)
    return search, settings


def _lay_out(niches: Any, bounds: Floats, earlier: Result | None) -> Niches:
    if isinstance(niches, Grid):
        return Niches.regular(niches, bounds)
    if not isinstance(niches, int):
        return Niches.around(niches, bounds)
    if earlier and earlier.settings["cvt"] and earlier.archive.centroids.shape[1] == len(bounds):
        return Niches(earlier._arrays["centroids"], bounds)  # another machine's CVT may round apart
    return Niches(cvt(niches, bounds), bounds)


def versions() -> dict[str, str]:
    return {
        "fastqd": __version__,
        "numba": numba.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }


def _initial(initial: Any, bounds: Floats) -> int | Floats:
    """A count of random genotypes, or the given ones."""
    if isinstance(initial, Result):
        initial = initial.archive
    if isinstance(initial, Archive):
        initial = initial.solutions
    elif isinstance(initial, str) and initial == "zero":
        initial = np.zeros(len(bounds))
    elif isinstance(initial, str | os.PathLike):
        initial = inputs.read_solutions(initial, len(bounds))
    elif not np.iterable(initial):
        return checks.count(initial, "initial", least=0, most=checks.MAX_EVALUATIONS)
    solutions = np.atleast_2d(checks.floats(initial, "initial"))
    return to_genotypes(checks.matrix(solutions, "initial", len(bounds)), bounds, "initial")
