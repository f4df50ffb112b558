"""`constraints`: a solution that breaks one may hold a slot and breed, but is no elite.

Its score lies below that of every feasible solution, in the order of its violation.
"""

import math

import numpy as np

from .. import checks
from ..compiled.arrays import Ints
from ..compiled.indirect import Step
from ..compiled.jit import inline, kernel
from ..problem.genotypes import to_solutions
from ..problem.info import InfoFormat
from ..problem.problem import Problem
from ..search.core import Core
from ..search.extension import Arrays, Notice, Stage
from ..search.feature import Feature
from ..state import scores
from ..state.limits import Limits, unit_of, value_of, violation_of
from ..state.records import FAILED, Batch, Counters, Elites

_LOW, _HIGH = range(2)


class Constraints(Feature):
    name = "constraints"
    history_columns = ("infeasible",)
    has_parents_only = True
    own: Limits

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self._problem, self._declared, self.own = problem, problem.constraints or {}, limits

    def steps(self) -> dict[Stage, Step]:
        return {"score": Step(judge, self.own), "count": Step(count, self.own)}

    def start(self, search: Core, counts: Ints) -> None:
        self.own.infeasible = counts
        if not self._problem.required_info:
            self.on_info(InfoFormat({}))

    def on_info(self, info_format: InfoFormat) -> None:
        sources, ends, owners = [], [], []
        for owner, (key, (low, high)) in enumerate(self._declared.items()):
            if key in self._problem.required_info:
                places = list(range(info_format.width)[info_format.words[key]])
            elif (objectives := self._problem.objectives) and key in objectives.names:
                places = [info_format.width + objectives.index(key)]
            else:
                places = [-1 - self._problem.descriptor_names.index(key)]
            pair = [-math.inf if low is None else low, math.inf if high is None else high]
            sources += places
            ends += [pair] * len(places)
            owners += [owner] * len(places)
        self.own.sources, self.own.owners = np.array(sources, np.int64), np.array(owners, np.int64)
        self.own.ends = np.array(ends, float).reshape(-1, 2)

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        made, broken = int(arrays["counters_evaluations"]), arrays["constraints_broken"]
        infeasible = int(arrays["history_counts"][0])
        if self._problem.resample == 0 and arrays["counters_elites"] > arrays["parents_only"]:
            return on_single_evaluations("resample is 0", "Omit resample to test them.")
        if arrays["counters_elites"] > arrays["parents_only"] or not infeasible:
            return {}
        text = f"the archive is empty: none of {made:,} evaluations was feasible"
        if broken.any() and arrays["constraints_nearest_score"][0] > -np.inf:
            keys, genes = list(self._declared), self._problem.genes
            worst = keys[broken.argmax()]
            values = zip(keys, arrays["constraints_nearest_values"].tolist(), strict=True)
            missed = [f"{key!r} was {value:.6g}" for key, value in values if not math.isnan(value)]
            solution = to_solutions(arrays["constraints_nearest_genotype"].clip(0, 1), genes)[0]
            nearest = checks.brief(genes.shown(solution))
            text += (
                f". The constraint broken most often, {broken.max():,} times, is {worst!r}: "
                f"{tuple(self._declared[worst])}. The nearest miss is {nearest}, "
                f"where {' and '.join(missed[:3])}"
            )
        return {"empty": Notice(text, waits=True)}


def on_single_evaluations(cause: str, remedy: str) -> dict[str, Notice]:
    text = (
        f"{cause}, so feasibility rests on single evaluations. If a constrained value is noisy, "
        f"many elites may only have been lucky. {remedy}"
    )
    return {"evidence": Notice(text, is_warning=False, waits=True)}


@kernel
def judge(
    own: Limits, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        fitness, info, descriptor = batch.fitness[i], batch.info[i], batch.descriptors[i]
        violation, excess = 0.0, -np.inf
        for limit in range(len(own.sources)):
            value = value_of(own, limit, info, descriptor)
            low, high = own.ends[limit, _LOW], own.ends[limit, _HIGH]
            violation += violation_of(value, low, high)
            excess = max(excess, (low - value) / unit_of(low), (value - high) / unit_of(high))
        batch.raw_fitness[i], batch.excess[i] = fitness, excess if len(own.sources) else 0.0
        batch.fitness[i] = fitness if violation == 0 else scores.of_violation(violation)
        if np.isnan(violation) or abs(fitness) >= scores.LARGEST_FITNESS:
            batch.niches[i] = FAILED


@kernel
def count(
    own: Limits, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        if batch.niches[i] != FAILED and not scores.is_fitness(batch.fitness[i]):
            own.infeasible[0] += 1
            if counters.elites == elites.parents_only:
                _note_miss(own, batch, i)


@inline
def _note_miss(own: Limits, batch: Batch, i: int) -> None:
    is_nearest, counted = batch.fitness[i] > own.nearest_score[0], -1
    if is_nearest:
        own.nearest_score[0] = batch.fitness[i]
        for j in range(batch.genotypes.shape[1]):
            own.nearest_genotype[0, j] = batch.genotypes[i, j]
        own.nearest_values[:] = np.nan
    for limit in range(len(own.sources)):
        value, owner = value_of(own, limit, batch.info[i], batch.descriptors[i]), own.owners[limit]
        if owner != counted and violation_of(value, own.ends[limit, _LOW], own.ends[limit, _HIGH]):
            own.broken[owner] += 1
            own.nearest_values[owner] = value if is_nearest else own.nearest_values[owner]
            counted = owner
