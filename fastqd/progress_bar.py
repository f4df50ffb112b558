"""Progress bars."""

import sys
from typing import Any


def progress_bar(wanted: bool | None, label: str | None, done: int, total: int, unit: str) -> Any:
    """A tqdm bar, or None. Unless `wanted` says, it shows in a terminal or a notebook."""
    if wanted is None:
        wanted = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not wanted:
        return None
    from tqdm import tqdm

    scaled = total >= 10_000
    return tqdm(desc=label, initial=done, total=total, unit=unit, unit_scale=scaled, miniters=1)
