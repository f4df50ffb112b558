"""What a run file must hold to be consistent. Every breach is a ValueError or a TypeError."""

from typing import Any

import numpy as np

from .. import checks
from ..compiled.records import FAILED, REJECTED, REPLACED, Sizes, Tally
from ..niches.layout import Grid, Niches
from ..operators import names
from ..operators.base import BY_NAME
from ..search.blueprint import Blueprint
from ..search.history import HISTORY_COLUMNS, HISTORY_ROWS
from ..tasks.problem import Problem

Shape = tuple[int, ...]
Forms = dict[str, tuple[np.dtype, Shape]]
Arrays = dict[str, np.ndarray]

TALLY = np.dtype([(name, type(value)) for name, value in Tally().numbers().items()])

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
}


def layout(settings: Any, tally: Any, claimed: dict[str, Shape]) -> Forms:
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
    _check_tally(tally, k, b, settings["initial"])
    _require(lengths["history"] - tally["history_rows"] in (0, 1), "the history's length")
    _require(lengths["starts"] in (0, settings["initial"]), "the number of starts")

    own = settings["operator_options"] is None
    _require(own or settings["operator"] in BY_NAME, "the operator's name")
    sizes, counts = (
        Sizes(n, d, k, b),
        Tally(**dict(zip(tally.dtype.names, tally.item(), strict=True))),
    )
    floats = {
        "bounds": (n, 2),
        "descriptor_bounds": (d, 2),
        "centroids": (k, d),
        "fitness": (counts.elites,),
        "history": (lengths["history"], len(HISTORY_COLUMNS)),
        "measurements": (lengths["measurements"], len(HISTORY_COLUMNS) + 2),
        "starts": (lengths["starts"], n),
    }
    forms: Forms = {name: (np.dtype(np.float64), shape) for name, shape in floats.items()}
    blueprint = Blueprint(
        Problem(np.zeros((1, 2)), np.zeros((1, 2))), names.rebuild(settings), sizes
    )
    for prefix, struct in blueprint.structs.items():
        forms |= {
            prefix + name: form for name, form in struct.saved_forms(sizes.filled(counts)).items()
        }
    return forms


def _check_tally(tally: Any, niches: int, batch_size: int, initial: int) -> None:
    evaluations, rows = tally["evaluations"], tally["batch_rows"]
    for name, least, most in (
        ("initial", max(initial, 0), min(initial, checks.MAX_EVALUATIONS)),
        ("evaluations", 0, checks.MAX_EVALUATIONS),
        ("failures", 0, evaluations),
        ("batches", 0, evaluations),
        ("elites", 0, min(niches, evaluations)),
        ("history_rows", 0, HISTORY_ROWS),
        ("history_stride", 1, checks.MAX_EVALUATIONS),
        ("batch_bred", 0, tally["elites"] > 0),
        ("batch_rows", 0, batch_size),
        ("batch_told", 0, max(rows - 1, 0)),
    ):
        _require(least <= tally[name] <= most, f"the count {name!r}")
    _require(not tally["batch_bred"] or rows in (0, batch_size), "the open batch's size")


def check_values(settings: dict[str, Any], arrays: Arrays) -> None:
    """Checks of the arrays' contents, once their shapes are right."""
    niches, elites = arrays["niches"], len(arrays["niches"])
    checks.gene_bounds(arrays["bounds"])
    space = checks.descriptor_bounds(arrays["descriptor_bounds"])
    Niches.around(arrays["centroids"], space)
    if settings["grid"]:
        middles = Niches.regular(Grid(settings["grid"]), space).centroids
        _require(np.array_equal(middles, arrays["centroids"]), "the grid")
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
    for name in "fitness", "descriptors":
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
