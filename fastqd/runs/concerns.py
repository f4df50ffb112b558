"""What a user should be told about a run's evaluations."""

import numpy as np

from ..search.search import Search
from ..tasks.genotypes import beyond

_LISTED = 5


def concerns(search: Search, *, failures_are_normal: bool) -> dict[str, str]:
    """Messages by their kind."""
    tally, seen, bounds = search.tally, search.elites.descriptor_range, search.niches.bounds
    found = {}
    if tally.evaluations and not tally.elites:
        found["empty"] = (
            f"the archive is empty: all {tally.evaluations:,} evaluations failed, "
            "with a fitness or descriptor that was NaN or infinite"
        )
    elif tally.failures and not failures_are_normal:
        found["failures"] = (
            f"{tally.failures:,} of {tally.evaluations:,} evaluations failed, with a fitness or "
            "descriptor that was NaN or infinite, and were not stored"
        )
    outside = np.flatnonzero(beyond(seen.T, bounds).any(axis=0) & (tally.elites > 0))
    if len(outside):
        ranges = "; ".join(
            f"descriptor {j} ranged from {seen[j, 0]:.7g} to {seen[j, 1]:.7g}, "
            f"its bounds from {bounds[j, 0]:g} to {bounds[j, 1]:g}"
            for j in outside[:_LISTED]
        )
        more = f" (and {len(outside) - _LISTED} more)" if len(outside) > _LISTED else ""
        found["range"] = (
            f"descriptors left descriptor_bounds and went to the nearest niche: {ranges}{more}"
        )
    return found
