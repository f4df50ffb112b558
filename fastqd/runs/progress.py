"""The progress bar."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

from ..search.search import Search


def progress_bar(wanted: bool | None, label: str | None, done: int, total: int, unit: str) -> Any:
    """A tqdm bar, or None. Unless `wanted` says, it shows in a terminal or a notebook."""
    if wanted is None:
        wanted = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not wanted:
        return None
    from tqdm import tqdm

    scaled = total >= 10_000
    return tqdm(desc=label, initial=done, total=total, unit=unit, unit_scale=scaled, miniters=1)


@contextlib.contextmanager
def following(search: Search, wanted: bool | None, total: int) -> Iterator[Callable[[], None]]:
    """Yields a function that brings the bar up to date with the search."""
    bar = progress_bar(wanted, search.problem.name, min(search.evaluations, total), total, " evals")

    def update() -> None:
        best = f", best {search.tally.max_fitness:.4g}" if search.tally.elites else ""
        bar.set_postfix_str(f"{search.tally.elites:,} elites{best}", refresh=False)
        bar.update(search.evaluations - bar.n)

    with contextlib.nullcontext() if bar is None else bar:
        yield (lambda: None) if bar is None else update
