"""The space of a task whose solutions are `Objects`. Its two genes are a solution's key."""

import contextlib
import dataclasses
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ... import checks
from ...checks import Floats
from ..space import WHOLE, Space
from ..spellings import as_cell, from_cell
from ..store import Store, listed
from .declaration import AS_SAVED, Objects
from .orders import Orders
from .stored_forms import Unstorable, from_bytes, from_json, to_bytes, to_json

COLUMN, FORMAT_COLUMN = "solution", "solution_format"
_TEXT, _JSON = "text", "json"  # what the format column may say
_LONGEST_SHOWN = 10_000  # letters of the example of a failure, which every checkpoint repeats
_HOW_TO_STORE = (
    "fastqd stores texts, bytes, NumPy arrays and whatever JSON holds. For anything else, give "
    "Objects an encode to one of those, and a decode."
)


@dataclass(frozen=True, eq=False)
class ObjectSpace(Space):
    """Solutions that are objects. Lists hold them as the function takes them; tables, encoded."""

    objects: Objects = AS_SAVED
    store: Store = field(default_factory=Store)
    are_numbers, holds = False, "Objects"
    larger_steps = "a mutate that changes more"
    own_columns = COLUMN, FORMAT_COLUMN

    def with_store(self, store: Store) -> "ObjectSpace":
        return dataclasses.replace(self, store=store)

    def adopted(self, rows: Floats, other: "ObjectSpace") -> Floats:
        return self.keys_of(other.store.found(rows))

    def decoding_as(self, other: Space) -> "ObjectSpace":
        given = getattr(other, "objects", AS_SAVED)
        return space_of(dataclasses.replace(AS_SAVED, encode=given.encode, decode=given.decode))

    def as_earlier(self, rows: Floats, earlier: Floats, other: "ObjectSpace") -> Floats:
        """Compare decoded solutions, as `encode` may give other bytes in each process."""
        if self.objects.encode and len(rows) == len(earlier):
            then = self.adopted(earlier, other)
            with contextlib.suppress(Exception):
                versions = zip(*map(self.arguments, (rows, then, then)), strict=True)
                if all(new == old or old != copy for new, old, copy in versions):  # or they lack ==
                    return then
        return rows

    def keys_in(self, rows: Floats) -> list[complex]:
        return listed(rows)

    @property
    def can_sample(self) -> bool:
        return self.objects.sample is not None

    def need_numbers(self, what: str) -> None:
        raise ValueError(f"{what} needs solutions that are numbers, but these are Objects")

    def start_called(self, text: str) -> None:
        if not os.path.exists(os.path.expanduser(text)):
            raise ValueError(
                f"initial is {checks.short(text)}, and there is no such file. If it is a solution, "
                "put it in a list."
            )

    def keys_of(self, stored: Sequence[bytes | None]) -> Floats:
        """Store these solutions, and return their keys (m, 2). A missing solution's key is NaN."""
        keys = np.full((len(stored), 2), np.nan)
        rows = {row: each for row, each in enumerate(stored) if each is not None}
        keys[list(rows)] = self.store.add(list(rows.values()))
        return keys

    def stored(self, solution: Any, name: str) -> bytes:
        """Return a solution as bytes. `name` says where it came from, for an error."""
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

    def headings(self, stem: str) -> Sequence[str]:
        return [COLUMN]

    def columns(self, rows: Floats, stem: str = "", *, copy: bool = True) -> dict[str, np.ndarray]:
        """Return the solutions as one column, with None for a child that was never made."""
        found = (None if each is None else from_bytes(each) for each in self.store.found(rows))
        return {COLUMN: np.fromiter(found, object, len(rows))}

    def spelled(self, rows: Floats, headings: Sequence[str]) -> dict[str, np.ndarray]:
        """Return cells for a file: a text as it is if it reads back the same, and else JSON."""
        cells = self.columns(rows)[COLUMN]
        forms = np.array(
            [s if s is None else _TEXT if _is_plain(s) else _JSON for s in cells], object
        )
        for row in np.flatnonzero(forms == _JSON):
            text = to_json(cells[row])
            cells[row] = text if _is_plain(text) else to_json(cells[row], only_ascii=True)
        return {COLUMN: cells} | ({FORMAT_COLUMN: forms} if _JSON in forms else {})

    def stored_cell(self, cell: Any, form: Any, place: str) -> bytes:
        """The inverse of `spelled`, for one cell. `form` is None without a format column."""
        try:
            form = checks.choice(str(form or _TEXT).strip(), FORMAT_COLUMN, (_TEXT, _JSON))
            return to_bytes(from_json(from_cell(str(cell))) if form == _JSON else cell)
        except ValueError as error:
            raise ValueError(
                f"{place}: its solution cannot be taken: {error}. A table holds solutions as they "
                "are stored, which is after any encode."
            ) from None

    def to_evaluate(self, rows: Floats) -> Orders:
        seeds = rows[:, 2].astype(np.int64) if rows.shape[1] > 2 else None
        return Orders(np.array(self.store.found(rows[:, :2]), object), seeds)

    def copy_of(self, arguments: Any, rows: Floats) -> Any:
        return self.store.found(rows)

    def is_changed(self, arguments: Any, copy: Any) -> bool:
        if self.objects.encode:  # `encode` need not undo `decode` to the byte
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

    def declaration(self) -> list[Any]:
        return [[WHOLE, Objects.__name__]]


def _is_plain(solution: Any) -> bool:
    return (
        isinstance(solution, str)
        and solution != ""
        and as_cell(solution) in (solution, f"'{solution}")
    )


def space_of(objects: Objects) -> ObjectSpace:
    return ObjectSpace(np.array([[0.0, 1.0], [0.0, 1.0]]), objects=objects)
