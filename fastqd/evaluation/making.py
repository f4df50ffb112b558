"""Calling a user's `mutate` and `sample`, on whichever worker."""

import ctypes
import functools
from types import SimpleNamespace
from typing import Any, Self

import numpy as np

from ..problem.indices import Descriptor
from ..problem.info import NUMBERS, row_of
from ..problem.objects.orders import Orders, Plan
from ..problem.objects.space import ObjectSpace
from ..problem.objects.stored_forms import Unstorable
from ..problem.problem import Problem
from ..problem.store import LARGEST
from .awaiting import blocking
from .context import Context, Refused
from .results import MADE, Note, Results, added, failed

_STATE = 40  # bytes: the four words of SFC64, and whether it holds half a word in reserve
_UNREAD: Any = object()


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
    """A generator that is reused for each child, as a new one takes longer than most mutations."""

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """Spawn from this child's state. NumPy's own method would use another seed."""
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
    """Return a new generator, and the writable memory of its state."""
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
        self._mutations, self._sample = genes.objects.mutations, genes.objects.sample
        if True in problem.awaited:
            self._mutations = {k: blocking(f, problem.timeout) for k, f in self._mutations.items()}
            self._sample = blocking(self._sample, problem.timeout)
        self._keeps_texts, self._plans = genes.objects.encode is None, orders.plans
        self.notes: dict[int, Note] = {}  # by row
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

    def make(self, row: int) -> None:
        if self._solutions[row] is not None:
            return
        self._memory[:] = self._states[row]
        if self.parents[2 * row] is None:
            child = self._sample(self._rng)  # type: ignore[misc]
        elif self._plans is None:
            child = self._mutations[None](
                Parent(self, 2 * row), Parent(self, 2 * row + 1), self._rng
            )
        else:
            child = self._by_plan(row, self._plans[row])
        is_text = type(child) is str and self._keeps_texts and len(child) < LARGEST // 4
        stored = child.encode("utf-8", "surrogatepass") if is_text else self._stored(child, row)
        self._solutions[row] = stored

    def _by_plan(self, row: int, plan: Plan) -> Any:
        self.notes[row] = {} if plan.mutation is None else {"mutation": plan.mutation}
        context = Context(self.problem, plan, functools.partial(self._record, row))
        named = {"context": context} if plan.mutation in self._genes.objects.with_context else {}
        parents = Parent(self, 2 * row), Parent(self, 2 * row + 1)
        return self._mutations[plan.mutation](*parents, self._rng, **named)

    def _record(self, row: int, values: dict[str, Any]) -> None:
        for name, value in values.items():
            kind = self.orders.info_format.forms.get(name, [None])[0]
            if kind in (NUMBERS if isinstance(value, str) else ["text"]):
                raise Refused(f"context.record: {name} was {kind} before, and is now {value!r}")
        self.notes[row] = added(self.notes[row], {"info": values})
        if self.orders.on_record:
            self.orders.on_record((row, values))

    def made(self, start: int, stop: int) -> Results:
        """Return these rows as they are passed on, to be kept and then evaluated."""
        notes = np.array(list(map(self.notes.get, range(start, stop)))) if self.notes else None
        return failed(len(self.problem.descriptors), MADE, rows=stop - start)._replace(
            solutions=self._solutions[start:stop], notes=notes
        )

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
