"""The rule behind `operator="recommended"`. tools/measure_recommended.py is its evidence."""

import math
import numbers
from typing import Any, NamedTuple

from .. import checks
from ..niches import layers
from ..operators import names
from ..operators.base import BY_NAME, parts_of
from ..problem.problem import Problem
from ..state.records import Sizes


class Default(int):
    """A number that the user has not given. Only `picks` tells it from a plain int."""


NICHES, BATCH_SIZE, INITIAL = Default(10_000), Default(100), Default(100)
EVALUATIONS = Default(100_000)
UNKNOWN_BUDGET = 1000  # evaluations: a loop of the user's own mostly has a costly function
_SMALL_BUDGET, _FEW_GENES = 2000, 25  # up to which the surrogate is worth its own time


# Under a time limit an operator's own time counts. Each is worth using once an evaluation takes
# this many seconds, and takes about as long itself.
_WORTH_IT = {"surrogate": 3e-3, "neural": 1e-5, "auto": 0.0}
_FEWEST_IN_TIME = 100  # evaluations: a run that compiling left no time for is likely to be resumed


class Outlook(NamedTuple):
    """The evaluations that a run expects to make, and the seconds of each if time is short."""

    evaluations: int
    seconds: float = math.inf

    @classmethod
    def within(cls, time_left: float, seconds: float, affordable: float) -> "Outlook":
        in_time = time_left / (seconds + min(seconds, _WORTH_IT["neural"]) + 1e-7)
        in_time = max(in_time, _FEWEST_IN_TIME)
        if (most := min(in_time, affordable)) == math.inf:
            return cls(UNKNOWN_BUDGET)
        return cls(max(int(most), 1), seconds if in_time < affordable else math.inf)


def picks(
    problem: Problem, evaluations: int | Outlook, workers: int, given: dict[str, Any]
) -> dict[str, Any]:
    """Return the operator, and a value for each `Default` among the arguments in `given`."""
    evaluations, seconds = evaluations if isinstance(evaluations, Outlook) else Outlook(evaluations)
    root, batch_size = math.isqrt(evaluations), given["batch_size"]
    if isinstance(batch_size, Default):
        batch_size = _rounded_up(min(max(root // 4, 10), 100), workers)
    operator = _operator(problem, evaluations, checks.count(batch_size, "batch_size"), seconds)
    metric, has_examples = problem.descriptors.metric, not isinstance(given["niches"], numbers.Real)
    if metric and not (metric == "euclidean" and has_examples):  # the models have nothing to aim at
        operator = names.DEFAULT
    initial = min(evaluations // 3, 100) if operator is names.DEFAULT else 3 * root
    per_niche = 4 if problem.noisy else problem.front_size or 1  # solutions that it must find
    niches = float(f"{evaluations**0.7 / per_niche:.2g}")
    sizes = {
        "niches": max(int(min(niches, 10_000)), layers.count_of(problem.descriptors.categories)),
        "batch_size": batch_size,
        "initial": _rounded_up(max(initial, 1), workers),
    }
    if not problem.genes.can_sample:
        del sizes["initial"]
    not_given = {name: size for name, size in sizes.items() if isinstance(given[name], Default)}
    return {"operator": operator} | not_given


def kept(picks: dict[str, Any], earlier: dict[str, Any]) -> dict[str, Any]:
    """Return the picks for a resumed run, which keeps those in its `earlier` settings."""
    then = {name: earlier[name] for name in earlier.get("recommended", ()) if name in picks}
    return picks | then | ({"operator": names.DEFAULT} if then.get("operator") == "mutate" else {})


def _operator(problem: Problem, evaluations: int, batch_size: int, seconds: float) -> str:
    genes = problem.genes
    if not genes.are_numbers or genes.permuted.all():  # no model learns anything of these
        return names.DEFAULT
    values = int(genes.categories.sum())
    is_small = evaluations <= _SMALL_BUDGET and len(genes) + values <= _FEW_GENES
    suitable = list(_WORTH_IT)[not is_small :]
    name = next(name for name in suitable if seconds >= _WORTH_IT[name])
    sizes = Sizes(len(genes), len(problem.descriptors), 1, batch_size, choice_values=values)
    try:
        parts_of(BY_NAME[name](), sizes, False)
    except ValueError:  # the task is beyond the model's limits
        return names.DEFAULT
    return name


def _rounded_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple
