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

_QUICK, _QUICK_ONES = 0.02, 10  # seconds; and how many are made if each is quicker than that


class Pilot(NamedTuple):
    outlook: Outlook
    results: list[Held]  # for the run itself, whose first trials they are


def fly(
    problem: Problem,
    limits: Limits,
    initial: Any,
    seed: int,
    workers: int,
    executor: Executor | None,
) -> Pilot:
    """Evaluate one start on each worker, and a few more if that is quick and free."""
    if not problem.genes.are_numbers:  # a start says nothing of what a mutation will cost
        return Pilot(Outlook(UNKNOWN_BUDGET), [])
    search, _ = start(
        problem,
        operator=names.DEFAULT,
        niches=max(layers.count_of(problem.descriptors.categories), 2),
        batch_size=max(workers, _QUICK_ONES),
        initial=initial,
        seed=seed,
    )
    trials, held = search.hand_out(checks.MAX_BATCH), list[Held]()
    genotypes = search.waiting_offspring()["batch_genotypes"]
    timed, seconds = dataclasses.replace(search.problem, timed=True), np.zeros(0)
    with evaluator(timed, workers, executor) as evaluate:
        for rows in slice(max(workers, 1)), slice(max(workers, 1), None):
            part = trials.part(rows)
            if time.time() >= limits.deadline or not len(part.numbers):
                break
            for numbers, results in evaluate(part):
                if len(numbers):
                    held.append(Held(numbers.copy(), results.copy(), genotypes[numbers]))
                    if results.seconds is not None:
                        seconds = np.append(seconds, results.seconds[np.isfinite(results.seconds)])
            if limits.budget or not seconds.max(initial=0) < _QUICK:
                break
    if not len(seconds):
        return Pilot(Outlook(UNKNOWN_BUDGET), held)

    spent: ledger.Amounts = collections.defaultdict(float)
    for each in held:
        ledger.add_results(spent, each.results)
    made = sum(len(each.numbers) for each in held)
    affordable = [made * most / spent[k] for k, most in limits.budget.items() if spent[k] > 0]
    each_takes = float(np.median(seconds)) / max(workers, 1)
    outlook = Outlook.within(limits.deadline - time.time(), each_takes, min(affordable or [np.inf]))
    return Pilot(outlook, held)
