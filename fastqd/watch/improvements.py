"""The elites that entered last, found by comparing one look at a run with the one before."""

from typing import Any

import numpy as np

from ..plots.page.descent import trials_of_elites
from ..plots.page.elites import keys_of
from ..runs.result import Result

MOST = 8


class Improvements:
    """The latest solutions to enter the archive, as far as they are still elites.

    Attributes:
        latest: The newest first. Each has the elite's `key`, and the `evaluations` by which it was
            found. It may have its `trial`, whether it `opens` its niche, and the fitness `before`.
    """

    def __init__(self) -> None:
        self.latest: list[dict[str, Any]] = []
        self._seed: int | None = None
        self._made, self._keys, self._niches, self._fitness = 0, *np.empty((3, 0))

    def look_at(self, run: Result) -> list[int]:
        """Bring `latest` up to date, and return its elites' rows in the archive."""
        archive, made = run.archive, int(run.history["evaluations"].max(initial=0))
        keys, trials = keys_of(archive), trials_of_elites(run)
        is_first = run._settings["seed"] != self._seed or made < self._made
        if is_first:  # only kept trials tell what came last
            self.latest, new = [], np.flatnonzero([] if trials is None else trials >= 0)
        else:
            new = np.flatnonzero(~np.isin(keys, self._keys))
        order = archive._merit if trials is None else trials
        order = order[new] if order.ndim == 1 else order[new, 0]
        found = []
        for row in new[np.argsort(-order, kind="stable")[:MOST]]:
            item = {"key": keys[row], "evaluations": made}
            if not is_first and archive._niches.are_fixed:
                held = np.flatnonzero(self._niches == archive.niches[row])
                item["opens"] = not len(held)
                if len(held) and archive.fitness.ndim == 1 and self._keys[held[0]] not in keys:
                    item["before"] = self._fitness[held[0]]
            found.append(item)
        self.latest = [item for item in found + self.latest if item["key"] in keys][:MOST]
        self._seed, self._made = run._settings["seed"], made
        self._keys, self._niches, self._fitness = keys, archive.niches, archive.fitness
        rows = [int((keys == item["key"]).argmax()) for item in self.latest]
        if trials is not None:  # a trial that was only in the log may have another number by now
            for item, row in zip(self.latest, rows, strict=True):
                item["trial"] = int(trials[row])
        return rows
