"""Format 2 kept all numbers in one record, and knew an offspring only by its row in the batch."""

import math
from typing import Any

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...compiled.jit import kernel
from ...features import deduplication
from ...operators.auto.state import CHASER, EMITTERS
from ...search.blueprint import Blueprint
from ...search.extension import Arrays
from ...search.snapshot import PENDING
from ...state.records import BRED, NO_PARENT, REPEATED, SAMPLED
from ..schema import Forms

SETTINGS = {"keep_trials": False, "known": None}

_FLOATS = "scaled_total", "total_drift", "max_fitness", "bar"
_FIELDS = (
    "seed_key initial evaluations failures batches elites scaled_total total_drift max_fitness "
    "history_rows history_stride batch_rows batch_told batch_bred batch_aside outside infeasible "
    "unfit bar pause"
)
TALLY = np.dtype([(name, float if name in _FLOATS else int) for name in _FIELDS.split()])

_FROM_TALLY = {
    "counters_seed_key": "seed_key",
    "counters_evaluations": "evaluations",
    "counters_failures": "failures",
    "counters_batches": "batches",
    "counters_elites": "elites",
    "scaled_total": "scaled_total",
    "total_drift": "total_drift",
    "best": "max_fitness",
    "parents_only": "unfit",
    "history_length": "history_rows",
    "history_stride": "history_stride",
    "batch_rows": "batch_rows",
    "batch_told": "batch_told",
}
_RENAMED = {"noise_statistics": "noise_heads", "noise_totals": "noise_state"}
_DERIVED = (
    *(
        "counters_starts",
        "counters_taught",
        "counters_trials",
        "history_counts",
        "batch_numbers",
        "batch_origins",
    ),
    *("batch_raw_fitness", "batch_excess", "variation_emitters", "variation_ages"),
)
# Arrays that format 2 lacked, and what they hold in a new run.
_ADDED = {
    "counters_known": 0,
    "batch_gathers": 0,
    "variation_observed": 0,
    "discrete_unchanged": -1,
    "novelty_count": 0,
    "novelty_table": 0,
    "constraints_broken": 0,
    "constraints_nearest_score": -np.inf,
    "constraints_nearest_genotype": 0,
    "constraints_nearest_values": 0,
    **{f"noise_{name}": 0 for name in ("cases", "standings", "contested", "reach_grew", "effort")},
    **{f"noise_{of}_{name}": 0 for of in ("info", "descriptor") for name in ("squares", "reach")},
    "noise_misses_repeated": 0,
    "noise_on_trust": 1,  # unlike a new run: its elites stay until they can be put to the test
}


def _added(forms: Forms) -> dict[str, float]:
    """Return the fill of each array that format 2 lacked, including those of open trials."""
    return {n: _ADDED.get(n, 0) for n in forms if n in _ADDED or n.startswith(PENDING)}


def numbers_in(tally: np.ndarray) -> Arrays:
    return {name: np.array(tally[field]) for name, field in _FROM_TALLY.items()}


def forms_of(forms: Forms, blueprint: Blueprint) -> Forms:
    """What a file of format 2 holds, beside its tally, for a run that has these forms today."""
    lacking = {*_FROM_TALLY, *_DERIVED, *_added(forms)}
    old = {_RENAMED.get(name, name): form for name, form in forms.items() if name not in lacking}
    if blueprint.problem.genes.discrete.any():
        old["discrete_evaluated"] = np.dtype(np.int64), (_fingerprint_words(blueprint),)
    if "noise_info" in forms:
        old["noise_info_variances"] = np.dtype(np.float64), forms["noise_info"][1][2:]
    return old | {"batch_judged": (np.dtype(np.float64), (*forms["batch_fitness"][1], 2))}


def converted(old: Arrays, tally: np.ndarray, forms: Forms, blueprint: Blueprint) -> Arrays:
    new: dict[str, Any] = {name: old.get(_RENAMED.get(name, name)) for name in forms}
    new |= numbers_in(tally)
    for name, fill in _added(forms).items():
        new[name] = np.full(forms[name][1], fill, forms[name][0])

    rows, before = int(tally["batch_rows"]), int(tally["evaluations"]) - int(tally["batch_told"])
    origin = REPEATED if tally["batch_aside"] == 1 else BRED if tally["batch_bred"] else SAMPLED
    starts = before - int(tally["outside"]) + rows
    new["counters_starts"] = np.array(min(starts, int(tally["initial"])), np.int64)
    new["counters_taught"] = np.array(min(tally["batches"], tally["elites"], 1), np.int64)
    new["counters_trials"] = np.array(before + rows, np.int64)
    new["history_counts"] = np.full(forms["history_counts"][1], tally["infeasible"])
    new["batch_numbers"], new["batch_origins"] = before + np.arange(rows), np.full(rows, origin)
    new["batch_raw_fitness"], new["batch_excess"] = old["batch_judged"].T.copy()
    # Format 2 did not renumber the parents of an open batch when a learned range moved their slots.
    new["batch_parents"][new["batch_parents"] >= tally["elites"]] = NO_PARENT
    if "variation_emitters" in forms:
        emitters = _emitters(old, rows)
        new["variation_emitters"] = emitters.astype(float)
        new["variation_ages"] = np.append(old["variation_generations"], 0.0)[emitters]
    if len(old.get("discrete_evaluated", ())):
        new |= _seen(old["discrete_evaluated"], blueprint)
    return new


def _fingerprint_words(blueprint: Blueprint) -> int:
    """Return the size of format 2's table of repeats, which is 0 if any real gene could vary."""
    genes = blueprint.problem.genes
    if "novelty_" not in blueprint.structs or np.diff(genes.bounds[~genes.discrete]).any():
        return 0
    return min(2 ** min(math.ceil(np.log2(np.diff(genes.bounds) + 1).sum()) + 1, 62), 2**20)


def _seen(fingerprints: Ints, blueprint: Blueprint) -> Arrays:
    """Convert the table of repeats: a small space gets a bit per solution, a large one keeps it."""
    seen = blueprint.structs["novelty_"]
    if not seen.size:
        return {"novelty_table": fingerprints}
    seen.table = np.zeros(seen.words, np.int64)
    _recall(seen, fingerprints, np.zeros(blueprint.sizes.genes))
    return {"novelty_table": seen.table, "novelty_count": np.array(seen.count)}


@kernel
def _recall(seen: deduplication.Seen, fingerprints: Ints, genotype: Floats) -> None:
    for number in range(seen.size):
        deduplication.put_solution(seen, number, genotype)
        key = deduplication.hash_of(seen, genotype)
        if deduplication.has_fingerprint(fingerprints[key & len(fingerprints) - 1], key):
            deduplication.enter(seen, number)


def _emitters(old: Arrays, rows: int) -> np.ndarray:
    """Return the emitter of each row of the open batch, or -1. Each emitter had a block of rows."""
    count = len(old["variation_generations"])
    if "variation_kinds" not in old:
        return np.searchsorted(np.arange(1, count + 1) * rows // count, np.arange(rows), "right")
    kinds, brood = old["variation_kinds"], max(min(36, rows // 2), 1)
    numbered = ((np.cumsum(kinds == EMITTERS) - 1) // brood).clip(max=count - 1)
    return np.select([kinds == EMITTERS, kinds == CHASER], [numbered, count - 1], -1)
