"""The progress bar of a search."""

import contextlib
from collections.abc import Callable, Iterator

from .. import checks
from ..progress_bar import progress_bar
from ..search.search import Search
from .limits import Limits

_OF_A_LIMIT = "{l_bar}{bar}| {unit} [{elapsed}<{remaining}{postfix}]"


@contextlib.contextmanager
def following(
    search: Search, wanted: bool | None, total: int, limits: Limits | None = None
) -> Iterator[Callable[[], None]]:
    """Yields a function that brings the bar up to date with the search.

    Under `limits`, the bar shows whichever is nearest to ending the run.
    """
    is_limited = bool(limits and limits.settings)

    def nearest_end() -> tuple[float, str]:
        assert limits
        ends = [(used, most, f"{used:.4g}/{most:g} {unit}") for used, most, unit in limits.shares()]
        if total < checks.MAX_EVALUATIONS:
            ends.append((search.evaluations, total, f"{search.evaluations}/{total} evals"))
        return max((min(max(used / most, 0), 1) if most else 1, text) for used, most, text in ends)

    if is_limited:
        share, text = nearest_end()
        bar = progress_bar(wanted, search.problem.name, share, 1, text, _OF_A_LIMIT)
    else:
        done = min(search.evaluations, total)
        bar = progress_bar(wanted, search.problem.name, done, total, " evals")

    def update() -> None:
        elites = search.counters.elites - search.elites.parents_only
        best = f", {search.container.headline(search.problem.sign)}" if elites else ""
        made = f"{search.evaluations:,} evals, " * is_limited
        bar.set_postfix_str(f"{made}{elites:,} elites{best}", refresh=False)
        done, bar.unit = nearest_end() if is_limited else (search.evaluations, bar.unit)
        bar.update(done - bar.n)

    with contextlib.nullcontext() if bar is None else bar:
        yield (lambda: None) if bar is None else update
