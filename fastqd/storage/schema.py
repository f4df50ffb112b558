"""What a run file must hold to be consistent. Every breach is a ValueError or a TypeError."""

from typing import Any

import numpy as np

from .. import checks
from ..assembly import blueprint_for
from ..niches.layers import separated
from ..niches.niches import Grid, Niches
from ..niches.vectors import VectorNiches
from ..operators import names
from ..operators.base import BY_NAME, WITH_FUNCTION
from ..problem.info import InfoFormat
from ..problem.problem import DECLARATION_TYPES, Problem, recorded
from ..problem.space import Space
from ..search import clock, history
from ..search.blueprint import Blueprint
from ..search.extension import Arrays
from ..search.ledger import Ledger
from ..search.snapshot import PENDING, recall
from ..state import scores
from ..state.records import BRED, FAILED, NO_PARENT, OUTSIDE, REJECTED, REPEATED, REPLACED, Sizes

Shape = tuple[int, ...]
Forms = dict[str, tuple[np.dtype, Shape]]

# The arrays whose own shapes say how large the others are, and the numbers that do.
SIZING = "bounds", "descriptor_bounds", "history", "measurements", "starts"
COUNTS = "counters_elites", "parents_only", "batch_rows", "batch_told"

_SETTINGS: dict[str, Any] = {
    "task": str | None,
    "task_options": dict | None,
    "operator": str,
    "operator_options": dict | None,
    "niches": int,
    "grid": list | None,
    "cvt": bool,
    "batch_size": int,
    "initial": int,
    "seed": int,
    "evaluations": int | None,
    "versions": dict,
    **DECLARATION_TYPES,
    "keep_trials": bool,
    "known": str | None,
    "labels": dict | None,
    "source": str | None,
}
_PICKABLE = {"operator", "niches", "batch_size", "initial"}


def blueprint_of(settings: dict[str, Any], problem: Problem) -> Blueprint:
    sizes = len(problem.genes), len(problem.descriptors), settings["niches"], settings["batch_size"]
    return blueprint_for(problem, names.for_reading(settings), Sizes(*sizes), settings)


def stand_in(settings: Any, journal: Any, claimed: dict[str, Shape]) -> Blueprint:
    """Checks the settings, and gives a search of the right sizes, before any array is read."""
    for key, kind in _SETTINGS.items():
        _require(key in settings and isinstance(settings[key], kind), f"the setting {key!r}")
    picked = settings.get("recommended", [])  # only a run that asked for it has this one
    _require(isinstance(picked, list) and set(picked) <= _PICKABLE, "the setting 'recommended'")
    for limit in settings.get("time_limit", 0), *settings.get("budget", {}).values():
        checks.number(limit, "a limit", least=0)
    lengths = {name: shape[0] if shape else -1 for name, shape in claimed.items()}
    n = checks.count(lengths["bounds"], "the number of genes", most=checks.MAX_GENES)
    d = checks.count(lengths["descriptor_bounds"], "descriptors", most=checks.MAX_DESCRIPTORS)
    k = checks.count(settings["niches"], "niches", most=checks.MAX_NICHES)
    checks.count(settings["batch_size"], "batch_size", most=checks.MAX_BATCH)
    checks.count(settings["initial"], "initial", least=0, most=checks.MAX_EVALUATIONS)
    checks.count(settings["seed"], "seed", least=0)
    _require(settings["grid"] is None or Grid(settings["grid"])._size(d) == k, "the grid's shape")
    _require(lengths["starts"] in (0, settings["initial"]), "the number of starts")
    own = settings["operator_options"] is None
    _require(own or settings["operator"] in BY_NAME | WITH_FUNCTION, "the operator's name")

    problem = _problem_of(settings, n, d)
    _check_notes(settings, journal, problem)
    return blueprint_of(settings, problem)


def forms_of(blueprint: Blueprint, journal: Any, counts: Any, claimed: dict[str, Shape]) -> Forms:
    """The type and shape that each array must have."""
    n, d, k = blueprint.sizes[:3]
    lengths = {name: shape[0] if shape else -1 for name, shape in claimed.items()}
    elites, parents_only, rows, told = (int(counts[name]) for name in COUNTS)
    columns = len(blueprint.history_columns)
    floats = {
        "bounds": (n, 2),
        "descriptor_bounds": (d, 2),
        "centroids": (k if blueprint.container.has_fixed_niches else 0, d),
        "fitness": (elites,),
        "unfit_scores": (parents_only,),
        "history": (lengths["history"], columns),
        "measurements": (lengths["measurements"], columns + 2),
        "starts": (lengths["starts"], n),
    }
    forms: Forms = {name: (np.dtype(np.float64), shape) for name, shape in floats.items()}
    info_format = InfoFormat(journal["info"])
    sizes = blueprint.sizes._replace(info=info_format.width + blueprint.info_words)
    for prefix, struct in blueprint.structs.items():
        saved = struct.saved_forms(sizes.filled(elites, rows, told))
        forms |= {prefix + name: form for name, form in saved.items()}
        of_trials = struct.saved_forms(sizes.filled(0, lengths["pending_batch_numbers"], 0))
        forms |= {PENDING + prefix + n: of_trials[n] for n in struct.arrays_along("offspring")}
    return forms


def _problem_of(settings: dict[str, Any], genes: int, descriptors: int) -> Problem:
    """Return the saved problem, with stand-ins for plain bounds, which are not read yet."""
    checks.memory(200 * genes, "the bounds of so many genes")
    problem = recorded(
        settings, np.tile([0.0, 1.0], (genes, 1)), np.tile([0.0, 1.0], (descriptors, 1))
    )
    _require(
        (len(problem.genes), len(problem.descriptors)) == (genes, descriptors), "a declaration"
    )
    return problem


def _check_notes(settings: dict[str, Any], journal: Any, problem: Problem) -> None:
    problem.check_columns(journal["info"])
    labels = settings["labels"] or {}
    texts = [labels.get("fitness", ""), labels.get("gene", ""), *labels.get("descriptors", ())]
    _require(all(isinstance(text, str) for text in texts), "a label")


def check_values(settings: dict[str, Any], journal: Any, arrays: Arrays) -> None:
    """Checks of the arrays' contents, once their shapes are right."""
    checks.gene_bounds(arrays["bounds"])
    bounds = arrays["descriptor_bounds"]
    problem = recorded(settings, arrays["bounds"], bounds)
    space, known = problem.descriptors, ~np.isnan(problem.descriptors.bounds[:, 0])
    same = np.array_equal(problem.bounds, arrays["bounds"])
    _require(same and np.array_equal(space.reach[known], bounds[known]), "a declaration")
    if space.metric:
        _require(settings["grid"] is None, "the grid")
        given = settings["niches"] if settings["cvt"] else arrays["centroids"]
        VectorNiches.given(given, len(space), space.metric).measured(arrays["descriptors"])
    else:
        _check_niches(settings, arrays, space)
    blueprint = blueprint_of(settings, problem)
    _check_counts(settings, journal, arrays, blueprint.sizes.slots)
    _check_elites(blueprint, arrays)
    _check_batch(settings, arrays)
    recall(Ledger(), blueprint.extensions, arrays)
    if (marks := arrays.get(clock.ARRAY)) is not None:
        _require(len(marks) and np.isfinite(marks).all(), repr(clock.ARRAY))
    if journal["info"]:
        problem.check_info(journal["info"])
    for extension in blueprint.extensions:
        extension.check(arrays)


def _check_niches(settings: dict[str, Any], arrays: Arrays, space: Space) -> None:
    bounds = checks.descriptor_bounds(arrays["descriptor_bounds"])
    niches = Niches.around(arrays["centroids"], bounds, space.logs)
    niches.grid = settings["grid"] and Grid(settings["grid"])
    separated(niches, space.categories)
    for j, choice in space.choices.items():
        fits = np.isin(arrays["descriptors"][:, j], range(len(choice.values)))
        _require(fits.all(), "a category")
    if settings["grid"]:  # another machine's `exp` may round apart
        middles = Niches.regular(Grid(settings["grid"]), bounds, space.logs).centroids
        _require(np.allclose(middles, arrays["centroids"], 1e-12 * space.logs.any(), 0), "the grid")


def _check_counts(settings: dict[str, Any], journal: Any, arrays: Arrays, slots: int) -> None:
    evaluations, rows = arrays["counters_evaluations"], arrays["batch_rows"]
    _require_within(arrays, "counters_known", 0, checks.MAX_EVALUATIONS)
    results = int(evaluations) + int(arrays["counters_known"])
    for name, least, most in (
        ("counters_evaluations", 0, checks.MAX_EVALUATIONS),
        ("counters_trials", 0, 2 * checks.MAX_EVALUATIONS),
        ("counters_starts", 0, settings["initial"]),
        ("counters_failures", 0, evaluations),
        ("counters_batches", 0, results),
        ("counters_elites", 0, min(slots, results)),
        (
            "history_length",
            len(arrays["history"]) - 1,
            min(len(arrays["history"]), history.MOST_ROWS),
        ),
        ("history_length", 0, evaluations),
        ("history_stride", 1, checks.MAX_EVALUATIONS),
        ("history_counts", 0, evaluations),
        ("batch_rows", 0, settings["batch_size"]),
        ("batch_gathers", 0, 1),
        (
            "batch_told",
            0,
            min(rows, settings["batch_size"] - 1) if arrays["batch_gathers"] else max(rows - 1, 0),
        ),
    ):
        _require_within(arrays, name, least, most)
    for name in "history", "measurements":
        counts = arrays[name][:, [0, 1, 4]]
        _require(((counts >= 0) & (counts <= results)).all(), repr(name))
    _require(len(arrays["history"]) or not evaluations, "'history'")
    failures = int(arrays["counters_failures"])
    for cause, failure in journal["causes"].items():
        failures -= checks.count(failure["count"], f"the count of {cause!r}", most=failures)
        _require(
            "solution" in failure and isinstance(failure["detail"], str), f"the cause {cause!r}"
        )


def _check_elites(blueprint: Blueprint, arrays: Arrays) -> None:
    parents_only, their_scores = np.isnan(arrays["fitness"]), arrays["unfit_scores"]
    fits = parents_only.sum() == len(their_scores) and not np.isinf(arrays["fitness"]).any()
    _require(fits, "'fitness'")
    _require(not scores.is_elite(blueprint.structs[""], their_scores).any(), "'unfit_scores'")
    for name in "genotypes", "starts":
        _require_within(arrays, name, 0, 1)
    _require_within(arrays, "niches", 0, blueprint.sizes.niches - 1)
    for name in "unfit_scores", "descriptors":
        _require(np.isfinite(arrays[name]).all(), repr(name))


def _check_batch(settings: dict[str, Any], arrays: Arrays) -> None:
    _check_offspring(arrays, "")
    _check_offspring(arrays, PENDING)
    numbers = np.concatenate([arrays["batch_numbers"], arrays["pending_batch_numbers"]])
    _require(len(np.unique(numbers)) == len(numbers), "'batch_numbers'")
    _require_within(arrays, "batch_niches", FAILED, settings["niches"] - 1)
    _require_within(arrays, "batch_outcomes", REJECTED, REPLACED)


def _check_offspring(arrays: Arrays, prefix: str) -> None:
    _require_within(arrays, f"{prefix}batch_genotypes", 0, 1)
    _require_within(arrays, f"{prefix}batch_origins", 0, OUTSIDE)
    _require_within(arrays, f"{prefix}batch_numbers", 0, arrays["counters_trials"] - 1)
    has_parent = np.isin(arrays[f"{prefix}batch_origins"], (BRED, REPEATED))
    parents = arrays[f"{prefix}batch_parents"][has_parent]
    in_range = (parents >= NO_PARENT) & (parents < arrays["counters_elites"])
    _require(in_range.all(), f"'{prefix}batch_parents'")


def _require_within(arrays: Arrays, name: str, least: Any, most: Any) -> None:
    values = arrays[name]
    _require(not values.size or least <= values.min() <= values.max() <= most, repr(name))


def _require(holds: Any, subject: str) -> None:
    if not holds:
        raise ValueError(f"{subject} does not fit the rest of the run")
