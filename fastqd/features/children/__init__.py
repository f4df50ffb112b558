"""What a search remembers of the children of `Objects`, from their planning to their results."""

import collections
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...compiled.arrays import Ints
from ...evaluation.results import MADE, Note, Results, added
from ...problem.objects.orders import Plan
from ...problem.objects.space import ObjectSpace
from ...problem.problem import Problem
from ...search.core import Core
from ...search.offspring import Offspring
from ...state.records import BRED, REJECTED, REPEATED
from .bandit import Bandit
from .contexts import Attempts, examples_for
from .repeats import Repeats

_REPEAT: Note = {"repeat": True}
_MOST_FAILED = 1000  # children that are held in case their failure proves to be an outage


class Children:
    """A child is planned, made, admitted unless it is a repeat, evaluated, and added.

    Until it is added it is known by its trial's number, even if a resumed search has yet to breed
    that trial again.

    Attributes:
        made: The children that exist, as they are stored.
        notes: What goes into the notes of their results, such as their costs so far.
        spare: Children with their notes whose trials are gone. The next trials take them.
        with_context: How many children a call with a context has made since this search began.
    """

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.genes, ObjectSpace)
        self._objects = problem.genes.objects
        self.needs_plans = self._objects.takes_context or None not in self._objects.mutations
        self.repeats, self.bandit, self._attempts = Repeats(problem), Bandit(), Attempts()
        self.made: dict[int, bytes] = {}
        self.notes: dict[int, Note] = {}
        self.spare: list[tuple[bytes | None, Note]] = []
        self._plans: dict[int, Plan] = {}
        self._skipped: set[int] = set()
        self.with_context = 0
        self._failed: collections.OrderedDict[int, tuple[bytes, float]] = collections.OrderedDict()

    def plan(self, search: Core, offspring: Offspring) -> None:
        """Settle, from the search as it is now, how each offspring that has no plan is made."""
        for row, number in enumerate(offspring["batch_numbers"].tolist()):
            origin = offspring["batch_origins"][row]
            parent = offspring["objects_genotypes"][row, 0, 0] if origin != REPEATED else 0
            is_planned = number in self._plans and self._plans[number][0] in self._objects.mutations
            if is_planned or number in self.made or not parent:
                continue
            if self.spare and origin == BRED:
                child, self.notes[number] = self.spare.pop(0)
                if child is not None:
                    self.made[number] = child
                    continue
            if not self.needs_plans:
                continue
            rng = np.random.default_rng(offspring["objects_words"][row].view(np.uint64))
            name, examples, attempts = self.bandit.choose(self._objects.mutations, rng), [], []
            if name in self._objects.with_context:
                place = offspring["objects_descriptors"][row, 0]
                examples = examples_for(search, parent, place, rng)
                attempts = self._attempts.of(parent)
            self._plans[number] = Plan(name, examples, attempts)

    def plans_of(self, numbers: list[int]) -> np.ndarray | None:
        plans = map(self._plans.get, numbers)
        return np.fromiter(plans, object, len(numbers)) if self.needs_plans else None

    def keep(self, numbers: Ints, made: Results) -> None:
        """Keep children as soon as they are made. One that is None has only run up costs."""
        assert made.solutions is not None
        listed, children = numbers.tolist(), made.solutions.tolist()
        self.made.update(zip(listed, children, strict=True))
        if None in children:
            self.made = {number: each for number, each in self.made.items() if each is not None}
        for number, note in zip(listed, () if made.notes is None else made.notes, strict=False):
            if note:
                self.notes[number] = added(self.notes.get(number), note)

    def take_logged(self, numbers: Ints, results: Results) -> None:
        """Take in an entry of the log, which has all that was noted of its trials until then."""
        for number in numbers.tolist():
            self.notes.pop(number, None)
        children = np.full(len(numbers), None) if results.solutions is None else results.solutions
        if results.cause == MADE:
            self.keep(numbers, results._replace(solutions=children))
            return
        notes = [None] * len(numbers) if results.notes is None else results.notes
        for number, child, note in zip(numbers.tolist(), children, notes, strict=True):
            if child is not None and "repeat" not in (note := note or {}):
                self.repeats.claim([number], [note.get("key") or self.repeats.marks_of([child])[0]])

    def admit(self, numbers: Ints, children: np.ndarray) -> np.ndarray:
        """Return which of these children are repeats. The others will be evaluated."""
        listed = numbers.tolist()
        marks = self.repeats.marks_of(children.tolist())
        if self._objects.key:  # a reader of the log has no `key` function
            for number, mark in zip(listed, marks, strict=True):
                self.notes[number] = self.notes.get(number, {}) | {"key": mark}
        skipped = self.repeats.claim(listed, marks)
        self._skipped.difference_update(listed)
        self._skipped.update(numbers[skipped].tolist())
        return skipped

    def with_notes(self, numbers: Ints, results: Results) -> Results:
        """Return the results with all that was noted of their trials before."""
        if not (self.notes or self._skipped):
            return results
        listed, skipped = numbers.tolist(), self._skipped
        notes = [_REPEAT if number in skipped else None for number in listed]
        if self.notes or results.notes is not None:
            own = [None] * len(listed) if results.notes is None else results.notes
            notes = list(map(added, map(self.notes.get, listed), own, notes))  # type: ignore[arg-type]
            if results.seconds is not None and results.cause != MADE:
                making = [note.pop("seconds", 0) if note else 0 for note in notes]
                results = results._replace(seconds=results.seconds + making)
        return results._replace(notes=np.array(notes, object))

    def learn(self, search: Core, rows: slice, results: Results, parents: np.ndarray) -> None:
        """Take in results that have just been added. `parents` are the marks of those rows."""
        batch, numbers = search.batch, search.batch.numbers[rows].tolist()
        marks = self.repeats.enter(search, rows, results)
        if results.cause and results.solutions is not None and results.solutions[0] is not None:
            self._failed[numbers[0]] = results.solutions[0], marks[0]
            if len(self._failed) > _MOST_FAILED:
                self._failed.popitem(last=False)
        if results.cause and results.notes is not None:  # all their info is from `context.record`
            names = [name for note in results.notes for name in (note or {}).get("info", ())]
            search.ledger.recorded = list(dict.fromkeys(search.ledger.recorded + names))
        if results.notes is not None and (self.needs_plans or self._objects.is_as_saved):
            self.bandit.learn(results, batch.outcomes[rows] != REJECTED)
        if self._objects.takes_context:
            plans = filter(None, map(self._plans.get, numbers if not results.cause else ()))
            self.with_context += sum(plan.mutation in self._objects.with_context for plan in plans)
            self._attempts.add(search, rows, results, parents)
        self.close(numbers)

    def close(self, numbers: Iterable[int]) -> None:
        for held in self.made, self.notes, self._plans:
            for number in numbers if held else ():
                held.pop(number, None)
        self._skipped.difference_update(numbers)

    def tidy(self, search: Core) -> None:
        """Between batches, give up the trials that a user's own loop has passed over."""
        gone = {*self.made, *self.notes, *self._plans} - search.pending.keys()
        gone = {number for number in gone if number < search.counters.trials}
        search.ledger.add_notes(map(self.notes.get, gone))
        self.repeats.release(gone)
        self.close(gone)

    def try_again(self, numbers: Iterable[int]) -> None:
        """Give the children of these failed trials another evaluation, with no new mutation."""
        again = [self._failed.pop(number) for number in numbers if number in self._failed]
        self.spare += [(child, {"spare": True}) for child, _ in again]
        self.repeats.forget([mark for _, mark in again])

    def make_spare(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            note = self.notes.pop(number, {}) | {"spare": True}
            self.spare.append((self.made.pop(number, None), note))

    @property
    def are_open(self) -> bool:
        return bool(self.made or self.notes or self.spare)

    def open_notes(self) -> list[Note]:
        return [*self.notes.values(), *(note for _, note in self.spare)]

    def saved(self, search: Core) -> dict[str, Any]:
        """Return the state to save. Single trials' plans depend on timing, and are made anew."""
        plans = {n: tuple(plan) for n, plan in self._plans.items() if n not in search.pending}
        return {
            "made": self.made,
            "notes": self.notes,
            "spare": self.spare,
            "plans": {number: plan for number, plan in plans.items() if number not in self.made},
            "repeats": self.repeats.saved(),
            "bandit": self.bandit.saved(),
            "attempts": self._attempts.saved(),
        }

    def recall(self, saved: dict[str, Any]) -> None:
        self.made = {int(number): bytes(child) for number, child in saved["made"].items()}
        self.notes = {int(number): added(note) for number, note in saved["notes"].items()}
        self.spare = [(child and bytes(child), added(note)) for child, note in saved["spare"]]
        self._plans = {int(number): Plan(*plan) for number, plan in saved["plans"].items()}
        self.repeats.recall(saved["repeats"])
        self.bandit.recall(saved["bandit"])
        self._attempts.recall(saved["attempts"])
