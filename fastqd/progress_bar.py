"""Progress bars."""

import sys
from typing import Any


def progress_bar(
    wanted: bool | None,
    label: str | None,
    done: float,
    total: int,
    unit: str,
    layout: str | None = None,
) -> Any:
    """Return a tqdm bar or None. If `wanted` is None, only terminals and notebooks get a bar."""
    if wanted is None:
        wanted = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if not wanted:
        return None
    from tqdm import tqdm

    looks = {"unit": unit, "unit_scale": total >= 10_000, "bar_format": layout}
    return tqdm(desc=label, initial=done, total=total, miniters=0 if layout else 1, **looks)
