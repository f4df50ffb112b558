"""The candidates of each niche, and what is known of them."""

import numpy as np

from ...compiled import simd
from ...compiled.arrays import Floats, Ints
from ...compiled.indirect import Step
from ...compiled.jit import inline
from ...compiled.prefetching import LINE
from ...compiled.structs import array, saved, saved_number, step
from ...state.limits import Limits
from ...state.records import LOCATE
from ..plain import Cells

DEPTH = 4  # candidates in a niche
CAUTION = 2.3  # standard errors, by which a mean is doubted

# The columns of a candidate's statistics.
COUNT = 0  # its evaluations that did not fail; 0 where there is no candidate
MEAN, SQUARES = 1, 2  # its mean fitness, and the sum of squared deviations from that mean
FAILURES = 3
SCORE = 4  # the score that its means give
UPDATED = 5  # 1 while a batch's new evaluations of it are being taken in
ERROR = 6  # the standard error of its mean
STRAYS = 7  # evaluations that landed in another niche
CAUTIOUS_SCORE = 8  # its score with all doubt taken off
STATISTICS = 9

# The columns of a candidate's case for keeping the limits. `evidence.py` explains the words.
TRIALS = 0  # evaluations that count as evidence: all but those from a file that has no cases
EVIDENCE = 1  # the logarithm of the odds
MARGIN = 2  # its mean slack, in reaches
FLOOR = 3  # that margin, with its doubt taken off
PROVEN = 4  # 1 or 0
CASE = 5

# `Pool.standings`: whether a slot's leader keeps the limits.
NOT_ON_AVERAGE, ON_AVERAGE, ON_EVIDENCE = range(3)

# `Pool.totals`: fading sums over the whole run's repeated evaluations, which count them, their
# squared deviations, those that strayed and those that failed. Then the batches owed to candidates.
WEIGHT, VARIANCE, ALL_STRAYS, ALL_FAILURES, OWED = range(5)

_SCEPTICISM = 3.0  # evaluations after which half of a candidate's lead is believed


class Pool(Cells):
    share: float  # the share of evaluations that go to candidates; NaN to follow the need
    limits: Limits
    locate: Step = step(*LOCATE)
    categories: Ints = array("descriptors that are categories", dtype=np.int64)
    averaged: Ints = array("info", dtype=np.int64)  # 0 for words that are no numbers
    statistics: Floats = saved("elites", DEPTH, STATISTICS)
    genotypes: Floats = saved("elites", DEPTH, "genes")
    descriptors: Floats = saved("elites", DEPTH, "descriptors")  # means
    info: Floats = saved("elites", DEPTH, "info")  # means
    evaluations: Floats = saved("elites")  # how many each slot's leader has had
    errors: Floats = saved("elites")
    totals: Floats = saved(5)
    depths: Ints = saved("offspring", dtype=np.int64)  # with `batch.parents`, who is repeated
    newcomers: Floats = array("batch", STATISTICS)  # statistics of the rows offered to a niche
    repeats: Floats = array("batch", 2)  # a row's further evaluations, and their squares

    # The fields below are for limits. Without limits, `case_depth` is 0.
    case_depth: int  # candidates in a niche that have a case
    may_sample: int  # whether the task has random solutions to give
    cases: Floats = saved("elites", "case_depth", CASE)
    info_squares: Floats = saved("elites", "case_depth", "info")  # squared deviations from means
    descriptor_squares: Floats = saved("elites", "case_depth", "descriptors")
    standings: Floats = saved("elites")
    info_reach: Floats = saved(2, "info")  # below the low end, and above the high one
    descriptor_reach: Floats = saved(2, "descriptors")
    contested: int = saved_number()  # whether any reach is above 0
    reach_grew: int = saved_number()  # whether a reach grew since all proofs were last checked
    misses_repeated: int = saved_number()  # candidates beyond a limit that were tried again
    effort: float = saved_number()  # evaluations for each filled slot, as of the last batch
    on_trust: int = saved_number()  # until the next repeats, a mean within the limits is enough
    new_cases: Floats = array("batch", CASE)  # these three go with `newcomers`
    new_info_squares: Floats = array("batch", "info")
    new_descriptor_squares: Floats = array("batch", "descriptors")


@inline
def fetch_candidates(own: Pool, slot: int) -> None:
    """Prefetch a slot's candidates, as a batch's slots are scattered beyond the cache."""
    for j in range(0, DEPTH * STATISTICS + LINE - 1, LINE):
        simd.prefetch(own.statistics, slot * DEPTH * STATISTICS + j)


@inline
def leader_of(candidates: Floats) -> int:
    leader, best = 0, -np.inf
    for depth in range(DEPTH):
        value = candidates[depth, CAUTIOUS_SCORE]
        if candidates[depth, COUNT] and value > best:
            leader, best = depth, value
    return leader


@inline
def trust_in(candidate: Floats) -> float:
    return candidate[COUNT] / (candidate[COUNT] + _SCEPTICISM)


@inline
def promise(candidate: Floats, leader: Floats) -> float:
    """The score that a candidate will likely prove to have. Most are much like their leader."""
    trust = trust_in(candidate)
    return (1 - trust) * leader[SCORE] + trust * candidate[SCORE]


@inline
def straying(own: Pool, candidate: Floats) -> float:
    """Estimate how often a candidate lands outside its niche, starting from the run's share."""
    usual = own.totals[ALL_STRAYS] / max(own.totals[WEIGHT], 1.0)
    return (candidate[STRAYS] + 2 * usual) / (candidate[COUNT] + 1)
