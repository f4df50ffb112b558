"""`known`: results from earlier work, which a new run starts with and does not pay for."""

import hashlib

import numpy as np

from ..compiled.arrays import Floats
from ..evaluation.results import Results, mean_of
from ..evaluation.returns import with_info
from ..problem.genotypes import element_of, to_genotypes
from ..problem.space import Space
from ..search import outside
from ..search.search import Search
from ..tables.known import Known
from .diagnostics import advise


def digest(known: Known) -> str:
    content = b"".join(np.ascontiguousarray(part).tobytes() for part in known[:3])
    return hashlib.sha256(content).hexdigest()[:16]


def teach(search: Search, known: Known) -> None:
    """Into a search that has not begun."""
    genes, fitting = search.problem.genes, len(known.fitness)
    if left_out := sum(known.left_out.values()):
        reasons = "; ".join(f"{count:,}: {reason}" for reason, count in known.left_out.items())
        advise(
            f"{left_out:,} of {left_out + fitting:,} known results do not fit the task, and are "
            f"left out ({reasons})."
        )
    if not fitting:
        return
    results = Results(known.fitness.astype(float), known.descriptors.astype(float))
    results = with_info(results, known.info)
    genotypes = to_genotypes(known.solutions, genes, element_of("known", genes))
    if search.problem.takes_seed:
        genotypes, results = _merged(genotypes, results, search.problem.descriptors)
    # With the earlier run's seed, the same random starts would be evaluated again.
    outside.start_from_known(search, genotypes, results, int(digest(known)[:15], 16))


def _merged(genotypes: Floats, results: Results, space: Space) -> tuple[Floats, Results]:
    """A noisy function's evaluations of one solution become one row, their mean."""
    groups: dict[bytes, list[int]] = {}
    for row, genotype in enumerate(genotypes):
        groups.setdefault(genotype.tobytes(), []).append(row)
    firsts, repeats = [rows[0] for rows in groups.values()], np.full(len(groups), None)
    merged = results.rows(firsts)
    info = {k: c if c.dtype == object else c.astype(float) for k, c in (merged.info or {}).items()}
    for at, rows in enumerate(groups.values()):
        if len(rows) > 1:
            mean = mean_of([results.rows(rows)], space)
            [repeats[at]] = mean.repeats  # type: ignore[misc]
            merged.fitness[at], merged.descriptors[at] = mean.fitness[0], mean.descriptors[0]
            for key, column in info.items():
                column[at] = (mean.info or {})[key][0]
    return genotypes[firsts], merged._replace(info=info or None, repeats=repeats)
