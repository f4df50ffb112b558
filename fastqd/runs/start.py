"""From a user's arguments, and perhaps an earlier run, to a search and its settings."""

import os
import platform
import secrets
from typing import Any

import numba
import numpy as np

from .. import checks
from ..archive import Archive
from ..checks import Floats
from ..files import inputs
from ..files.centroid_cache import cvt
from ..genotypes import to_genotypes
from ..map_elites import Search, check_size
from ..niches import Grid, Niches
from ..operators import names
from ..operators.recipe import recipe_for
from ..tasks.task import Task
from ..version import __version__
from . import snapshot
from .result import Result

AS_EARLIER = object()  # for `initial`: solutions would not give the same genotypes back

_SHAPING = {
    "bounds": "bounds",
    "descriptor_bounds": "descriptor_bounds",
    "centroids": "niches (the centroids)",
    "starts": "initial (the solutions)",
}


def start(
    bounds: Floats,
    descriptor_bounds: Floats,
    *,
    task: Task | None,
    operator: Any,
    niches: Any,
    batch_size: Any,
    initial: Any,
    seed: Any,
    earlier: Result | None = None,
) -> tuple[Search, dict[str, Any]]:
    """With `earlier`, the search continues that run, which must have the same settings."""
    operator = names.resolve(operator)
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
    recipe = recipe_for(operator, len(bounds), count, batch_size)
    check_size(recipe, len(bounds), len(descriptor_bounds), count, batch_size)

    name, options = names.describe(operator)
    settings = {
        "task": task.name if task else None,
        "task_options": task._options if task else None,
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
        _refuse_changed_settings(settings, earlier.settings)
        _refuse_changed_arrays({"bounds": bounds, "descriptor_bounds": descriptor_bounds}, earlier)
    if isinstance(niches, Grid):
        layout = Niches.regular(niches, descriptor_bounds)
    elif not is_cvt:
        layout = Niches.around(niches, descriptor_bounds)
    elif earlier and earlier.settings["cvt"]:  # another machine's CVT may differ in its last bits
        layout = Niches(earlier._arrays["centroids"], descriptor_bounds)
    else:
        layout = Niches(cvt(count, descriptor_bounds), descriptor_bounds)
    search = Search(bounds, layout, operator, batch_size, initial, seed)
    if earlier:
        _refuse_changed_arrays(
            {"centroids": layout.centroids, "starts": search.space.starts}, earlier
        )
        snapshot.restore(search, earlier._arrays)
    return search, settings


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


def _refuse_changed_settings(now: dict[str, Any], then: dict[str, Any]) -> None:
    keys = ["task", "operator", "niches", "grid", "batch_size", "initial", "seed"]
    if None in (now["task"], then["task"]):  # ask/tell knows no task
        keys.remove("task")
    changes = []
    for key in keys:
        options = f"{key}_options"
        if now[key] != then[key]:
            changes.append(f"{key} was {then[key]!r}, and is now {now[key]!r}")
        elif now.get(options) != then.get(options):
            old, new = then[options] or {}, now[options] or {}
            changes += [
                f"the {key}'s {name} was {old.get(name)!r}, and is now {new.get(name)!r}"
                for name in old | new
                if old.get(name) != new.get(name)
            ] or [f"the {key} is built in on one side only"]
    _refuse(changes)


def _refuse_changed_arrays(now: dict[str, Floats], earlier: Result) -> None:
    changed = [name for name in now if not np.array_equal(now[name], earlier._arrays[name])]
    _refuse([f"{_SHAPING[name]} changed" for name in changed])


def _refuse(changes: list[str]) -> None:
    if changes:
        raise ValueError(
            f"cannot resume the saved run: {'; '.join(changes)}. "
            "Use its settings, or save under another name."
        )
