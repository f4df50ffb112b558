"""Format 1 kept an operator's state by position in one flat array."""

import math
from typing import Any

import numpy as np

from ...problem.problem import UNDECLARED
from ...search.extension import Arrays
from ...state.records import REPLACED
from ..schema import Forms
from . import format_2

TALLY = np.dtype(format_2.TALLY.descr[:14])
SETTINGS = UNDECLARED | {"labels": None, "source": None}
JOURNAL: dict[str, Any] = {"info": {}, "causes": {}}

_ADDED = {"last_failure": np.nan} | dict.fromkeys(
    ["unfit_scores", "info", "batch_info", "batch_judged", "batch_descriptors", "batch_seeds"], 0
)
_FLOAT = np.dtype(np.float64)
# What stood in `operator_memory`, in order. CMA-MAE's emitters each had their own run of the rest.
_MEMORY = "selection_score_range", "variation_sums", "variation_products", "variation_factor"
_EMITTER = "sigmas", "generations", "means", "sigma_paths", "covariance_paths"
_EMITTER_MEMORY = [f"variation_{name}" for name in (*_EMITTER, "covariances", "factors")]
_RENAMED = {
    "selection_scores": "traits",
    "variation_of_elites": "traits",
    "variation_of_offspring": "batch_traits",
    "variation_steps": "batch_steps",
}


def converted_tally(old: np.ndarray) -> np.ndarray:
    new = np.zeros((), format_2.TALLY)
    new[list(TALLY.names or ())], new["bar"] = old, -np.inf
    return new


def forms_of(forms: Forms) -> Forms:
    """What a file of format 1 holds, for a run that has these forms in format 2."""
    old = {
        n: form
        for n, form in forms.items()
        if not n.startswith(("selection_", "variation_")) and n not in _ADDED
    }
    old |= {was: forms[name] for name, was in _RENAMED.items() if name in forms}
    flat = forms.keys() & {*_MEMORY, "variation_thresholds", *_EMITTER_MEMORY}
    old["operator_memory"] = _FLOAT, (sum(math.prod(forms[name][1]) for name in flat),)
    if "variation_counted" in forms:
        old["batch_evicted"] = _FLOAT, (*forms["batch_fitness"][1], forms["bounds"][1][0])
    return old


def converted(old: Arrays, forms: Forms) -> Arrays:
    new: dict[str, Any] = {name: old.get(_RENAMED.get(name, name)) for name in forms}
    new |= {name: np.full(forms[name][1], fill, forms[name][0]) for name, fill in _ADDED.items()}
    memory = old["operator_memory"]
    for name in (*_MEMORY, "variation_thresholds"):
        if name in forms:
            part, memory = np.split(memory, [math.prod(forms[name][1])])
            new[name] = part.reshape(forms[name][1])
    if "variation_thresholds" in forms:
        widths = [math.prod(forms[name][1][1:]) for name in _EMITTER_MEMORY]
        parts = np.split(memory.reshape(-1, sum(widths)), np.cumsum(widths)[:-1], axis=1)
        new |= {
            n: part.reshape(forms[n][1]) for n, part in zip(_EMITTER_MEMORY, parts, strict=True)
        }
    if "variation_counted" in forms:  # GC's sums are of the elites before the open batch
        new["variation_counted"] = old["genotypes"].copy()
        for row in np.flatnonzero(old["batch_outcomes"] == REPLACED)[::-1]:
            slot = old["niches"] == old["batch_niches"][row]
            new["variation_counted"][slot] = old["batch_evicted"][row]
    return new
