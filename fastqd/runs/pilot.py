"""Measuring a run's first evaluations, so that "recommended" can tell how many its limits allow."""

import collections
import dataclasses
import time
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..niches import layers
from ..operators import names
from ..problem.problem import Problem
from ..search import ledger
from ..workers.evaluation import evaluator
from .inbox import Held
from .limits import Limits
from .recommended import UNKNOWN_BUDGET, Outlook
from .start import start

# A round is (starts, starts per worker, seconds). It goes up to the larger count, if the last
# round's evaluations took less than those seconds. The first round may have spent its time on
# compiling or setting up.
_ROUNDS = (0, 1, np.inf), (0, 2, 60), (10, 0, 0.02), (100, 0, 2e-4)


class Pilot(NamedTuple):
    outlook: Outlook
    results: list[Held]  # these become the run's first trials


def fly(
    problem: Problem,
    limits: Limits,
    initial: Any,
    seed: int,
    workers: int,
    executor: Executor | None,
) -> Pilot:
    """Evaluate one start on each worker, and more while that is quick and affordable."""
    if not problem.genes.are_numbers:  # a start says nothing of what a mutation will cost
        return Pilot(Outlook(UNKNOWN_BUDGET), [])
    workers = max(workers, 1)
    search, _ = start(
        problem,
        operator=names.DEFAULT,
        niches=max(layers.count_of(problem.descriptors.categories), 2),
        batch_size=max(max(count, each * workers) for count, each, _ in _ROUNDS),
        initial=initial,
        seed=seed,
    )
    trials, held = search.hand_out(checks.MAX_BATCH), list[Held]()
    genotypes = search.waiting_offspring()["batch_genotypes"]
    timed, made, seconds = dataclasses.replace(search.problem, timed=True), 0, 0.0
    affordable = np.inf
    with evaluator(timed, workers, executor) as evaluate:
        for count, each, quick in _ROUNDS:
            part = trials.part(slice(made, until := max(count, each * workers)))
            is_too_much = seconds >= quick or 4 * until > affordable or limits.is_used_up({})
            if is_too_much or not len(part.numbers):
                continue
            arrivals = [(n.copy(), results.copy()) for n, results in evaluate(part) if len(n)]
            held += [Held(numbers, results, genotypes[numbers]) for numbers, results in arrivals]
            made += len(part.numbers)
            durations = [
                s for _, r in arrivals if r.seconds is not None for s in r.seconds if s >= 0
            ]
            seconds, affordable = float(np.median(durations or [np.inf])), _affordable(held, limits)
    if not made or seconds == np.inf:
        return Pilot(Outlook(UNKNOWN_BUDGET), held)
    return Pilot(Outlook.within(limits.deadline - time.time(), seconds / workers, affordable), held)


def _affordable(held: list[Held], limits: Limits) -> float:
    """Return how many evaluations like these the budget pays for."""
    spent: ledger.Amounts = collections.defaultdict(float)
    for each in held:
        ledger.add_results(spent, each.results)
    shares = [spent[name] / most for name, most in limits.budget.items() if spent[name] > 0]
    return sum(len(each.numbers) for each in held) / max(shares) if shares else np.inf
