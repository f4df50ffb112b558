"""Notices about arguments that are allowed, but are probably not what was meant."""

from concurrent.futures import Executor

import numpy as np

from ... import checks
from ...niches.niches import Niches
from ...search.blueprint import Blueprint
from . import advise


def on_settings(blueprint: Blueprint) -> None:
    low, high = blueprint.problem.bounds.T
    if (low == high).all():
        advise(
            "every gene is fixed, as its two bounds are equal. bounds takes a (low, high) pair "
            "for each gene; for separate lows and highs, pass zip(lows, highs)."
        )
    if message := getattr(blueprint.operator, "_advice", lambda _: None)(blueprint.sizes):
        advise(message)


def on_centroids(niches: Niches) -> None:
    # Centroids may well crowd where the results are, but hardly fill just the unit cube by chance.
    least, most = np.array([(column.min(), column.max()) for column in niches.centroids.T]).T
    low, high = niches.to_unit(np.array([least, most]))
    unscaled = len(niches) > 10 and ((least >= 0) & (most <= 1) & (most - least > 0.5)).all()
    misfit = (low < -1) | (high > 2) | ((high - low < 0.1) & unscaled)
    for j in np.flatnonzero(misfit)[:1]:
        start, stop = niches.bounds[j]
        advise(
            f"the centroids and descriptor_bounds do not fit each other: along descriptor {j} they "
            f"run from {least[j]:g} to {most[j]:g}, and the bounds from {start:g} to "
            f"{stop:g}. Centroids must be in the descriptors' own units."
        )


def on_resuming(
    out: str, source_then: str | None, source_now: str | None, made: int, wanted: int
) -> None:
    if source_then and source_now and source_then != source_now:
        advise(
            f"the function's source has changed since {out} was saved. Its elites keep the results "
            "of the old function; to start afresh, delete that file."
        )
    if made >= wanted:
        advise(f"nothing was evaluated, as {out} already holds {made:,} evaluations.")


def on_other_sigma(sigma: float) -> None:
    advise(
        f"sigma={sigma} is not used: the saved work began with the default step for Normal genes, "
        "and keeps that step. To use this sigma, save under another name."
    )


def on_other_known() -> None:
    advise(
        "known is only taken when a run starts, and differs from what this one started with, so "
        "it is not used. To use it, save under another name."
    )


def on_workers(workers: int, executor: Executor | None, asynchronous: bool) -> None:
    """Advise on the `workers` that `check_workers` chose for a user who gave none."""
    if not workers:
        advise(
            f"fastqd cannot tell how many evaluations a {type(executor).__name__} runs at once, "
            "and may hand it hundreds before any result is in. Give that number as workers."
        )
    elif asynchronous and workers == 1 and executor is None:
        advise(
            "asynchronous=True still evaluates one solution at a time, as there is one worker. "
            "Give workers (--workers) or an executor."
        )


def on_callback(returned: object, evaluations: int) -> None:
    if not isinstance(returned, bool | np.bool_):
        advise(
            f"the callback ended the run after {evaluations:,} evaluations, as it returned "
            f"{checks.short(returned)}, which counts as true. To go on, return None or False."
        )
