"""The space of a task whose solutions are `Objects`. Its two genes are a solution's key."""

import dataclasses
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import checks
from ...checks import Floats
from ..gene_arrays import WHOLE
from ..space import Space
from ..store import Store
from ..user_tables import keys_of
from .declaration import AS_SAVED, Objects
from .orders import Orders
from .stored_forms import Unstorable, from_bytes, to_bytes, to_json

COLUMN, FORMAT_COLUMN = "solution", "solution_format"
_LONGEST_SHOWN = 10_000  # letters of the example of a failure, which every checkpoint repeats
_HOW_TO_STORE = (
    "fastqd stores texts, bytes, NumPy arrays and whatever JSON holds. For anything else, give "
    "Objects an encode to one of those, and a decode."
)


@dataclass(frozen=True, eq=False)
class ObjectSpace(Space):
    """Lists of solutions hold them as the function takes them, and tables hold them encoded."""

    objects: Objects = AS_SAVED
    store: Store = field(default_factory=Store)
    are_numbers = False

    def with_store(self, store: Store) -> "ObjectSpace":
        return dataclasses.replace(self, store=store)

    @property
    def can_sample(self) -> bool:
        return self.objects.sample is not None

    def stored(self, solution: Any, name: str) -> bytes:
        """`name` says where it came from."""
        if self.objects.encode and solution is not None:
            solution, name = self.objects.encode(solution), f"what encode made of {name}"
        try:
            return to_bytes(solution)
        except Unstorable as error:
            raise Unstorable(f"{name} cannot be stored: {error}. {_HOW_TO_STORE}") from None

    def restored(self, stored: bytes) -> Any:
        decode = self.objects.decode
        return decode(from_bytes(stored)) if decode else from_bytes(stored)

    def arguments(self, rows: Floats) -> list[Any]:
        return [self.restored(self._known(stored)) for stored in self.store.found(rows)]

    together = public = arguments

    def _known(self, stored: bytes | None) -> bytes:
        if stored is None:
            raise ValueError("the run does not hold one of its solutions")
        return stored

    def columns(
        self, rows: Floats, prefix: str = "", *, copy: bool = True
    ) -> dict[str, np.ndarray]:
        """None stands for a child that was never made."""
        found = (None if each is None else from_bytes(each) for each in self.store.found(rows))
        return {COLUMN: np.fromiter(found, object, len(rows))}

    def to_evaluate(self, rows: Floats) -> Orders:
        seeds = rows[:, 2].astype(np.int64) if rows.shape[1] > 2 else None
        return Orders(np.array(self.store.found(rows[:, :2]), object), seeds)

    def copy_of(self, arguments: Any, rows: Floats) -> Any:
        return self.store.found(rows)

    def is_changed(self, arguments: Any, copy: Any) -> bool:
        if self.objects.encode:  # which need not undo `decode` to the byte
            return False
        try:
            return list(map(to_bytes, arguments)) != copy
        except Unstorable:
            return True

    def shown(self, row: Floats) -> Any:
        [stored] = self.store.found(row)
        if stored is None:
            return None
        value = from_bytes(stored)
        text = value if isinstance(value, str) else to_json(value)
        if len(text) > _LONGEST_SHOWN:
            return f"{text[:_LONGEST_SHOWN]}…"
        return value if isinstance(value, str) else json.loads(text, parse_constant=str)

    def matrix(
        self, given: Any, name: str, *, may_be_one: bool = False, finite: bool = True
    ) -> Floats:
        """A solution may itself be a list, so one alone is never taken for several."""
        if isinstance(given, str | bytes | set) or keys_of(given) or not np.iterable(given):
            raise TypeError(
                f"{name} must be a list of solutions, got {checks.short(given)}. Put a single one "
                "in a list too."
            )
        return self.store.add([self.stored(each, f"{name}[{i}]") for i, each in enumerate(given)])

    def single(self, given: Any, name: str) -> Floats:
        return self.store.add([self.stored(given, name)])

    def taken_from(self, other: Space, rows: Floats, name: str) -> Floats:
        if not isinstance(other, ObjectSpace):
            raise ValueError(f"the solutions of {name} are numbers, but this task's are Objects")
        return self.store.add(list(map(self._known, other.store.found(rows))))

    def declaration(self) -> list[Any]:
        return [[WHOLE, Objects.__name__]]


def space_of(objects: Objects) -> ObjectSpace:
    return ObjectSpace(np.array([[0.0, 1.0], [0.0, 1.0]]), objects=objects)
