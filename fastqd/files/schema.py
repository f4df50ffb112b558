"""What a run file must hold to be consistent. Every breach is a ValueError or a TypeError."""

from typing import Any

import numpy as np

from .. import checks
from ..niches.niches import Grid, Niches
from ..operators import names
from ..operators.base import BY_NAME
from ..problem.info import InfoFormat
from ..problem.problem import DECLARATION_TYPES, Problem, recorded
from ..search.blueprint import Blueprint
from ..search.history import HISTORY_COLUMNS, HISTORY_ROWS
from ..state.records import FAILED, REJECTED, REPLACED, Counters, Sizes

Shape = tuple[int, ...]
Forms = dict[str, tuple[np.dtype, Shape]]
Arrays = dict[str, np.ndarray]

TALLY = np.dtype([(name, type(value)) for name, value in Counters().numbers().items()])

# The arrays whose own shapes say how large the others are.
SIZING = "bounds", "descriptor_bounds", "history", "measurements", "starts"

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
    "resample": float | None,
    "labels": dict | None,
    "source": str | None,
}


def forms_of(settings: Any, journal: Any, counters: Any, claimed: dict[str, Shape]) -> Forms:
    """The type and shape that each array must have."""
    for key, kind in _SETTINGS.items():
        _require(key in settings and isinstance(settings[key], kind), f"the setting {key!r}")
    lengths = {name: shape[0] if shape else -1 for name, shape in claimed.items()}
    n = checks.count(lengths["bounds"], "the number of genes", most=checks.MAX_GENES)
    d = checks.count(lengths["descriptor_bounds"], "descriptors", most=checks.MAX_DESCRIPTORS)
    k = checks.count(settings["niches"], "niches", most=checks.MAX_NICHES)
    b = checks.count(settings["batch_size"], "batch_size", most=checks.MAX_BATCH)
    checks.count(settings["seed"], "seed", least=0)
    _require(settings["grid"] is None or Grid(settings["grid"])._size(d) == k, "the grid's shape")
    _check_tally(counters, k, b, settings["initial"])
    _require(lengths["history"] - counters["history_rows"] in (0, 1), "the history's length")
    _require(lengths["starts"] in (0, settings["initial"]), "the number of starts")

    own = settings["operator_options"] is None
    _require(own or settings["operator"] in BY_NAME, "the operator's name")
    problem = _problem_of(settings, n, d)
    _check_notes(settings, journal, problem, int(counters["failures"]))
    sizes = Sizes(n, d, k, b, InfoFormat(journal["info"]).width)
    counts = Counters(**dict(zip(counters.dtype.names, counters.item(), strict=True)))
    blueprint = Blueprint(problem, names.rebuild(settings), sizes, settings["resample"])
    _require(counts.bar == blueprint.bar, "the count 'bar'")
    columns = len(HISTORY_COLUMNS) + bool(problem.constraints)
    floats = {
        "bounds": (n, 2),
        "descriptor_bounds": (d, 2),
        "centroids": (k, d),
        "fitness": (counts.elites,),
        "unfit_scores": (counts.unfit,),
        "history": (lengths["history"], columns),
        "measurements": (lengths["measurements"], columns + 2),
        "starts": (lengths["starts"], n),
    }
    forms: Forms = {name: (np.dtype(np.float64), shape) for name, shape in floats.items()}
    for prefix, struct in blueprint.structs.items():
        forms |= {
            prefix + name: form for name, form in struct.saved_forms(sizes.filled(counts)).items()
        }
    return forms


def _problem_of(settings: dict[str, Any], genes: int, descriptors: int) -> Problem:
    """With stand-ins for plain bounds, which are not read yet."""
    checks.memory(200 * genes, "the bounds of so many genes")
    problem = recorded(
        settings, np.tile([0.0, 1.0], (genes, 1)), np.tile([0.0, 1.0], (descriptors, 1))
    )
    _require(
        (len(problem.genes), len(problem.descriptors)) == (genes, descriptors), "a declaration"
    )
    return problem


def _check_notes(settings: dict[str, Any], journal: Any, problem: Problem, failures: int) -> None:
    if settings["resample"] is not None:
        checks.number(settings["resample"], "resample", least=0, most=0.99 * problem.noisy)
    problem.check_columns(journal["info"])
    for cause, failure in journal["causes"].items():
        failures -= checks.count(failure["count"], f"the count of {cause!r}", most=failures)
        _require(
            "solution" in failure and isinstance(failure["detail"], str), f"the cause {cause!r}"
        )
    labels = settings["labels"] or {}
    texts = [labels.get("fitness", ""), labels.get("gene", ""), *labels.get("descriptors", ())]
    _require(all(isinstance(text, str) for text in texts), "a label")


def _check_tally(counters: Any, niches: int, batch_size: int, initial: int) -> None:
    evaluations, rows = counters["evaluations"], counters["batch_rows"]
    for name, least, most in (
        ("initial", max(initial, 0), min(initial, checks.MAX_EVALUATIONS)),
        ("evaluations", 0, checks.MAX_EVALUATIONS),
        ("failures", 0, evaluations),
        ("batches", 0, evaluations),
        ("elites", 0, min(niches, evaluations)),
        ("history_rows", 0, HISTORY_ROWS),
        ("history_stride", 1, checks.MAX_EVALUATIONS),
        ("batch_bred", 0, counters["elites"] > 0),
        ("batch_aside", 0, 2 * (counters["elites"] > 0) if rows else 2),
        ("outside", -checks.MAX_EVALUATIONS, evaluations),
        ("infeasible", 0, evaluations),
        ("unfit", 0, counters["elites"]),
        ("pause", 0, 0),
        ("batch_rows", 0, batch_size),
        ("batch_told", 0, max(rows - 1, 0)),
    ):
        _require(least <= counters[name] <= most, f"the count {name!r}")
    _require(not counters["batch_bred"] or rows in (0, batch_size), "the open batch's size")


def check_values(settings: dict[str, Any], arrays: Arrays) -> None:
    """Checks of the arrays' contents, once their shapes are right."""
    niches, elites = arrays["niches"], len(arrays["niches"])
    checks.gene_bounds(arrays["bounds"])
    bounds = checks.descriptor_bounds(arrays["descriptor_bounds"])
    problem = recorded(settings, arrays["bounds"], bounds)
    space, known = problem.descriptors, ~problem.descriptors.learned
    same = np.array_equal(problem.bounds, arrays["bounds"])
    _require(same and np.array_equal(space.reach[known], bounds[known]), "a declaration")
    Niches.around(arrays["centroids"], bounds, space.logs)
    if settings["grid"]:  # another machine's `exp` may round apart
        middles = Niches.regular(Grid(settings["grid"]), bounds, space.logs).centroids
        _require(np.allclose(middles, arrays["centroids"], 1e-12 * space.logs.any(), 0), "the grid")
    unfit, scores = np.isnan(arrays["fitness"]), arrays["unfit_scores"]
    _require(unfit.sum() == len(scores) and not np.isinf(arrays["fitness"]).any(), "'fitness'")
    _require((scores <= arrays["tally"]["bar"]).all(), "'unfit_scores'")
    for name, least, most in (
        ("genotypes", 0, 1),
        ("starts", 0, 1),
        ("batch_genotypes", 0, 1),
        ("niches", 0, settings["niches"] - 1),
        ("batch_niches", FAILED, settings["niches"] - 1),
        ("batch_parents", 0, max(elites - 1, 0)),
        ("batch_outcomes", REJECTED, REPLACED),
    ):
        values = arrays[name]
        _require(not values.size or least <= values.min() <= values.max() <= most, repr(name))
    for name in "unfit_scores", "descriptors":
        _require(np.isfinite(arrays[name]).all(), repr(name))
    for name in "history", "measurements":
        counts = arrays[name][:, [0, 1, 4]]
        _require(((counts >= 0) & (counts <= arrays["tally"]["evaluations"])).all(), repr(name))
    _require(len(arrays["history"]) or not arrays["tally"]["evaluations"], "'history'")
    _require(np.bincount(niches).max(initial=0) <= 1, "'niches', with two elites in one,")
    entered = arrays["batch_niches"][arrays["batch_outcomes"] != REJECTED]
    _require(np.isin(entered, niches).all(), "'batch_outcomes'")


def _require(holds: Any, subject: str) -> None:
    if not holds:
        raise ValueError(f"{subject} does not fit the rest of the run")
