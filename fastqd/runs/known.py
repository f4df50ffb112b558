"""`known`: results from earlier work, which a new run starts with and does not pay for."""

import hashlib

import numpy as np

from ..evaluation.results import Results
from ..evaluation.returns import with_info
from ..features.seeds import merged_repeats
from ..problem.genotypes import element_of, to_genotypes
from ..search import outside
from ..search.search import Search
from ..tables.known import Known
from .diagnostics import advise


def digest(known: Known) -> str:
    content = b"".join(np.ascontiguousarray(part).tobytes() for part in known[:3])
    return hashlib.sha256(content).hexdigest()[:16]


def teach(search: Search, known: Known, repeats: np.ndarray | None = None) -> None:
    """Add known results to a search that has not begun. With `repeats`, each row is a mean."""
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
    if repeats is None:
        genotypes, results = merged_repeats(search.problem, genotypes, results)
    else:
        results = results._replace(repeats=repeats)
    # With the earlier run's seed, the same random starts would be evaluated again.
    outside.start_from_known(search, genotypes, results, int(digest(known)[:15], 16))
