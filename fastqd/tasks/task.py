"""A task: a function to illuminate, with the bounds of its solutions and descriptors."""

import pkgutil
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Floats
from .jitted import batch_kernel
from .returns import unpack_many, unpack_one


class Task:
    """A function that gives a solution's fitness (maximised) and descriptor.

    Args:
        function: Takes a solution (n,) in the units of `bounds` and returns
            `(fitness, descriptor)`. Plain Python or `@njit`. A fitness or descriptor that is NaN
            or infinite marks a failed evaluation.
        bounds: One (low, high) pair per gene.
        descriptor_bounds: One (low, high) pair per descriptor.
        vectorized: `function` takes solutions (m, n), and returns fitness (m,) and
            descriptors (m, d).
        name: Shown in summaries and plots. By default, the function's name.
    """

    # Built-in tasks set these.
    _options: dict[str, Any] | None = None
    _constants = np.empty(0)
    _grain = 1
    _all_cores = False

    def __init__(
        self,
        function: Callable[..., Any],
        bounds: ArrayLike,
        descriptor_bounds: ArrayLike,
        *,
        vectorized: bool = False,
        name: str | None = None,
    ) -> None:
        if not callable(function):
            raise TypeError(f"function must be callable, got {function!r}")
        if not isinstance(name, str | None):
            raise TypeError(f"name must be text, got {name!r}")
        self.function = function
        self._bounds = checks.gene_bounds(bounds)
        self._descriptor_bounds = checks.descriptor_bounds(descriptor_bounds)
        self.vectorized = bool(vectorized)
        self.name = name or checks.name_of(function)

    # Kernels trust these shapes, so they cannot be reassigned.
    @property
    def bounds(self) -> Floats:
        return self._bounds

    @property
    def descriptor_bounds(self) -> Floats:
        return self._descriptor_bounds

    def __repr__(self) -> str:
        genes, descriptors = len(self.bounds), len(self.descriptor_bounds)
        return f"<Task {self.name!r}: {genes} genes, {descriptors} descriptors>"

    def evaluate(self, solutions: ArrayLike) -> tuple[Floats, Floats]:
        """Fitness (m,) and descriptors (m, d) of solutions (m, n)."""
        solutions = checks.matrix(solutions, "solutions", len(self.bounds))
        width = len(self.descriptor_bounds)
        if self.vectorized and len(solutions):
            return unpack_many(self._call(solutions), len(solutions), width)
        fitness, descriptors = np.empty(len(solutions)), np.empty((len(solutions), width))
        for i, solution in enumerate(solutions):
            fitness[i], descriptors[i] = self._evaluate_row(solution)
        return fitness, descriptors

    def _evaluate_row(self, solution: Floats) -> tuple[float, Any]:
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

    def _kernel(self) -> Any:
        """The compiled `(solutions, constants, fitness, descriptors)` form, if there is one."""
        return batch_kernel(self.function, self.vectorized) if is_jitted(self.function) else None


class BuiltinTask(Task):
    """A task that can be made again from its name and options.

    Args:
        options: The arguments of the function that made it, as JSON values.
        function: Evaluates one solution, as for `Task`. Give this or `kernel`.
        kernel: A compiled `(solutions, constants, fitness, descriptors) -> None`.
        grain: The number of solutions that `kernel` evaluates for the price of one.
        all_cores: Whether a run uses every core unless `workers` is given.
    """

    def __init__(
        self,
        name: str,
        options: dict[str, Any],
        bounds: ArrayLike,
        descriptor_bounds: ArrayLike,
        *,
        function: Callable[..., Any] | None = None,
        kernel: Any = None,
        constants: ArrayLike = (),
        grain: int = 1,
        all_cores: bool = False,
    ) -> None:
        super().__init__(function or self._evaluate_one, bounds, descriptor_bounds, name=name)
        self._options, self._grain, self._all_cores = options, grain, all_cores
        self._constants = np.array(constants, dtype=np.float64)
        # By name, so that a worker loads the kernel from its disk cache and does not compile it.
        self._kernel_name = kernel and f"{kernel.__module__}:{kernel.__name__}"

    def evaluate(self, solutions: ArrayLike) -> tuple[Floats, Floats]:
        if not self._kernel_name:
            return super().evaluate(solutions)
        solutions = checks.matrix(solutions, "solutions", len(self.bounds))
        fitness = np.empty(len(solutions))
        descriptors = np.empty((len(solutions), len(self.descriptor_bounds)))
        self._kernel()(solutions, self._constants, fitness, descriptors)
        return fitness, descriptors

    def _evaluate_one(self, solution: ArrayLike) -> tuple[float, Floats]:
        fitness, descriptors = self.evaluate(np.asarray(solution)[None])
        return float(fitness[0]), descriptors[0]

    def _kernel(self) -> Any:
        return self._kernel_name and pkgutil.resolve_name(self._kernel_name)
