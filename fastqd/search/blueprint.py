"""The steps and structs that a search will have, before any is compiled or allocated."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import types

from .. import checks
from ..compiled.indirect import Step
from ..compiled.precompile import Signature
from ..compiled.structs import Struct
from ..operators.base import parts_of
from ..problem import scaling
from ..problem.problem import Problem
from ..state.records import UNFIT, Batch, Elites, Sizes
from . import algorithm, discrete, history, insertion, noise, ranges, rules, sampling, threaded_loop


class Blueprint:
    """What a task does not use has no step here, and so costs its runs nothing.

    Attributes:
        structs: Those that run files keep, by the prefix of their arrays there.
        steps: By their names in `algorithm.State`, but for `locate` and `evaluate`.
    """

    def __init__(
        self, problem: Problem, operator: Any, sizes: Sizes, resample: float | None = None
    ) -> None:
        values = sum(len(choice.values) for choice in problem.genes.choices.values())
        sizes = sizes._replace(choice_values=values, constrained=bool(problem.constraints))
        self.problem, self.operator, self.sizes = problem, operator, sizes
        selection, variation = parts_of(operator, sizes, problem.minimize)
        self.in_python, self.divide = variation.in_python, variation.divide
        self.structs: dict[str, Any] = {
            "": Elites(),
            "batch_": Batch(choices=np.array(list(problem.genes.choices), np.int64)),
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
            "decode": scaling.step_for(problem.genes),
            "check": Step(insertion.mark_failures, Struct()),
            "record": Step(history.record, history.History()),
        }
        resamples = problem.noisy and resample != 0
        self.bar = UNFIT if problem.constraints or resamples else -math.inf
        if problem.genes.discrete.any():
            self._add_lattice(variation.inherits, variation.mutates)
        if problem.minimize or problem.constraints or resamples:
            self._add_rules(noise.LARGEST if resamples else -self.bar)
        if problem.noisy:
            self._add_noise(resample)
        if problem.descriptors.learned.any():
            own = self.structs["ranges_"] = ranges.Ranges(
                learned=np.flatnonzero(problem.descriptors.learned)
            )
            self.steps["watch"] = Step(ranges.watch, own)

    def _add_lattice(self, inherits: bool, mutates: bool) -> None:
        own = self.structs["discrete_"] = discrete.lattice_of(
            self.problem.genes,
            self.sizes.batch,
            may_repeat=self.problem.noisy,
            inherits=inherits,
            mutates=mutates,
        )
        self.steps["snap"] = Step(discrete.snap, own)
        self.steps["remember"] = Step(discrete.remember, own) if own.buckets else None

    def _add_rules(self, limit: float) -> None:
        unbound = {"words": np.empty(0, np.int64), "ends": np.empty((0, 2))}
        own = self.structs["rules_"] = rules.Rules(sign=self.problem.sign, limit=limit, **unbound)
        self.steps["check"] = Step(rules.judge, own)
        self.steps["count"] = Step(rules.count, own) if self.problem.constraints else None

    def _add_noise(self, resample: float | None) -> None:
        if resample == 0:
            self.steps["revisit"] = Step(noise.give_seeds, Struct())
            return
        share = math.nan if resample is None else resample
        own = self.structs["noise_"] = noise.Pool(share=share, rules=self.structs["rules_"])
        self.steps |= {
            "revisit": Step(noise.revisit, own),
            "insert": Step(noise.insert, own),
            "screen": None,
        }

    def check_size(self) -> None:
        """Refuse a search that cannot fit in memory."""
        genes, descriptors, niches, batch = self.sizes[:4]
        state = sum(struct.nbytes(self.sizes.room()) for struct in self.structs.values())
        checks.memory(
            state + 8 * (niches * (5 * descriptors + 7) + batch * genes),  # index and solutions
            f"a run with {niches:,} niches, {genes:,} genes and a batch_size of {batch:,}",
        )
        checks.count(niches, "niches", most=checks.MAX_NICHES)

    def kernels(self) -> Iterator[Signature]:
        """Those that the search will most likely need, roughly from the slowest to compile."""
        steps, state = self.steps, algorithm.State._numba_type_
        if self.problem.kernel:
            steps = {"evaluate": Step(self.problem.kernel, self.problem.constants)} | steps
        if self.problem.is_jitted:
            yield threaded_loop.run, threaded_loop.ARGUMENTS
        for name, step in steps.items():
            if step:
                yield step.kernel, (step.own._numba_type_, *algorithm.State.arguments_of(name))
        if not self.problem.is_jitted:
            yield algorithm.tell, (state, types.int64, types.int64)
            yield algorithm.breed, (state, types.boolean)
