"""A search as the named arrays of a run file, and back. docs/run-files.md describes each."""

import json
from collections.abc import Iterator

import numpy as np

from ..files.schema import TALLY, Arrays
from ..problem.info import InfoFormat
from ..search.search import Search


def _views(search: Search) -> Iterator[tuple[str, np.ndarray]]:
    """The filled rows of every array that the search's structs declare as saved."""
    filled = search.sizes.filled(search.counters)
    for prefix, struct in search.structs.items():
        for name, (_, shape) in struct.saved_forms(filled).items():
            yield prefix + name, getattr(struct, name)[: shape[0]]


def counts(search: Search) -> Arrays:
    """The few small arrays that `concerns` reads."""
    return {
        "tally": np.array(tuple(search.counters.numbers().values()), TALLY),
        "journal": np.array(
            json.dumps({"info": search.info_format.forms, "causes": search.causes})
        ),
        "descriptor_bounds": search.niches.bounds,
        "descriptor_range": search.elites.descriptor_range,
        "last_failure": search.elites.last_failure,
    }


def capture(search: Search, *, copy: bool) -> Arrays:
    """Without `copy`, the arrays are views that last only until the search moves on."""
    history, sign = search.history[: search.counters.history_rows], search.problem.sign
    if search.evaluations > (history[-1, 0] if len(history) else 0):
        history = np.vstack([history, search.summary()])
    changing = dict(_views(search), history=_signed(history, sign))
    scores = search.elites.fitness[changing["niches"]]
    unfit = scores <= search.counters.bar
    return {
        **counts(search),
        **{name: array.copy() if copy else array for name, array in changing.items()},
        "fitness": np.where(unfit, np.nan, sign * scores),
        "unfit_scores": scores[unfit],
        "measurements": _signed(search.measurements, sign),
        "bounds": search.problem.bounds,
        "centroids": search.niches.centroids,
        "starts": search.starts,
    }


def _signed(history: np.ndarray, sign: int) -> np.ndarray:
    """Between the function's own fitness and the one that the search maximises."""
    if sign < 0:
        history = history.copy()
        history[:, 2:4] *= sign
    return history


def restore(search: Search, arrays: Arrays) -> None:
    """Bring a new search, made with the same settings, to where the arrays left off."""
    counters, elites, journal = search.counters, search.elites, json.loads(str(arrays["journal"]))
    search.causes, sign = journal["causes"], search.problem.sign
    if journal["info"]:
        search.adopt(InfoFormat(journal["info"]))
    for name in counters.numbers():
        setattr(counters, name, arrays["tally"][name].item())
    for name, view in _views(search):
        view[:] = arrays[name]
    scores = sign * arrays["fitness"]
    scores[np.isnan(scores)] = arrays["unfit_scores"]
    elites.fitness[arrays["niches"]], elites.slots[arrays["niches"]] = (
        scores,
        np.arange(counters.elites),
    )
    search.history[: counters.history_rows] = _signed(
        arrays["history"][: counters.history_rows], sign
    )
    search.measurements = _signed(arrays["measurements"], sign)
