"""Room for the info in a search's arrays. The first results show its format, which may widen."""

import itertools
import logging
from collections.abc import Callable

import numpy as np

from .. import checks
from ..compiled.arrays import Floats
from ..evaluation.calling import named
from ..evaluation.results import Results, summed
from ..problem.info import Columns, InfoFormat, column_of
from . import stored
from .core import Core
from .offspring import Offspring

_AT_ODDS = (
    "the known results' info under %s is left out, as it has another type or shape than the "
    "function's."
)


def make_room(
    search: Core,
    results: Results,
    trials: Callable[[], Offspring] | None = None,
    genotypes: Floats | None = None,
) -> bool:
    """Fit the format to the results' info. Return False if all failed, and so have none.

    Info that cannot be kept raises a ValueError, and changes nothing. The error names a solution
    from `genotypes`, or else from `trials`.
    """
    if not (results.info or results.valid().any()):
        return False
    try:
        info, present, recorded = results.info or {}, search.info_format, search.ledger.recorded
        if recorded or results.notes is not None:
            info, recorded = with_recorded(search, results)
        if search.has_only_known and results.valid().any():
            set_format(search, present.succeeded_by(info), keep=True)
            if keys := present.at_odds_with(info):
                logging.getLogger("fastqd").warning(_AT_ODDS, checks.few(keys))
        elif search.counters.elites:
            wider = present.with_keys(recorded) if recorded else present
            if (wider := wider.accepting(info)) is not present:
                set_format(search, wider, keep=True)
        elif info or present.forms or search.problem.required_info:
            set_format(search, InfoFormat.of(info))
    except ValueError as error:
        if not (valid := results.valid()).any():
            return False
        offspring = trials() if trials else {}
        genotypes = offspring["batch_genotypes"] if genotypes is None else genotypes
        rows = search.decoded(stored.genotypes_with(search, results.solutions, genotypes))
        rows = search.problem.with_seeds(rows, offspring["batch_seeds"]) if offspring else rows
        error.add_note(f"while evaluating {named(search.problem, rows[valid][:1])}")
        raise
    return True


def with_recorded(search: Core, results: Results) -> tuple[Columns, list[str]]:
    """Return the info with what was recorded for its valid rows, and all recorded names so far."""
    info, names = results.info or {}, search.ledger.recorded
    if not (names or has_recorded(results)) or not (valid := results.valid()).any():
        return info, names
    notes = [None] * len(valid) if results.notes is None else np.where(valid, results.notes, None)  # type: ignore[call-overload]
    recorded = [(note or {}).get("info", {}) for note in notes]
    info, names = dict(info), list(dict.fromkeys(itertools.chain(names, *recorded)))
    for name in names:
        pairs = zip(
            info[name].tolist() if name in info else [None] * len(valid), recorded, strict=True
        )
        info[name] = column_of(name, [summed({name: own}, more)[name] for own, more in pairs])
    return info, names


def has_recorded(results: Results) -> bool:
    notes = results.notes
    return notes is not None and any("info" in note for note in filter(None, notes.tolist()))


def set_format(search: Core, info_format: InfoFormat, *, keep: bool = False) -> None:
    """Switch to a new format of the info. With `keep`, the info so far is carried over."""
    search.problem.check_info(info_format.forms)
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
    for extension in search.extensions:
        extension.on_info(info_format)
