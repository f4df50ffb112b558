"""From the arguments of `compare` to a checked description of every replicate."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..operators import names
from ..problem.genotypes import to_genotypes
from ..problem.problem import UNDECLARED, Problem
from ..runs import recommended
from ..runs.diagnostics.settings import on_other_sigma
from ..runs.earlier import read_starts
from ..runs.resuming import shaping_arrays
from ..runs.start import spells_out_sigma, start
from ..search.search import Search

PAPER_OPERATORS = "iso_line_dd", "line_dd", "line", "iso", "iso_dd", "iso_sa", "gc", "sbx"
# Settings that a saved study may lack, with what that means.
_OF_A_RUN = UNDECLARED | {"labels": None}
OPTIONAL = _OF_A_RUN | {"repeats": None}


@dataclass(frozen=True)
class Plan:
    """What all replicates share. It holds no file names, so it can go to another machine."""

    problem: Problem
    evaluations: int
    marks: list[int]
    niches: Any
    batch_size: Any
    initial: Any
    repeats: int | None = None

    def start(self, operator: Any, seed: int) -> tuple[Search, dict[str, Any]]:
        return start(
            self.problem,
            operator=operator,
            niches=self.niches,
            batch_size=self.batch_size,
            initial=self.initial,
            seed=seed,
        )


def with_picks(plan: Plan, operators: dict[str, Any]) -> tuple[Plan, dict[str, Any]]:
    """Put an operator in the place of "recommended", and the sizes that it picks into the plan."""
    labels = [label for label, each in operators.items() if each is names.RECOMMENDED]
    if not labels:
        return plan, operators
    picks = recommended.picks(plan.problem, plan.evaluations, 1, vars(plan))
    picked = dict.fromkeys(labels, names.resolve(picks.pop("operator")))
    return dataclasses.replace(plan, **picks), operators | picked


def settle(plan: Plan, operators: dict[str, Any]) -> tuple[Plan, dict[str, Any]]:
    """Check every operator, and read files and place centroids once. Also gives the settings."""
    if isinstance(plan.initial, str | os.PathLike) and plan.initial != "zero":
        genes = plan.problem.genes  # by name, since a bare row may not tell an index from a value
        solutions, place = read_starts(plan.initial, genes)
        to_genotypes(solutions, genes, place)
        initial = genes.columns(solutions) if genes.names else genes.public(solutions)
        plan = dataclasses.replace(plan, initial=initial)
    for operator in operators.values():
        search, settings = plan.start(operator, 0)
        if not plan.problem.descriptors.learned.any():
            plan = dataclasses.replace(plan, niches=search.niches.grid or search.niches.centroids)
    shared = "task", "task_options", "niches", "grid", "batch_size", "initial", "versions"
    return plan, {
        **{key: settings[key] for key in (*shared, *_OF_A_RUN)},
        "repeats": plan.repeats,
        "evaluations": plan.evaluations,
        "metrics_at": plan.marks,
        "operators": {label: _record(each, plan.problem) for label, each in operators.items()},
        "digests": {name: _digest(array) for name, array in shaping_arrays(search).items()},
    }


def _record(operator: Any, problem: Problem) -> list[Any]:
    return [*names.describe(operator)] + ["as given"] * spells_out_sigma(operator, problem.genes)


def as_begun(operator: Any, record: list[Any] | None, problem: Problem) -> Any:
    """Return the operator with its sigma left out, if the resumed study began without one."""
    if spells_out_sigma(operator, problem.genes) and record == [*names.describe(operator)]:
        on_other_sigma(operator.sigma)
        return dataclasses.replace(operator, sigma=type(operator).sigma)
    return operator


def labelled(operators: Any) -> dict[str, Any]:
    """Each operator under a label of its own."""
    found: dict[str, Any] = {}
    if isinstance(operators, Mapping):
        for label, operator in operators.items():
            if not isinstance(label, str) or not label:
                raise TypeError(f"the keys of operators must be labels, as text; got {label!r}")
            found[label] = _resolved(operator)
    else:
        for operator in map(_resolved, checks.listed(operators)):
            label = title = (
                operator
                if operator is names.RECOMMENDED
                else names.title(*names.describe(operator))
            )
            number = 1
            while label in found:  # two lambdas, or one operator against itself
                number += 1
                label = f"{title} #{number}"
            found[label] = operator
    if not found:
        raise ValueError("operators must hold at least one operator")
    return found


def _resolved(operator: Any) -> Any:
    return names.RECOMMENDED if names.is_recommended(operator) else names.resolve(operator)


def seed_for(study_seed: int, label: str, replicate: int) -> int:
    """Return a replicate's seed, which does not depend on which other replicates there are."""
    text = f"{study_seed} {replicate} {label}".encode(errors="backslashreplace")
    return int.from_bytes(hashlib.sha256(text).digest()[:6])


def _digest(array: np.ndarray) -> str:
    return hashlib.sha256(np.ascontiguousarray(array, "<f8").data).hexdigest()[:16]
