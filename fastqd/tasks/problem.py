"""The plain description of a task, which is all that the inner layers get."""

import pkgutil
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba.extending import is_jitted

from ..compiled.arrays import Floats
from ..compiled.indirect import Step
from ..compiled.structs import Struct
from .jitted import batch_kernel
from .returns import unpack_many, unpack_one


@dataclass(frozen=True, eq=False)
class Problem:
    """Its values are already checked. With ask and tell it has only bounds."""

    bounds: Floats
    descriptor_bounds: Floats
    name: str | None = None
    function: Any = None
    vectorized: bool = False
    # The rest is for built-in tasks.
    options: dict[str, Any] | None = None  # with which it can be made again, as JSON values
    kernel: str | None = None  # as "module:name", so that a worker loads it from its disk cache
    constants: Struct = field(default_factory=Struct)  # the kernel's own struct
    grain: int = 1  # solutions that the kernel evaluates for the price of one
    all_cores: bool = False  # whether a run uses every core unless `workers` is given

    def compiled(self) -> Step | None:
        """The step that takes `records.EVALUATE`, if the function needs no Python."""
        if self.kernel:
            return Step(pkgutil.resolve_name(self.kernel), self.constants)
        kernel = is_jitted(self.function) and batch_kernel(self.function, self.vectorized)
        return Step(kernel, self.constants) if kernel else None

    def room_for(self, count: int) -> tuple[Floats, Floats]:
        return np.empty(count), np.empty((count, len(self.descriptor_bounds)))

    def evaluate(self, solutions: Floats) -> tuple[Floats, Floats]:
        if self.vectorized and len(solutions):
            return unpack_many(self._call(solutions), len(solutions), len(self.descriptor_bounds))
        fitness, descriptors = self.room_for(len(solutions))
        if self.kernel:
            pkgutil.resolve_name(self.kernel)(self.constants, solutions, fitness, descriptors)
        else:
            for i, solution in enumerate(solutions):
                fitness[i], descriptors[i] = self.evaluate_one(solution)
        return fitness, descriptors

    def evaluate_one(self, solution: Floats) -> tuple[float, Any]:
        return unpack_one(self._call(solution), len(self.descriptor_bounds))

    def _call(self, argument: Floats) -> Any:
        try:
            return self.function(argument.copy())
        except Exception as error:
            if argument.ndim == 2 and len(argument) > 1:
                error.add_note(f"while evaluating {self.name!r} on the solutions\n{argument!r}")
            else:
                solution = argument.ravel().tolist()
                error.add_note(f"while evaluating {self.name!r} on the solution {solution}")
            raise
