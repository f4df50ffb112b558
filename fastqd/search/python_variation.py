"""Variation that runs in Python: a user's function, or an operator that has no kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..compiled import rng
from ..compiled.arrays import Ints
from ..evaluation.jacobian import Derivatives
from ..evaluation.returns import BadReturn
from ..operators.base import Context
from .core import Core

_ATTEMPTS = 50


def vary(search: Core, operator: Any, first: int, last: int) -> None:
    """Fill these rows of the open batch, whose parents have been selected, and amend them."""
    if search.variation.in_python:
        search.variation.in_python(search.variation.own, _context(search, first, last))
        search.take_step("amend", first, last)
        return
    batch, counters = search.batch, search.counters
    key = rng.word(counters.seed_key ^ counters.salt, counters.batches)
    generator, rows = np.random.default_rng(key % 2**64), np.arange(first, last)
    _by_users_function(search, operator, rows, generator)
    search.take_step("amend", first, last)
    # A user's operator may keep rules of its own, so ask it again rather than mutate its offspring.
    for _ in range(_ATTEMPTS):
        rows = first + np.flatnonzero(batch.unwanted[first:last])
        if not len(rows):
            break
        batch.parents[rows], batch.mates[rows] = generator.integers(
            counters.elites, size=(2, len(rows))
        )
        _by_users_function(search, operator, rows, generator)
        for row in rows.tolist():
            search.take_step("amend", row, row + 1)


def _context(search: Core, first: int, last: int) -> Context:
    return Context(
        search.counters,
        search.elites,
        search.batch,
        slice(first, last),
        lambda name: [trial[f"variation_{name}"][0] for trial in search.pending.values()],
        search.choices,
        search.niches.to_unit,
        Derivatives(search.problem, search.decoded),
    )


def _by_users_function(
    search: Core, operator: Callable[..., Any], rows: Ints, generator: np.random.Generator
) -> None:
    pool, batch = search.elites.genotypes, search.batch
    made = operator(pool[batch.parents[rows]], pool[batch.mates[rows]], generator)
    if np.shape(made) != (shape := (len(rows), pool.shape[1])):
        raise BadReturn(
            f"the operator must return offspring of shape {shape}, "
            f"got {'None' if made is None else np.shape(made)}"
        )
    batch.genotypes[rows] = checks.matrix(made, "the operator's offspring").clip(0, 1)
