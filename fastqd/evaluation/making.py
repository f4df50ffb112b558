"""Calling a user's `mutate` and `sample`, wherever the evaluation runs."""

import contextlib
import ctypes
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from ..problem.indices import Descriptor
from ..problem.info import row_of
from ..problem.objects.orders import Orders
from ..problem.objects.space import ObjectSpace
from ..problem.objects.stored_forms import Unstorable
from ..problem.problem import Problem
from ..problem.store import LARGEST
from .returns import BadReturn

_STATE = 40  # bytes: the four words of SFC64, and whether it holds half a word in reserve
_UNREAD: Any = object()


class Refused(BadReturn):
    """A child cannot be kept. This is no failure for `catch`."""


class Parent:
    """A copy of an elite. Each part is made when it is first read, as most never are."""

    __slots__ = "_at", "_descriptor", "_info", "_maker", "_solution"

    def __init__(self, maker: "Maker", at: int) -> None:
        self._maker, self._at = maker, at
        self._solution = self._descriptor = self._info = _UNREAD

    @property
    def solution(self) -> Any:
        if self._solution is _UNREAD:
            self._solution = self._maker.restored(self._maker.parents[self._at])
        return self._solution

    @solution.setter
    def solution(self, value: Any) -> None:  # as `parent.solution += ...` does
        self._solution = value

    @property
    def fitness(self) -> Any:
        fitness, objectives = self._maker.orders.recipes.fitness, self._maker.problem.objectives
        if not objectives:
            return fitness.item(self._at)
        return Descriptor.of(fitness[divmod(self._at, 2)], objectives.space)

    @property
    def descriptor(self) -> Descriptor:
        if self._descriptor is _UNREAD:
            values = self._maker.orders.recipes.descriptors[divmod(self._at, 2)]
            self._descriptor = Descriptor.of(values, self._maker.problem.descriptors)
        return self._descriptor

    @property
    def info(self) -> dict[str, Any]:
        if self._info is _UNREAD:
            orders = self._maker.orders
            words = orders.recipes.info[divmod(self._at, 2)][None].copy()
            self._info = row_of(orders.info_format.unpack(words, orders.texts), 0)
        return self._info

    def __reduce__(self) -> Any:
        names = "solution", "fitness", "descriptor", "info"
        return SimpleNamespace, (), {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"Parent(solution={self.solution!r}, fitness={self.fitness!r})"


class _Generator(np.random.Generator):
    """One serves child after child, since a new one takes longer than most mutations."""

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """NumPy's would go by a seed that is not this child's."""
        seeds = self.integers(2**63, size=(n_children, 2))
        return list(map(np.random.default_rng, seeds))

    def __reduce__(self) -> Any:
        return np.random.Generator, (self.bit_generator,)


class _StateSetter:
    """The slow and public way to set the state, if NumPy ever lays it out differently."""

    def __init__(self, bits: np.random.SFC64) -> None:
        self._bits = bits

    def __setitem__(self, _: slice, state: bytes) -> None:
        words = {"state": np.frombuffer(state, np.uint64, 4)}
        self._bits.state = {**self._bits.state, "state": words, "has_uint32": 0}  # type: ignore[typeddict-item]


def _new_generator() -> tuple[_Generator, Any]:
    """Also the memory of its state, to write to."""
    bits = np.random.SFC64(0)
    memory = (ctypes.c_char * _STATE).from_address(bits.ctypes.state_address)
    (generator := _Generator(bits)).integers(2, dtype=np.uint32)
    state = bits.state
    reserve = np.array([state["has_uint32"], state["uinteger"]], np.uint32)
    is_as_known = memory.raw == state["state"]["state"].tobytes() + reserve.tobytes()
    return generator, memoryview(memory).cast("B") if is_as_known else _StateSetter(bits)


_spare: list[tuple[_Generator, Any]] = []


class Maker:
    """Makes the solutions that some orders lack, and writes them there. Use it in `with`."""

    def __init__(self, problem: Problem, orders: Orders) -> None:
        genes = problem.genes
        assert isinstance(genes, ObjectSpace)
        self.orders, self.problem, self.restored = orders, problem, genes.restored
        self._genes, self._solutions = genes, orders.solutions
        self._mutate, self._sample = genes.objects.mutate, genes.objects.sample
        self._keeps_texts = genes.objects.encode is None
        if orders.recipes:
            self.parents = orders.recipes.solutions.ravel().tolist()
            states = np.zeros((len(orders), _STATE // 8), np.int64)
            states[:, :4] = orders.recipes.words
            self._states = states.view(f"V{_STATE}").ravel().tolist()

    def __enter__(self) -> Self:
        try:
            self._rng, self._memory = _spare.pop()
        except IndexError:
            self._rng, self._memory = _new_generator()
        return self

    def __exit__(self, *_: object) -> None:
        _spare.append((self._rng, self._memory))

    def all(self, solutions: np.ndarray) -> list[Any]:
        return list(map(self.restored, solutions))

    def solution(self, row: int) -> Any:
        """As it will come out of the archive, so that what is evaluated is what is kept."""
        stored = self._solutions[row]
        if stored is None:
            self._memory[:] = self._states[row]
            if self.parents[2 * row] is None:
                child = self._sample(self._rng)  # type: ignore[misc]
            else:
                child = self._mutate(Parent(self, 2 * row), Parent(self, 2 * row + 1), self._rng)
            is_text = type(child) is str and self._keeps_texts and len(child) < LARGEST // 4
            stored = child.encode("utf-8", "surrogatepass") if is_text else self._stored(child, row)
            self._solutions[row] = stored
            if self.orders.on_made:
                self.orders.on_made((row, stored))
            if is_text:
                return child
        return self.restored(stored)

    def _stored(self, child: Any, row: int) -> bytes:
        name = "sample" if self.parents[2 * row] is None else "mutate"
        if child is None:
            raise Refused(
                f"{name} returned None, not a solution. To give up on one, raise an exception, "
                "and name its type in catch."
            )
        try:
            return self._genes.stored(child, f"what {name} returned")
        except Unstorable as error:
            raise Refused(str(error)) from None


def first_made(problem: Problem, orders: Orders) -> bytes | None:
    """None if that raises. The evaluation then meets the error again, and reports it."""
    with contextlib.suppress(Exception), Maker(problem, orders) as maker:
        maker.solution(0)
    return orders.solutions[0]
