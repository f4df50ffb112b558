"""The steps and structs that a search will have, before any is compiled or allocated."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..compiled.indirect import Step
from ..compiled.precompile import Signature
from ..compiled.structs import Struct
from ..operators.base import Part, parts_of
from ..problem import decoding
from ..problem.problem import Problem
from ..state import scores
from ..state.records import Batch, Counters, Elites, Sizes
from . import algorithm, chain, history, insertion, sampling, threaded_loop
from .feature import Feature, Stage


class Blueprint:
    """`make_features` is given the operator's variation, and returns the run's features.

    Attributes:
        structs: Those that run files keep, by the prefix of their arrays there.
        steps: By their names in `algorithm.State`, but for `locate` and `evaluate`.
    """

    def __init__(self, problem: Problem, operator: Any, sizes: Sizes, make_features: Any) -> None:
        self.problem, self.operator = problem, operator
        values = sum(len(choice.values) for choice in problem.genes.choices.values())
        self.sizes = sizes._replace(choice_values=values, constrained=bool(problem.constraints))
        selection, self.variation = parts_of(operator, self.sizes, problem.minimize)
        self.features: Sequence[Feature] = make_features(self.variation)
        self.info_words = sum(feature.info_words for feature in self.features)
        self.sizes = self.sizes._replace(info=self.info_words)
        added = [name for feature in self.features for name in feature.history_columns]
        self.history_columns = (*history.COLUMNS, *added)
        has_parents_only = any(feature.has_parents_only for feature in self.features)
        self.structs: dict[str, Any] = {
            "counters_": Counters(),
            "": Elites(lowest_elite=scores.lowest_elite(has_parents_only), best=-np.inf),
            "batch_": Batch(choices=np.array(list(problem.genes.choices), np.int64)),
            "history_": history.History(stride=1, added=len(added)),
            "selection_": selection.own,
            "variation_": self.variation.own,
            **{f"{feature.name}_": feature.own for feature in self.features},
        }
        self.starts = sampling.Starts()
        self.steps = self._steps(selection, self.variation)

    def _steps(self, selection: Part, variation: Part) -> dict[str, list[Step]]:
        offered = [feature.steps() for feature in self.features]

        def of_features(stage: Stage) -> list[Step]:
            return [steps[stage] for steps in offered if stage in steps]

        def plain(kernel: Any) -> list[Step]:
            return [Step(kernel, Struct())]

        varying = [Step(variation.kernel, variation.own)] if variation.kernel else []
        learning = [Step(part.learn, part.own) for part in (selection, variation) if part.learn]
        return {
            "vary": of_features("vary") or varying,
            "learn": [*of_features("settle"), *learning, *of_features("review")],
            "observe": [Step(variation.observe, variation.own)] if variation.observe else [],
            "insert": of_features("insert") or plain(insertion.insert),
            "screen": [] if of_features("insert") else plain(insertion.screen),
            "select": [Step(selection.kernel, selection.own)],
            "sample": [Step(sampling.sample, self.starts)],
            "decode": [decoding.step_for(self.problem.genes)],
            "score": plain(insertion.mark_failures) + of_features("score"),
            "record": [Step(history.record, self.structs["history_"])],
            "prepare": of_features("prepare"),
            "amend": of_features("amend"),
            "adopt": of_features("adopt"),
            "count": of_features("count"),
        }

    def check_size(self) -> None:
        """Refuse a search that cannot fit in memory."""
        genes, descriptors, niches, batch = self.sizes[:4]
        state = sum(struct.nbytes(self.sizes.room()) for struct in self.structs.values())
        index, solutions = 8 * niches * (5 * descriptors + 7), 8 * batch * genes
        checks.memory(
            state + index + solutions,
            f"a run with {niches:,} niches, {genes:,} genes and a batch_size of {batch:,}",
        )
        checks.count(niches, "niches", most=checks.MAX_NICHES)

    def kernels(self) -> Iterator[Signature]:
        """Those that the search will most likely need, roughly from the slowest to compile."""
        steps = self.steps
        if self.problem.kernel:
            steps = {"evaluate": [Step(self.problem.kernel, self.problem.constants)]} | steps
        if self.problem.is_jitted:
            yield threaded_loop.run, threaded_loop.ARGUMENTS
        for name, several in steps.items():
            for step in several:
                yield step.kernel, (step.own._numba_type_, *algorithm.State.arguments_of(name))
        if any(len(several) > 1 for several in steps.values()):
            yield chain.follow, (chain.Link._numba_type_, *chain.Link.arguments_of("head"))
        if not self.problem.kernel:  # a user's compiled function may start in Python too
            yield algorithm.tell.signature
            yield algorithm.ask.signature
