"""Room for the info in a search's arrays. The first results show its format, which may widen."""

import itertools
from typing import Any

import numpy as np

from .. import checks
from ..compiled.arrays import Floats
from ..evaluation.calling import named
from ..evaluation.results import Results
from ..problem.info import InfoFormat
from . import stored


def store(search: Any, results: Results) -> None:
    """Into the batch's first waiting rows."""
    rows = slice(search.batch.told, search.batch.told + len(results.fitness))
    if make_room(search, results, search.batch.genotypes[rows], search.batch.seeds[rows]):
        search.info_format.pack(results.info or {}, search.batch.info[rows], search.store)


def make_room(search: Any, results: Results, genotypes: Floats, seeds: Any = None) -> bool:
    """False if all rows failed. Info that cannot be kept raises a ValueError, and changes nothing.

    `genotypes` and `seeds` are those of the results, for that error's message.
    """
    info, present = results.info or {}, search.info_format
    if not (info or results.valid().any()):
        return False
    try:
        if search.has_only_known and results.valid().any():
            set_format(search, present.succeeded_by(info), keep=True)
        elif search.counters.elites:
            if (wider := present.accepting(info)) is not present:
                set_format(search, wider, keep=True)
        elif info or present.forms or search.problem.required_info:
            set_format(search, InfoFormat.of(info))
    except ValueError as error:
        if not (valid := results.valid()).any():
            return False
        if results.solutions is not None:
            genotypes = stored.genotypes_with(search, results.solutions, genotypes)
        culprit = search.decoded(genotypes[valid][:1])
        if seeds is not None and search.problem.takes_seed:
            culprit = np.column_stack([culprit, seeds[valid][:1]])
        error.add_note(f"while evaluating {named(search.problem, culprit)}")
        raise
    return True


def set_format(search: Any, info_format: InfoFormat, *, keep: bool = False) -> None:
    """With `keep`, the info so far is carried over into it."""
    search.problem.check_columns(info_format.forms)
    for feature in search.features:
        feature.check_info(info_format)
    width, sources = search.info_format.width, info_format.words_in(search.info_format)
    if not (keep and np.array_equal(sources, np.arange(width))):
        of_features = np.arange(width, search.sizes.info)
        sizes = search.sizes._replace(info=info_format.width + len(of_features))
        structs = search.structs.values()
        checks.memory(
            sum(each.nbytes(sizes.room(), "info") for each in structs), "the elites' info"
        )
        sources = np.append(sources, of_features)
        for prefix, struct in search.structs.items():
            struct.resize("info", sizes.room(), sources if keep else None)
            for name, offspring in itertools.product(
                struct.arrays_along("info"), search.offspring_outside_batch()
            ):
                if (old := offspring.get(prefix + name)) is not None:
                    offspring[prefix + name] = np.where(sources >= 0, old[..., sources], np.nan)
        search.sizes = sizes
    search.info_format = info_format
    for feature in search.features:
        feature.on_info(info_format)
