"""A noisy function gets a seed for each evaluation, so its results for one solution may differ."""

import numpy as np

from ..compiled import rng
from ..compiled.arrays import Floats
from ..compiled.indirect import Step
from ..compiled.jit import kernel
from ..compiled.structs import Struct
from ..evaluation.results import Results, mean_of
from ..problem.problem import Problem
from ..search.extension import Stage
from ..search.feature import Feature
from ..state.records import Batch, Counters, Elites


class Seeds(Feature):
    name = "seeds"

    def steps(self) -> dict[Stage, Step]:
        return {"prepare": Step(give_seeds, self.own)}


def merged_repeats(problem: Problem, genotypes: Floats, results: Results) -> tuple[Floats, Results]:
    """For a noisy task, merge the results of each solution into one row, their mean."""
    if not problem.takes_seed:
        return genotypes, results
    groups: dict[bytes, list[int]] = {}
    for row, genotype in enumerate(genotypes):
        groups.setdefault(genotype.tobytes(), []).append(row)
    firsts, repeats = [rows[0] for rows in groups.values()], np.full(len(groups), None)
    merged = results.rows(firsts)
    info = {k: c if c.dtype == object else c.astype(float) for k, c in (merged.info or {}).items()}
    for at, rows in enumerate(groups.values()):
        if len(rows) > 1:
            mean = mean_of([results.rows(rows)], problem.descriptors)
            [repeats[at]] = mean.repeats  # type: ignore[misc]
            merged.fitness[at], merged.descriptors[at] = mean.fitness[0], mean.descriptors[0]
            for key, column in info.items():
                column[at] = (mean.info or {})[key][0]
    return genotypes[firsts], merged._replace(info=info or None, repeats=repeats)


@kernel
def seed_of(key: int, number: int) -> int:
    """Return a trial's seed, by a permutation of 32-bit numbers, so that no two share one."""
    left, right = (number >> 16) & 0xFFFF, number & 0xFFFF
    for turn in range(4):
        left, right = right, left ^ rng.word(key + (number >> 32), ~(4 * right + turn)) & 0xFFFF
    return left << 16 | right


@kernel
def give_seeds(
    own: Struct, counters: Counters, elites: Elites, batch: Batch, first: int, last: int
) -> None:
    for i in range(first, last):
        batch.seeds[i] = seed_of(counters.seed_key, batch.numbers[i])
