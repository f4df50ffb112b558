"""A search as the named arrays of a run file, and back. docs/run-files.md describes each."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from ..problem.info import InfoFormat
from ..problem.objects.stored_forms import to_json
from . import clock, info_storage, stored
from .core import Core
from .extension import NOTES, Arrays, Extension, notes_in
from .ledger import Ledger

PENDING = "pending_"  # the prefix of the arrays of open trials' offspring


def _views(search: Core) -> Iterator[tuple[str, np.ndarray]]:
    """The filled rows of every array that the search's structs declare as saved."""
    filled = search.sizes.filled(search.counters.elites, search.batch.rows, search.batch.told)
    for prefix, struct in search.structs.items():
        for name, (_, shape) in struct.saved_forms(filled).items():
            if shape:
                yield prefix + name, getattr(struct, name)[: shape[0]]


def _numbers(search: Core) -> Arrays:
    return {
        prefix + name: np.array(value)
        for prefix, struct in search.structs.items()
        for name, value in struct.saved_numbers().items()
    }


def glance(search: Core) -> Arrays:
    """Return the arrays that notices are made from, with no copy and no pass over the elites."""
    journal = {"info": search.info_format.forms, "causes": search.causes}
    return {
        **_numbers(search),
        **dict(_views(search)),
        "journal": np.array(json.dumps(journal)),
        "history": search.history.rows[: search.history.length],
        "descriptor_bounds": search.niches.bounds,
        "centroids": search.niches.centroids,
    }


def capture(search: Core, *, copy: bool) -> Arrays:
    """Return a run file's arrays. Without `copy`, they are views that last until the next step."""
    history, sign = search.history.rows[: search.history.length], search.problem.sign
    recorded = history[-1, 0] if len(history) else -search.counters.known
    if search.evaluations > recorded:
        history = np.vstack([history, search.summary()])
    changing = glance(search) | {"history": _signed(history, sign)}
    open_trials = search.offspring.stacked(search.pending.values())
    scores, is_elite = search.elites.scores[: search.counters.elites], search.elite_slots()
    return {
        **{
            name: array.copy() if copy and name != "centroids" else array
            for name, array in changing.items()
        },
        **{PENDING + name: rows for name, rows in open_trials.items()},
        **{name: table.rows for name, table in search.tables.items()},
        **stored.captured(search),
        **_notes(search),
        clock.ARRAY: search.clock.marks(),
        "fitness": np.where(is_elite, sign * scores, np.nan),
        "unfit_scores": scores[~is_elite],
        "measurements": _signed(search.measurements, sign),
        "bounds": search.problem.bounds,
        "starts": search.starts,
    }


def _notes(search: Core) -> Arrays:
    notes = {each.name: saved for each in search.extensions if (saved := each.saved(search))}
    text = to_json(notes | {"ledger": search.ledger.saved()}, only_ascii=True, readable=False)
    return {NOTES: np.frombuffer(text.encode(), np.uint8)}


def recall(ledger: Ledger, extensions: Sequence[Extension], arrays: Arrays) -> Ledger:
    notes = notes_in(arrays)
    for extension in extensions:
        if extension.name in notes:
            extension.recall(notes[extension.name])
    return ledger.recall(notes.get("ledger", {}))


def _signed(history: np.ndarray, sign: int) -> np.ndarray:
    """Convert a history between the function's own fitness and the maximised one."""
    if sign < 0:
        history = history.copy()
        history[:, 2:4] *= sign
    return history


def restore(search: Core, arrays: Arrays) -> None:
    """Bring a new search, made with the same settings, to where the arrays left off."""
    elites, journal, sign = search.elites, json.loads(str(arrays["journal"])), search.problem.sign
    search.causes = journal["causes"]
    recall(search.ledger, search.extensions, arrays)
    untimed = np.array([[arrays["counters_evaluations"] + 0.5, 0]])
    search.clock.go_on_from(arrays.get(clock.ARRAY, untimed))
    search.store.update(stored.store_in(arrays))
    if journal["info"]:
        info_storage.set_format(search, InfoFormat(journal["info"]))
    for prefix, struct in search.structs.items():
        for name in struct.saved_numbers():
            setattr(struct, name, arrays[prefix + name].item())
    for name, view in _views(search):
        view[:] = arrays[name]
    scores = sign * arrays["fitness"]
    scores[np.isnan(scores)] = arrays["unfit_scores"]
    elites.scores[: len(scores)] = scores
    search.container.rebuild()
    length = search.history.length
    search.history.rows[:length] = _signed(arrays["history"][:length], sign)
    search.measurements = _signed(arrays["measurements"], sign)
    carried = {
        name.removeprefix(PENDING): a for name, a in arrays.items() if name.startswith(PENDING)
    }
    for row, number in enumerate(carried["batch_numbers"].tolist()):
        search.pending[number] = {
            name: rows[row : row + 1].copy() for name, rows in carried.items()
        }
    for name in search.tables.keys() & arrays.keys():
        search.tables[name].hold(arrays[name])
