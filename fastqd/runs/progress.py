"""The progress bar of a search."""

import contextlib
from collections.abc import Callable, Iterator

from ..progress_bar import progress_bar
from ..search.search import Search


@contextlib.contextmanager
def following(search: Search, wanted: bool | None, total: int) -> Iterator[Callable[[], None]]:
    """Yields a function that brings the bar up to date with the search."""
    bar = progress_bar(wanted, search.problem.name, min(search.evaluations, total), total, " evals")

    def update() -> None:
        elites = search.counters.elites - search.elites.parents_only
        best = f", {search.container.headline(search.problem.sign)}" if elites else ""
        bar.set_postfix_str(f"{elites:,} elites{best}", refresh=False)
        bar.update(search.evaluations - bar.n)

    with contextlib.nullcontext() if bar is None else bar:
        yield (lambda: None) if bar is None else update
