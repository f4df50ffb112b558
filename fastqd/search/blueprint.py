"""The steps and structs that a search will have, before any is compiled or allocated."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..compiled.indirect import Step
from ..compiled.precompile import Signature
from ..compiled.structs import Struct
from ..operators.base import Part
from ..operators.selection import uniform
from ..problem import decoding
from ..problem.problem import Problem
from ..state import scores
from ..state.records import Batch, Counters, Elites, Sizes
from . import algorithm, chain, failures, history, sampling, threaded_loop
from .container import Container
from .extension import Stage
from .feature import Feature

_AS_THEY_ARE: tuple[Stage, ...] = "screen", "prepare", "amend", "adopt", "count"


class Blueprint:
    """The plan of a search. `parts` are the operator's selection and variation.

    Attributes:
        extensions: The features and then the container, in the order of their steps.
        structs: The structs that run files keep, by the prefix of their arrays there.
        steps: The steps by their names in `algorithm.State`, except `locate` and `evaluate`.
    """

    def __init__(
        self,
        problem: Problem,
        sizes: Sizes,
        operator: Any,
        parts: tuple[Part, Part],
        features: Sequence[Feature],
        container: Container,
    ) -> None:
        self.problem, self.operator, (selection, self.variation) = problem, operator, parts
        self.features, self.container, self.extensions = features, container, [*features, container]
        self.info_words = sum(each.info_words for each in self.extensions)
        self.sizes = sizes._replace(info=self.info_words)
        added = [name for feature in features for name in feature.history_columns]
        self.history_columns = (
            *history.COLUMNS[:2],
            *container.score_columns,
            *history.COLUMNS[4:],
            *added,
            *container.figure_columns,
        )
        averages = container.score_columns[0].startswith("mean")
        has_parents_only = any(each.has_parents_only for each in self.extensions)
        self.structs: dict[str, Any] = {
            "counters_": Counters(),
            "": Elites(lowest_elite=scores.lowest_elite(has_parents_only), best=-np.inf),
            "batch_": Batch(choices=np.array(list(problem.genes.choices), np.int64)),
            "history_": history.History(stride=1, averages=averages, added=len(added)),
            "selection_": selection.own,
            "variation_": self.variation.own,
            **{f"{each.name}_": each.own for each in self.extensions},
        }
        self.starts = sampling.Starts()
        self.steps = self._steps(selection, self.variation)

    def _steps(self, selection: Part, variation: Part) -> dict[str, list[Step]]:
        offered = [extension.steps() for extension in self.extensions]

        def at(stage: Stage) -> list[Step]:
            return [steps[stage] for steps in offered if stage in steps]

        varying = [Step(variation.kernel, variation.own)] if variation.kernel else []
        learning = [Step(part.learn, part.own) for part in (selection, variation) if part.learn]
        return {
            "vary": at("vary") or varying,
            "learn": [*at("settle"), *learning, *at("review")],
            "observe": [Step(variation.observe, variation.own)] if variation.observe else [],
            "select": (selection.kernel is uniform and at("select"))
            or [Step(selection.kernel, selection.own)],
            "sample": [Step(sampling.sample, self.starts)],
            "decode": [decoding.step_for(self.problem.genes)],
            "score": [Step(failures.mark_failures, Struct()), *at("score")],
            "insert": [*at("insert"), *at("inserted")],
            "record": [Step(history.record, self.structs["history_"])],
            **{stage: at(stage) for stage in _AS_THEY_ARE},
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
        """Yield the kernels that the search will likely need, the slowest to compile first."""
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
