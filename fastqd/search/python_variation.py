"""Variation that runs in Python: a user's function, or an operator that has no kernel."""

import functools
from typing import Any

import numpy as np

from .. import checks
from ..compiled import rng
from ..operators.base import Context
from ..problem.returns import BadReturn


def vary(search: Any, first: int, last: int) -> None:
    """Fill these rows of the open batch, whose parents have been selected, and amend them."""
    if search.variation.in_python:
        search.variation.in_python(search.variation.own, _context(search, first, last))
    else:
        _by_users_function(search, slice(first, last))
    search.take_step("amend", first, last)


def _context(search: Any, first: int, last: int) -> Context:
    niches, rounding = search.niches, [feature.rounding() for feature in search.features]
    return Context(
        search.counters,
        search.elites,
        search.batch,
        slice(first, last),
        {j: len(choice.values) for j, choice in search.problem.genes.choices.items()},
        niches.to_unit,
        lambda unit: niches.find(niches.from_unit(unit.clip(-1, 2))),
        [functools.partial(*step) for step in rounding if step],
    )


def _by_users_function(search: Any, rows: slice) -> None:
    pool, batch, counters = search.elites.genotypes, search.batch, search.counters
    generator = np.random.default_rng(
        rng.word(counters.seed_key ^ counters.salt, counters.batches) % 2**64
    )
    made = search.operator(pool[batch.parents[rows]], pool[batch.mates[rows]], generator)
    if np.shape(made) != batch.genotypes[rows].shape:
        raise BadReturn(
            f"the operator must return offspring of shape {batch.genotypes[rows].shape}, "
            f"got {'None' if made is None else np.shape(made)}"
        )
    np.clip(checks.matrix(made, "the operator's offspring"), 0, 1, out=batch.genotypes[rows])
