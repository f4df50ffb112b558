"""Where an archive's elites lie: the nearest to a point, and a few good ones that lie far apart."""

import logging
from typing import Any

import numpy as np

from .. import checks
from ..compiled.arrays import Floats, Ints
from ..niches.niches import Niches
from ..problem.indices import Descriptor
from ..problem.space import Space

_FAR = 0.15  # the nearest elite is worth a notice beyond this share of each range
_LISTED = 3  # descriptors in that notice


class Places:
    """The elites' places. `merits` has a maximised row for the fitness or for each objective."""

    def __init__(self, space: Space, niches: Niches, descriptors: Floats, merits: Floats) -> None:
        self._space, self._niches, self._descriptors = space, niches, np.asarray(descriptors)
        self._unit = niches.to_unit(self._descriptors)
        # The share of elites that each one equals or beats, which no unit or penalty changes.
        beaten = [np.sort(row).searchsorted(row, side="right") for row in merits]
        self._ranks = np.array(beaten) / max(len(descriptors), 1)
        self._qualities = self._ranks.mean(axis=0)

    def nearest(self, point: Floats, given: np.ndarray, count: int) -> Ints:
        """Return the nearest rows by the `given` descriptors. Say if even the first is far."""
        if not (count := min(count, len(self._unit))):
            return np.arange(0)
        distances, strays = self._distances(self._niches.to_unit(point[None])[0], given)
        rough = 2 * strays + np.arctan(distances)  # so that only a few need sorting
        rows = np.flatnonzero(rough <= np.partition(rough, count - 1)[count - 1])
        rows = rows[np.lexsort([-self._qualities[rows], distances[rows], strays[rows]])[:count]]
        if strays[rows[0]] or distances[rows[0]] > self._far(given):
            logging.getLogger("fastqd").warning("%s", self._how_far(rows[0], point, given))
        return rows

    def portfolio(self, firsts: list[int], count: int) -> Ints:
        """Return `firsts`, and then each time the row with the most quality times distance."""
        chosen, gaps = list(dict.fromkeys(firsts))[:count], np.full(len(self._unit), np.inf)
        for turn in range(count):
            if turn == len(chosen):
                worth = self._qualities * (gaps + 1e-12)  # in one place, the best go first
                worth[chosen] = -1
                chosen.append(int(worth.argmax()))
            row = chosen[turn]
            distances, strays = self._distances(self._unit[row], np.ones(len(self._space), bool))
            if len(self._ranks) > 1:  # the elites of one front differ in their trade-offs
                distances = np.hypot(
                    distances, np.linalg.norm(self._ranks.T - self._ranks[:, row], axis=1)
                )
            gaps = np.minimum(gaps, np.hypot(distances, strays))
        return np.array(chosen, np.int64)

    def _distances(self, unit: Floats, given: np.ndarray) -> tuple[Floats, Ints]:
        """Return each elite's distance in the `given` numbers, and how many categories differ."""
        gaps, is_category = self._unit - unit, self._space.categories > 0
        strays = np.count_nonzero(gaps[:, given & is_category], axis=1)
        gaps[:, ~given | is_category] = 0
        with np.errstate(over="ignore"):
            return np.sqrt(np.einsum("ij,ij->i", gaps, gaps)), strays

    def _far(self, given: np.ndarray) -> float:
        """Return what is far: a share of the bounds, or an embedding's usual distance of elites."""
        if self._space.metric:
            return np.sqrt(2 * self._unit.var(axis=0).sum()) or np.inf
        return _FAR * np.sqrt(given.sum())

    def _how_far(self, row: int, point: Floats, given: np.ndarray) -> str:
        space, pair = self._space, np.array([self._descriptors[row], point])
        if space.metric:
            apart = np.linalg.norm(np.subtract(*self._niches.measured(pair)))  # type: ignore[attr-defined]
            apart = apart**2 / 2 if space.metric == "cosine" else apart
            return (
                f"no elite is near that vector: the least {space.metric} distance is {apart:.3g}."
            )
        gaps = np.where(given, np.abs(np.subtract(*self._niches.to_unit(pair))), 0)
        widest = np.argsort(-gaps - (space.categories > 0) * (gaps > 0), kind="stable")[:_LISTED]
        found, wanted = (Descriptor.of(each, space) for each in pair)
        said = [
            f"{name} is {_shown(found[name])} and not {_shown(wanted[name])}"
            for name in (space.headings("descriptor")[j] for j in widest if gaps[j])
        ]
        return f"no elite is near that descriptor: in the nearest, {'; '.join(said)}."


def _shown(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else checks.short(value)
