"""An embedding with no fixed niches: elites stay by being far from all that are fitter.

An elite's niche is its slot. A result that was rejected has no slot, and is given niche 0.
"""

import numpy as np

from ...compiled.arrays import Floats
from ...compiled.indirect import Step
from ...niches.scan import BLOCK
from ...problem.space import Space
from ...search.container import Container
from ...search.extension import Arrays, Notice, Stage
from ...state.records import REJECTED, Batch, Counters, Elites
from ...state.slots import SCALE
from . import insertion
from .state import UNRANKED, Competition


class CompetingArchive(Container):
    name = "competition"
    figure_columns = ("spacing",)
    has_fixed_niches = False
    own: Competition

    def __init__(self, space: Space, most: int) -> None:
        blocks = most // BLOCK + 1
        self.own = Competition(
            is_cosine=space.metric == "cosine",
            spare=most,
            room=blocks * BLOCK,
            blocks=blocks,
            terms=len(space) + 1,
        )

    def capacity(self, niches: int) -> int:
        return niches

    def steps(self) -> dict[Stage, Step]:
        return {"insert": Step(insertion.insert, self.own)}

    def start(self, counters: Counters, elites: Elites, batch: Batch) -> None:
        super().start(counters, elites, batch)
        self.own.ranks = np.full(self.own.room, UNRANKED, np.int32)  # vectors read whole blocks
        self.own.figures[:] = np.nan

    def figures(self) -> Floats:
        return self.own.figures

    def rebuild(self) -> None:
        elites, batch, count = self.elites, self.batch, self.counters.elites
        elites.bars[:count], self.counters.niches = elites.scores[:count], count
        batch.slots[: batch.told] = batch.niches[: batch.told].clip(0)
        insertion.gather(self.own, self.counters, elites)

    def headline(self, sign: int) -> str:
        mean = self.elites.scaled_total / SCALE / (self.counters.elites - self.elites.parents_only)
        return f"{super().headline(sign)}, mean {sign * mean:.4g}, spacing {self.figures()[0]:.3g}"

    def check(self, arrays: Arrays) -> None:
        slots = np.arange(len(arrays["niches"]))
        entered = arrays["batch_niches"][arrays["batch_outcomes"] != REJECTED]
        fits = np.array_equal(arrays["niches"], slots) and np.isin(entered, slots).all()
        if not fits or not np.array_equal(np.sort(arrays["competition_ranks"]), slots):
            raise ValueError("its elites' niches or ranks do not fit the rest of the run")

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        kept, made = int(arrays["counters_elites"]), int(arrays["counters_evaluations"])
        if not 0 < made < 2 * kept or kept == self.own.spare:
            return {}
        text = (
            f"the archive has room for {self.own.spare:,} elites, so it kept all {kept:,} "
            "different results, however poor. Elites compete only once it is full: give fewer "
            "niches, such as a tenth of the evaluations."
        )
        return {"roomy": Notice(text, is_warning=False, waits=True)}
