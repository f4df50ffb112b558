"""Noisy tasks: several candidates in each niche, of which the promising are evaluated again.

A niche's elite is the candidate whose mean is best after a few standard errors (its *doubt*) are
taken off. A candidate moves to the niche of its mean descriptor. It must first be proven to keep
any limits: see `evidence.py`.
"""

import contextlib
import math

import numpy as np

from ...compiled.arrays import Floats, Ints
from ...compiled.indirect import Step
from ...evaluation.results import Results
from ...niches.niches import Niches
from ...problem.info import InfoFormat
from ...problem.problem import Problem
from ...search.container import EliteFacts
from ...search.extension import Arrays, Notice, Stage
from ...state.limits import Limits
from ..plain import PlainArchive
from . import candidates, evidence, notices, repeating
from .pool import CAUTION, COUNT, DEPTH, VARIANCE, WEIGHT, Pool

_CONFIRMED = 8  # evaluations that the best elite should rest on


class NoisyArchive(PlainArchive):
    name = "noise"
    has_parents_only = True
    own: Pool

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self._sign, self._limited_keys = problem.sign, problem.required_info
        self._info_format = InfoFormat({})
        self.own = Pool(
            share=math.nan if problem.resample is None else problem.resample,
            limits=limits,
            categories=np.flatnonzero(problem.descriptors.categories),
            case_depth=DEPTH if limits.declared else 0,
            may_sample=problem.genes.can_sample,
        )

    def steps(self) -> dict[Stage, Step]:
        return {
            "prepare": Step(repeating.prepare, self.own),
            "score": Step(candidates.check_size, self.own),
            "insert": Step(candidates.insert, self.own),
            "settle": Step(candidates.settle, self.own),
        }

    def set_niches(self, niches: Niches) -> None:
        super().set_niches(niches)
        self.own.locate = niches.lookup

    def on_info(self, info_format: InfoFormat) -> None:
        self.own.averaged[: info_format.width] = info_format.numeric()
        self._info_format = info_format

    def _merits(self, count: int) -> Floats:
        return self.elites.scores[:count] - CAUTION * self.own.errors[:count]

    def staying(self) -> Ints:
        """Return the slots to keep, and forget runners-up that have left their leader's niche."""
        kept, count, descriptors = super().staying(), self.counters.elites, self.own.descriptors
        niches = self.niches.find(descriptors[:count].reshape(-1, descriptors.shape[2]))
        strays = niches.reshape(count, DEPTH) != self.elites.niches[:count, None]
        self.own.statistics[:count, :, COUNT][strays] = 0
        return kept

    def expect_mean(self, row: int, each: Results) -> None:
        """Note that `row` will be the mean of `each`. A mean within the limits then suffices."""
        count = len(each.fitness)
        squares = float(each.fitness.var() * count) if count > 1 else 0.0
        self.own.repeats[row] = count - 1, squares
        self.own.totals[WEIGHT] += count - 1
        self.own.totals[VARIANCE] += squares
        self.own.on_trust |= bool(self.own.case_depth)
        if len(self.own.limits.sources):
            info = np.full((self._info_format.width, count), np.nan)
            for key in self._limited_keys:
                words = info[self._info_format.words[key]]
                with contextlib.suppress(KeyError, TypeError, ValueError):  # a failure has no info
                    words[:] = (each.info or {})[key].reshape(count, -1).T
            evidence.note_spread(self.own, row, info, each.descriptors.T)

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        return notices.on_evidence(arrays) if self.own.case_depth else {}

    def elite_facts(self, arrays: Arrays, rows: slice | Ints) -> EliteFacts:
        """Rank well-evaluated elites by mean minus doubt, and add the columns on their noise."""
        counts, errors = arrays["noise_evaluations"][rows], arrays["noise_errors"][rows]
        doubt = CAUTION * np.nan_to_num(errors)
        confirmed = (counts >= min(_CONFIRMED, counts.max(initial=0))) | (doubt == 0)
        merit = np.where(confirmed, self._sign * arrays["fitness"][rows] - doubt, -np.inf)
        columns = {"evaluations": counts.astype(np.int64), "standard_error": errors}
        return EliteFacts(columns, merit, averaged=True)
