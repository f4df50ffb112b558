"""Several objectives: each niche holds a Pareto front, of which no member dominates another.

A full front drops the point that adds least to its hypervolume.
"""

import numpy as np

from ...compiled.arrays import Ints
from ...compiled.hypervolume import Boxes
from ...compiled.indirect import Step
from ...compiled.simd import LANES
from ...problem.info import InfoFormat
from ...problem.problem import Problem
from ...search.container import Container, best_of_each_niche
from ...search.extension import Arrays, Notice, Stage, objectives_in
from ...state import scores
from ...state.records import REJECTED, Batch, Counters, Elites
from ...state.slots import SCALE
from . import appraisal, insertion, reference, selection
from .state import EARLY, Fronts


class FrontArchive(Container):
    name = "fronts"
    has_parents_only = True
    score_columns = "hypervolume", "max_hypervolume"
    own: Fronts

    def __init__(self, problem: Problem) -> None:
        assert problem.objectives and problem.front_size
        self._objectives, size = problem.objectives, problem.front_size
        self.info_words, signs = len(problem.objectives), problem.objectives.signs
        self.regions = size * len(signs)
        self.own = Fronts(
            objectives=len(signs),
            front_size=size,
            width=-(-(size + 1) // LANES) * LANES,
            signs=signs,
            given=signs * problem.objectives.limited_at(problem.constraints or {}),
        )

    def take_worst(self, references: list[dict[str, float]]) -> None:
        """Before any result, set the reference to the worst of `references` in each objective."""
        if references:
            points = [self._objectives.point(each, "reference") for each in references]
            self.own.given[:] = (self._objectives.signs * points).min(axis=0)

    def capacity(self, niches: int) -> int:
        return niches * self.own.front_size

    def steps(self) -> dict[Stage, Step]:
        return {
            "select": Step(selection.select, self.own),
            "score": Step(insertion.mark_failures, self.own),
            "insert": Step(insertion.insert, self.own),
        }

    def for_models(self) -> tuple[Step, Step]:
        return Step(appraisal.read, self.own), Step(appraisal.appraise, self.own)

    def start(self, counters: Counters, elites: Elites, batch: Batch) -> None:
        super().start(counters, elites, batch)
        own = self.own
        own.values, own.slots = elites.bars, batch.slots
        own.boxes = Boxes.room_for(own.front_size + 1, own.objectives)

    def on_info(self, info_format: InfoFormat) -> None:
        self.own.first_word = info_format.width

    def staying(self) -> Ints:
        """Return the slots to keep: the fronts, or a niche's best infeasible one if it has none."""
        elites, count = self.elites, self.counters.elites
        places = self._find_niches()
        insertion.gather(self.own, self.counters, elites)
        leaders = best_of_each_niche(places, elites.scores[:count])
        kept = scores.is_elite(elites, elites.scores[:count])
        kept[leaders] = elites.scores[leaders] > scores.VACANT
        return np.flatnonzero(kept)

    def rebuild(self) -> None:
        if not self.counters.elites:
            self.own.seen = 0
        insertion.gather(self.own, self.counters, self.elites)

    def recount(self) -> None:
        self.own.values[:] = -np.inf
        reference.revalue(self.own, self.counters, self.elites)

    def headline(self, sign: int) -> str:
        return f"hypervolume {self.elites.scaled_total / SCALE:.4g}"

    def settings(self, arrays: Arrays) -> dict[str, object]:
        values = (self._objectives.signs * arrays["fronts_reference"]).tolist()
        named = dict(zip(self._objectives.names, values, strict=True))
        return {"reference": named if arrays["fronts_seen"] else None}

    def check(self, arrays: Arrays) -> None:
        entered = arrays["fronts_slots"][arrays["batch_outcomes"] != REJECTED]
        fits = np.bincount(arrays["niches"]).max(initial=0) <= self.own.front_size
        fits &= ((entered >= 0) & (entered < len(arrays["niches"]))).all()
        fits &= 0 <= arrays["fronts_seen"] <= EARLY and (arrays["fronts_spans"] > 0).all()
        for name in "fronts_reference", "fronts_spans", "fronts_early":
            fits &= np.isfinite(arrays[name]).all()
        if not fits or not np.isfinite(objectives_in(arrays, self.info_words)).all():
            raise ValueError("its fronts do not fit the rest of the run")

    def notices(self, arrays: Arrays) -> dict[str, Notice]:
        values = arrays["fronts_values"]
        values = values[scores.is_fitness(values)]
        if arrays["fronts_seen"] < EARLY or 2 * np.count_nonzero(values > 0) >= len(values):
            return {}
        text = (
            f"in {np.count_nonzero(values <= 0):,} of {len(values):,} niches, every elite is worse "
            f"in some objective than the reference {self.settings(arrays)['reference']}, and so "
            "adds no hypervolume. To set the reference, limit those objectives in constraints."
        )
        return {"reference": Notice(text, is_warning=False, waits=True)}
