"""Noisy tasks: several candidates in each niche, of which the promising are evaluated again.

A niche's elite is the candidate whose mean is best once its doubt is taken off. A candidate moves
to the niche of its mean descriptor. With constraints, it must first be proven to be feasible.
"""

import contextlib
import math
from typing import Any

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...compiled.indirect import Step
from ...evaluation.results import Results
from ...problem.info import InfoFormat
from ...problem.problem import Problem
from ...search.feature import Arrays, EliteFacts, Feature, Notice, Stage
from ..constraints import Constraints, no_limits
from . import candidates, evidence, notices, repeating, seeds
from .pool import CAUTION, COUNT, DEPTH, VARIANCE, WEIGHT, Pool

_CONFIRMED = 8  # evaluations that the best elite should rest on


class Seeds(Feature):
    """A noisy task with `resample=0`: each evaluation gets its seed, and is believed."""

    name = "noise"

    def __init__(self, constrained: bool) -> None:
        self._constrained = constrained

    def steps(self) -> dict[Stage, Step]:
        return {"prepare": Step(seeds.give_seeds, self.own)}

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        if not self._constrained:
            return {}
        return notices.on_single_evaluations(arrays, "resample is 0", "Leave it out to test them.")

    def elite_facts(self, arrays: Arrays, rows: Any) -> EliteFacts:
        count = len(arrays["fitness"][rows])
        return EliteFacts(_columns(np.ones(count), np.full(count, np.nan)))


class Noise(Feature):
    name = "noise"
    has_parents_only = True

    def __init__(
        self, problem: Problem, resample: float | None, constraints: Constraints | None
    ) -> None:
        self._sign, self._constrained_keys = problem.sign, problem.required_info
        self._info_format = InfoFormat({})
        self._expected: tuple[int, Results] | None = None
        self.own = Pool(
            share=math.nan if resample is None else resample,
            limits=constraints.own if constraints else no_limits(),
            categories=np.flatnonzero(problem.descriptors.categories),
            case_depth=DEPTH if constraints else 0,
        )

    def steps(self) -> dict[Stage, Step]:
        return {
            "prepare": Step(repeating.prepare, self.own),
            "score": Step(candidates.check_size, self.own),
            "insert": Step(candidates.insert, self.own),
            "settle": Step(candidates.settle, self.own),
        }

    def start(self, search: Any, counts: Ints) -> None:
        self.own.may_sample = not len(search.starts) and search.problem.genes.can_sample

    def on_niches(self, search: Any) -> None:
        self.own.locate = search.niches.lookup

    def on_info(self, info_format: InfoFormat) -> None:
        self.own.averaged[: info_format.width] = info_format.numeric()
        self._info_format = info_format
        self._note_spread()

    def doubts(self, slots: int) -> Floats:
        return CAUTION * self.own.errors[:slots]

    def on_moved(self, search: Any) -> None:
        """Forget the runners-up that are no longer in their leader's niche."""
        count, descriptors = search.counters.elites, self.own.descriptors
        niches = search.niches.find(descriptors[:count].reshape(-1, descriptors.shape[2]))
        strays = niches.reshape(count, DEPTH) != search.elites.niches[:count, None]
        self.own.statistics[:count, :, COUNT][strays] = 0

    def expect_mean(self, row: int, each: Results) -> None:
        """These evaluations are fresh and no more will come, so a feasible mean makes an elite."""
        count = len(each.fitness)
        squares = float(each.fitness.var() * count) if count > 1 else 0.0
        self.own.repeats[row] = count - 1, squares
        self.own.totals[WEIGHT] += count - 1
        self.own.totals[VARIANCE] += squares
        if self.own.case_depth:
            self.own.on_trust, self._expected = 1, (row, each)
            self._note_spread()

    def _note_spread(self) -> None:
        """The first mean is expected before the info has a format, so `on_info` calls this too."""
        if self._expected and len(self.own.limits.sources):
            (row, each), count = self._expected, len(self._expected[1].fitness)
            info = np.full((self._info_format.width, count), np.nan)
            for key in self._constrained_keys:
                words = info[self._info_format.words[key]]
                with contextlib.suppress(KeyError, TypeError, ValueError):  # `tell` will say why
                    words[:] = (each.info or {})[key].reshape(count, -1).T
            evidence.note_spread(self.own, row, info, each.descriptors.T)

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        return notices.on_evidence(arrays) if self.own.case_depth else {}

    def elite_facts(self, arrays: Arrays, rows: Any) -> EliteFacts:
        """The best is the one whose mean is best once it is doubted, if it has been confirmed."""
        counts, errors = arrays["noise_evaluations"][rows], arrays["noise_errors"][rows]
        doubt = CAUTION * np.nan_to_num(errors)
        confirmed = (counts >= min(_CONFIRMED, counts.max(initial=0))) | (doubt == 0)
        merit = np.where(confirmed, self._sign * arrays["fitness"][rows] - doubt, -np.inf)
        return EliteFacts(_columns(counts, errors), merit, averaged=True)

    @staticmethod
    def figures(result: Any) -> dict[str, Any]:
        archive, count, error = result.archive, None, math.nan
        if len(archive):
            row = (archive.niches == archive.best().niche).argmax()
            count, error = int(archive.evaluations[row]), float(archive.standard_error[row])
        return {
            "best_evaluations": count,
            "best_standard_error": error if math.isfinite(error) else None,
        }

    @staticmethod
    def summary_lines(summary: dict[str, Any]) -> dict[str, Any]:
        count, error = summary["best_evaluations"], summary["best_standard_error"]
        if error is None:
            return {}
        return {"its evidence": f"the mean of {count:,}, with a standard error of {error:.2g}"}


def _columns(counts: Floats, errors: Floats) -> dict[str, np.ndarray]:
    return {"evaluations": counts.astype(np.int64), "standard_error": errors}


def for_task(problem: Problem, resample: float | None, constraints: Constraints | None) -> Feature:
    return Seeds(bool(constraints)) if resample == 0 else Noise(problem, resample, constraints)
