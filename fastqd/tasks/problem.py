"""The plain description of a task, which is all that the inner layers get."""

import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba.extending import is_jitted

from ..compiled.arrays import Floats
from ..compiled.indirect import Step
from ..compiled.structs import Struct
from .jitted import batch_kernel
from .returns import PLAIN, unpack_many, unpack_one

PAUSE = 0.1  # seconds between pieces of a batch, for progress and checkpoints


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
    kernel: Any = None
    constants: Struct = field(default_factory=Struct)  # the kernel's own struct
    grain: int = 1  # solutions that the kernel evaluates for the price of one
    all_cores: bool = False  # whether a run uses every core unless `workers` is given

    @property
    def is_jitted(self) -> bool:
        return bool(self.kernel) or is_jitted(self.function)

    def compiled(self) -> Step | None:
        """The step that takes `records.EVALUATE`, if the function needs no Python."""
        if self.kernel:
            return Step(self.kernel, self.constants)
        kernel = is_jitted(self.function) and batch_kernel(self.function, self.vectorized)
        return Step(kernel, self.constants) if kernel else None

    def room_for(self, count: int) -> tuple[Floats, Floats]:
        return np.empty(count), np.empty((count, len(self.descriptor_bounds)))

    def evaluate(self, solutions: Floats) -> tuple[Floats, Floats]:
        fitness, descriptors = self.room_for(len(solutions))
        if self.kernel:
            self.kernel(self.constants, solutions, fitness, descriptors)
        elif len(solutions):
            for column, pieces in zip(
                (fitness, descriptors), zip(*self.pieces(solutions), strict=True), strict=True
            ):
                np.concatenate(pieces, out=column)
        return fitness, descriptors

    def pieces(self, solutions: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Fitness and descriptors, from Python, of consecutive runs of the solutions.

        Before it raises, it yields what it has for the rows ahead of the cause.
        """
        width, function, clock = len(self.descriptor_bounds), self.function, time.monotonic
        if self.vectorized:
            try:
                returned = function(solutions.copy())
            except Exception as error:
                self._blame(error, solutions)
                raise
            yield unpack_many(returned, len(solutions), width)
            return
        # This loop is all that fastqd adds to a call, so the usual returns never meet NumPy.
        numbers: list[Any] = []
        due, plain, array, real = clock() + PAUSE, PLAIN, np.ndarray, np.dtype(float)
        for i, solution in enumerate(solutions.copy()):
            try:
                returned = function(solution)
                usual = type(returned) is tuple and len(returned) == 2
                if usual:
                    fitness, place = returned
                    if (kind := type(place)) is array and place.dtype is real and place.ndim == 1:
                        place = place.tolist()
                    elif usual := kind is tuple or kind is list:
                        for value in place:
                            usual &= type(value) in plain
                    usual = usual and type(fitness) in plain and len(place) == width
                if not usual:
                    fitness, place = unpack_one(returned, width)
            except BaseException as error:
                self._blame(error, solutions[i : i + 1])
                yield _columns(numbers, width)
                raise
            numbers.append(fitness)
            numbers.extend(place)
            if clock() > due:
                yield _columns(numbers, width)
                numbers, due = [], clock() + PAUSE
        yield _columns(numbers, width)

    def _blame(self, error: BaseException, solutions: Floats) -> None:
        if not isinstance(error, Exception):
            return
        if len(solutions) > 1:
            error.add_note(f"while evaluating {self.name!r} on the solutions\n{solutions!r}")
        else:
            error.add_note(
                f"while evaluating {self.name!r} on the solution {solutions[0].tolist()}"
            )


def _columns(numbers: list[float], width: int) -> tuple[Floats, Floats]:
    rows = np.frombuffer(bytearray(struct.pack(f"{len(numbers)}d", *numbers))).reshape(
        -1, 1 + width
    )
    return rows[:, 0], rows[:, 1:]
