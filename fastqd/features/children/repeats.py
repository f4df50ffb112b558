"""Never evaluating the same solution twice. Each evaluated one leaves a mark of eight bytes."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ...evaluation.results import Results, repeats_in
from ...problem.objects.space import ObjectSpace
from ...problem.objects.stored_forms import Unstorable, to_bytes
from ...problem.problem import Problem
from ...search.core import Core

_LOOSE = 4096  # marks that may wait in a set, where each takes ten times the room
_FEWEST, _TIMES = 200, 10  # repeats in a row that show that nothing new is left


class Repeats:
    """The marks of evaluated solutions. A mark is half a store's key: 53 bits of a digest."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.genes, ObjectSpace)
        self._genes, self._key = problem.genes, problem.genes.objects.key
        self._catch, self._is_noisy = problem.catch, problem.noisy
        self._sorted, self._loose = np.empty(0), set[float]()
        self._claims: dict[float, int] = {}  # the open trials' marks, with their numbers
        self.streak = self._longest = 0

    def marks_of(self, children: list[bytes]) -> list[float]:
        keyed = list(map(self._keyed, children)) if self._key else children
        return self._genes.store.keys_of(keyed)[:, 0].tolist()

    def _keyed(self, child: bytes) -> bytes:
        try:
            key = self._key(self._genes.restored(child))  # type: ignore[misc]
        except self._catch:
            return b"\xff" + child  # nonsense has no key, so it goes by its content
        try:
            return to_bytes(key)
        except Unstorable as error:
            raise ValueError(f"key must return a text, a number or the like: {error}") from None

    def claim(self, numbers: list[int], marks: list[float]) -> np.ndarray:
        """Claim marks, and return which were already evaluated or claimed by another open trial."""
        if self._is_noisy:
            return np.zeros(len(numbers), bool)
        loose, first, known = self._loose, self._claims.setdefault, self._in_sorted(marks)
        return np.array(
            [
                is_known or mark in loose or first(mark, number) != number
                for number, mark, is_known in zip(numbers, marks, known, strict=True)
            ]
        )

    def _in_sorted(self, marks: list[float]) -> list[bool]:
        if not len(self._sorted):
            return [False] * len(marks)
        wanted = np.array(marks)
        return (
            self._sorted.take(self._sorted.searchsorted(wanted), mode="clip") == wanted
        ).tolist()

    def release(self, numbers: Collection[int]) -> None:
        if numbers:
            self._claims = {mark: n for mark, n in self._claims.items() if n not in numbers}

    def enter(self, search: Core, rows: slice, results: Results) -> list[float]:
        """Remember the rows that have just been added. Return their marks, or 0 for no child."""
        marks = search.batch.genotypes[rows, 0].tolist()
        if self._is_noisy:
            return marks
        if self._key or self._genes.objects.is_as_saved:
            notes = [None] * len(marks) if results.notes is None else results.notes
            children = search.store.found(search.batch.genotypes[rows])
            marks = [
                (note or {}).get("key") or (self.marks_of([child])[0] if child else mark)
                for note, child, mark in zip(notes, children, marks, strict=True)
            ]
        is_repeat = repeats_in(results)
        for mark, repeated in zip(marks, is_repeat, strict=True):
            if repeated:
                self.streak += 1
            elif mark and self.streak:
                self._longest, self.streak = max(self._longest, self.streak), 0
        self.remember(
            [m for m, repeated in zip(marks, is_repeat, strict=True) if m and not repeated]
        )
        return marks

    def remember(self, marks: list[float]) -> None:
        self._loose.update(marks)
        for mark in marks:
            self._claims.pop(mark, None)
        if len(self._loose) > max(_LOOSE, len(self._sorted) // 64):
            self._sort()

    def _sort(self) -> None:
        new, self._loose = np.sort(np.fromiter(self._loose, float)), set()
        self._sorted = np.insert(self._sorted, self._sorted.searchsorted(new), new)

    def forget(self, marks: list[float]) -> None:
        self._sort()
        self._sorted = self._sorted[~np.isin(self._sorted, marks)]

    def have_taken_over(self, elites: int) -> bool:
        """Whether the streak is far longer than any before, and has tried each parent often."""
        return self.streak >= max(_FEWEST, _TIMES * (self._longest + elites))

    def saved(self) -> dict[str, Any]:
        self._sort()
        return {"marks": self._sorted, "longest": self._longest}

    def recall(self, saved: dict[str, Any]) -> None:
        self._sorted = np.sort(np.asarray(saved["marks"], float), axis=None)
        self._longest = int(saved["longest"])
