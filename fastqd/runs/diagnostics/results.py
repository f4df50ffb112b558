"""Notices about a run's evaluations."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import checks
from ...evaluation.results import CAUSES
from ...problem.genotypes import beyond, to_solutions
from ...problem.problem import Problem
from ...problem.space import Space
from ...search import snapshot
from ...search.extension import Arrays, Extension, Notice, ranges_text
from ...search.search import Search

_FEWEST_TO_STALL, _FEWEST_BATCHES = 200, 10
_MANY_DESCRIPTORS = 8
_ASKED_FOR = "exception", "timeout"  # by `catch` and `timeout`, and so no cause for a warning


def failures(problem: Problem, arrays: Arrays) -> dict[str, dict[str, Any]]:
    """Return the failures by cause: a "count", and one example's "solution" and "detail"."""
    found = json.loads(str(arrays["journal"]))["causes"]
    if nans := int(arrays["counters_failures"]) - sum(each["count"] for each in found.values()):
        example, shown = arrays["last_failure"], None
        if not np.isnan(example).any():  # as it is in a file from before examples were kept
            shown = problem.genes.shown(to_solutions(example, problem.genes)[0])
        found["nan"] = {"count": nans, "solution": shown, "detail": ""}
    return {cause: found[cause] for cause in CAUSES if cause in found}


def of_search(search: Search) -> dict[str, Notice]:
    arrays = snapshot.glance(search)
    if search.problem.constraints:  # as in a file, where NaN marks a parent that is no elite
        arrays["fitness"] = np.where(search.elite_slots(), 0.0, np.nan)
    return notices(search.problem, search.extensions, arrays)


def notices(problem: Problem, extensions: Sequence[Extension], arrays: Arrays) -> dict[str, Notice]:
    """Return a run's notices by their kind. `arrays` may be just a `snapshot.glance`."""
    made, found = int(arrays["counters_evaluations"]), {}
    for cause, failure in failures(problem, arrays).items():
        if cause != "nan" or problem.options is None:  # a hexapod that falls is no concern
            text = _failure_text(cause, failure, made)
            if cause == "nan" and problem.descriptors.metric == "cosine":
                text += ". A zero vector counts as NaN, as it has no cosine distance."
            found[cause] = Notice(text, cause not in _ASKED_FOR)
    if made and arrays["counters_elites"] == arrays["parents_only"]:
        why = "no solution has held its niche"
        if not arrays["counters_elites"]:
            why = f"all {made:,} evaluations failed"
            why += f". {found.pop('nan').text}" if "nan" in found else ""
        found = {"empty": Notice(f"the archive is empty: {why}", waits=True)} | found

    space = problem.descriptors
    if problem.constraints:  # an infeasible result may have any descriptors
        kept = arrays["descriptors"][~np.isnan(arrays["fitness"])]
        ends = [end.reduce(kept, initial=np.nan) for end in (np.fmin, np.fmax)]
        arrays = arrays | {"descriptor_range": np.column_stack(ends)}
    seen = arrays["descriptor_range"].T
    outside = beyond(seen, arrays["descriptor_bounds"], space.logs).any(axis=0)
    outside &= ~np.isnan(space.bounds[:, 0]) & (arrays["counters_elites"] > 0)
    if outside.any():
        text = "descriptors left descriptor_bounds and went to the nearest niche"
        found["range"] = Notice(f"{text}: {ranges_text(space, outside, arrays)}")
    if stall := _out_of_reach_text(arrays, problem) or _stall_text(arrays, problem.genes):
        found["stalled"] = Notice(stall, False)
    for extension in extensions:
        found |= extension.notices(arrays)
    return found


def _out_of_reach_text(arrays: Arrays, problem: Problem) -> str | None:
    """Return a notice if many descriptors leave most niches empty and the archive barely grows."""
    history, made, space = arrays["history"], arrays["counters_evaluations"], problem.descriptors
    is_users = problem.options is None and not space.metric
    if (
        not is_users
        or len(space) < _MANY_DESCRIPTORS
        or made < _FEWEST_TO_STALL
        or len(history) < 2
    ):
        return None
    halfway = history[np.searchsorted(history[:, 0], made // 2).clip(max=len(history) - 2)]
    filled, niches = len(np.unique(arrays["niches"])), len(arrays["centroids"])
    rate = (history[-1, 1] - halfway[1]) / max(history[-1, 0] - halfway[0], 1)
    if not filled or rate > 0.02 or 2 * (filled + rate * made) > niches:
        return None
    return (
        f"most niches are out of reach: {int(made):,} evaluations have filled only {filled:,} of "
        f"{niches:,}. With {len(space):,} descriptors, results take up a tiny part of the bounds, "
        f"and the niches are spread over all of them. With Embedding({len(space)}, "
        "metric='euclidean') or its cosine distance as descriptor_bounds, elites compete with "
        "their neighbours instead."
    )


def _stall_text(arrays: Arrays, genes: Space) -> str | None:
    """Return a notice if nothing has entered a nearly empty archive for most of the run."""
    history, made = arrays["history"], int(arrays["counters_evaluations"])
    if made < _FEWEST_TO_STALL or len(history) < _FEWEST_BATCHES:
        return None
    early, last = (
        history[np.searchsorted(history[:, 0], made // 5).clip(max=len(history) - 2)],
        history[-1],
    )
    elites, niches = int(last[1]), len(arrays["centroids"])
    if not 0 < 2 * elites < niches or (early[1:3] != last[1:3]).any():
        return None
    ways = [f"more {'random ' * genes.can_sample}starts (initial)", genes.larger_steps]
    return (
        f"the search has stalled: nothing has entered the archive for {made - int(early[0]):,} "
        f"evaluations, and only {elites:,} of {niches:,} niches are filled. If more can be "
        f"reached, try {', '.join(filter(None, ways))}, or more niches."
    )


def _failure_text(cause: str, failure: dict[str, Any], made: int) -> str:
    text = f"{failure['count']:,} of {made:,} evaluations {CAUSES[cause]}, and were not stored"
    if failure["solution"] is not None:
        text += f"; for example {checks.brief(failure['solution'])}"
    if detail := failure["detail"].strip():
        text += f" ({detail.splitlines()[-1]})"
    return text
