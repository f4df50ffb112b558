"""The steps and structs that a search will have, before any is compiled or allocated."""

from collections.abc import Iterator
from typing import Any

from .. import checks
from ..compiled.ahead import Job
from ..compiled.indirect import Step
from ..compiled.records import EVALUATE, STAGE, Batch, Elites, Sizes
from ..compiled.structs import Struct
from ..operators.base import parts_of
from ..tasks import scaling
from ..tasks.problem import Problem
from . import algorithm, history, insertion, sampling, team


class Blueprint:
    """Attributes:
    structs: Those that run files keep, by the prefix of their arrays there.
    steps: By their names in `algorithm.State`, but for `locate` and `evaluate`.
    """

    def __init__(self, problem: Problem, operator: Any, sizes: Sizes) -> None:
        self.problem, self.operator, self.sizes = problem, operator, sizes
        selection, variation = parts_of(operator, sizes)
        self.structs: dict[str, Any] = {
            "": Elites(),
            "batch_": Batch(),
            "selection_": selection.own,
            "variation_": variation.own,
        }
        self.steps: dict[str, Any] = {
            "vary": variation.kernel and Step(variation.kernel, variation.own),
            "learn": variation.learn and Step(variation.learn, variation.own),
            "insert": Step(insertion.insert, Struct()),
            "screen": Step(insertion.screen, Struct()),
            "select": Step(selection.kernel, selection.own),
            "reward": selection.learn and Step(selection.learn, selection.own),
            "sample": Step(sampling.sample, sampling.Starts()),
            "decode": Step(scaling.scale, scaling.ranges_of(problem.bounds)),
            "check": Step(insertion.mark_failures, Struct()),
            "record": Step(history.record, history.History()),
        }

    def check_size(self) -> None:
        """Refuse a search that cannot fit in memory."""
        genes, descriptors, niches, batch = self.sizes
        state = sum(struct.nbytes(self.sizes.room()) for struct in self.structs.values())
        checks.memory(
            state + 8 * (niches * (5 * descriptors + 7) + batch * genes),  # index and solutions
            f"a run with {niches:,} niches, {genes:,} genes and a batch_size of {batch:,}",
        )
        checks.count(niches, "niches", most=checks.MAX_NICHES)

    def kernels(self) -> Iterator[Job]:
        """Those that the search will most likely need, roughly from the slowest to compile."""
        if self.problem.kernel:
            yield self.problem.kernel, (self.problem.constants._numba_type_, *EVALUATE)
        if self.problem.is_jitted:
            yield team.run, team.ARGUMENTS
        for name, step in self.steps.items():
            if step:
                yield step.kernel, (step.own._numba_type_, *algorithm.State.arguments_of(name))
        if not self.problem.is_jitted:
            yield algorithm.tell, (algorithm.State._numba_type_, *STAGE[-2:])
            yield algorithm.breed, (algorithm.State._numba_type_,)
