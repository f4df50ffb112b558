"""The paper's hexapod: walk far, with every mix of time that the six feet spend on the floor."""

import functools
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...evaluation.task import Task, built_in_task, describe
from ..names import built_in
from . import dart_episode, episode
from .controller import GENES
from .dart_world import import_dartpy
from .gait import Gait
from .lanes import LANES
from .robot import LEGS

__all__ = ["hexapod", "hexapod_fast"]

_BOUNDS = [(0.0, 1.0)] * GENES
_DESCRIPTOR_BOUNDS = [(0.0, 1.0)] * LEGS
_LABELS = {"fitness": "Metres walked", "descriptors": [f"Leg {leg} down" for leg in range(LEGS)]}
_LOST = "legs, from 0 to 5, that the robot has lost"


@built_in(removed_legs=_LOST)
def hexapod(removed_legs: Iterable[int] = ()) -> Task:
    """The hexapod in DART, the reference simulator. Needs dartpy.

    The 36 genes set an open-loop gait. Fitness is the distance walked forward in five seconds, in
    metres, and descriptor l is the share of that time on which leg l touched the floor. An episode
    in which the robot falls is a failed evaluation.

    Args:
        removed_legs: Legs that the robot has lost: 0 to 2 run from back to front on the left, 3 to
            5 from front to back on the right. Their genes do nothing and their descriptors are 0.
    """
    removed, legs = _split_legs(removed_legs)
    import_dartpy()
    return built_in_task(
        "hexapod",
        _BOUNDS,
        _DESCRIPTOR_BOUNDS,
        function=functools.partial(dart_episode.evaluate, legs),
        options={"removed_legs": removed},
        labels=_LABELS,
        all_cores=True,
    )


@built_in(removed_legs=_LOST)
def hexapod_fast(removed_legs: Iterable[int] = ()) -> Task:
    """The same robot and episode as `hexapod`, in a compiled simulator that needs no dartpy."""
    removed, legs = _split_legs(removed_legs)
    return built_in_task(
        "hexapod_fast",
        _BOUNDS,
        _DESCRIPTOR_BOUNDS,
        kernel=episode.evaluate,
        constants=episode.Start(constants=episode.settled_start(legs)),
        grain=LANES,
        options={"removed_legs": removed},
        labels=_LABELS,
        all_cores=True,
    )


def record(task: Task, solution: ArrayLike) -> Gait:
    """Simulate one solution of either hexapod task, and keep its every step."""
    options = describe(task).options
    if options is None or task.name not in ("hexapod", "hexapod_fast"):
        raise ValueError(f"only hexapod and hexapod_fast have gaits, not {task.name!r}")
    genes = checks.matrix(np.asarray(solution)[None], "solution", GENES)[0]
    simulator = dart_episode if task.name == "hexapod" else episode
    return simulator.record(_split_legs(options["removed_legs"])[1], genes)


def _split_legs(removed_legs: Iterable[int]) -> tuple[list[int], tuple[int, ...]]:
    """The removed legs in order, and the remaining ones."""
    if isinstance(removed_legs, str | bytes) or not isinstance(removed_legs, Iterable):
        raise TypeError(f"removed_legs must be a list of legs such as [1], got {removed_legs!r}")
    removed = {
        checks.count(leg, f"removed_legs[{index}]", least=0, most=LEGS - 1)
        for index, leg in enumerate(removed_legs)
    }
    if len(removed) == LEGS:
        raise ValueError("removed_legs names all six legs; the robot needs at least one")
    return sorted(removed), tuple(leg for leg in range(LEGS) if leg not in removed)
