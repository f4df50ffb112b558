"""What a user should be told about a run's evaluations."""

import json
import warnings
from typing import Any

import numpy as np

from ..files.schema import Arrays
from ..problem.genotypes import beyond, to_solutions
from ..problem.problem import Problem
from .advice import advise

CAUSES = {
    "nan": "failed with a NaN or infinite result",
    "exception": "raised an exception",
    "timeout": "ran out of time",
    "dead_worker": "killed a worker",
}
_ASKED_FOR = "exception", "timeout", "wild"  # by `catch`, `timeout` or None: no cause for a warning
_LISTED = 5


def failures(problem: Problem, arrays: Arrays) -> dict[str, dict[str, Any]]:
    """By cause: a "count", and one example's "solution" and "detail"."""
    found = json.loads(str(arrays["journal"]))["causes"]
    if nans := int(arrays["tally"]["failures"]) - sum(each["count"] for each in found.values()):
        example = arrays["last_failure"]  # NaN in a file from before examples were kept
        shown = (
            None
            if np.isnan(example).any()
            else problem.genes.shown(to_solutions(example, problem.genes)[0])
        )
        found["nan"] = {"count": nans, "solution": shown, "detail": ""}
    return {cause: found[cause] for cause in CAUSES if cause in found}


def concerns(problem: Problem, arrays: Arrays) -> dict[str, str]:
    """Messages by their kind. `arrays` may be just `snapshot.counts`."""
    counters, found = arrays["tally"], {}
    made = int(counters["evaluations"])
    if made and counters["elites"] == counters["unfit"]:
        why = f"all {made:,} evaluations failed"
        why = f"none of {made:,} evaluations was feasible" if counters["infeasible"] else why
        found["empty"] = f"the archive is empty: {why}"
    for cause, failure in failures(problem, arrays).items():
        if cause != "nan" or problem.options is None:  # a hexapod that falls is no concern
            found[cause] = (
                f"{failure['count']:,} of {made:,} evaluations {CAUSES[cause]}, and were not stored"
            )
            found[cause] += f"; for example {failure['solution']}" * (
                failure["solution"] is not None
            )
            found[cause] += "".join(
                f" ({line})" for line in failure["detail"].strip().splitlines()[-1:]
            )
    if "empty" in found and "nan" in found and not counters["infeasible"]:
        found["empty"] += f". {found.pop('nan')}"
    seen, bounds, space = (
        arrays["descriptor_range"],
        arrays["descriptor_bounds"],
        problem.descriptors,
    )
    outside = beyond(seen.T, bounds + np.outer(space.learned, [-1, 1]) * np.diff(bounds)).any(
        axis=0
    ) & (counters["elites"] > 0)
    for kind, which, text in (
        ("range", outside & ~space.learned, "descriptors left descriptor_bounds and went"),
        ("wild", outside & space.learned, "a few descriptors lay far from all others and went"),
    ):
        if len(places := np.flatnonzero(which)):
            ranges = "; ".join(
                f"descriptor {space.label(j)} ranged from {seen[j, 0]:.7g} to {seen[j, 1]:.7g}, "
                f"its bounds from {bounds[j, 0]:g} to {bounds[j, 1]:g}"
                for j in places[:_LISTED]
            )
            more = f" (and {len(places) - _LISTED} more)" if len(places) > _LISTED else ""
            found[kind] = f"{text} to the nearest niche: {ranges}{more}"
    return found


def report(found: dict[str, str]) -> None:
    """At the end of a run, in the name of its caller."""
    for kind, message in found.items():
        if kind in _ASKED_FOR:
            advise(message)
        else:
            warnings.warn(message, stacklevel=3)
