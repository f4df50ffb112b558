"""All that a user is told about a run: of its settings, while it goes, and of its results."""

import logging
import warnings
from collections.abc import Mapping

from ...search.extension import Notice


def advise(message: str) -> None:
    """Not as a warning: it changes nothing, and some programs make warnings into errors."""
    logging.getLogger("fastqd").warning("%s", message)


def report(notices: Mapping[str, Notice], said: set[str] | None = None) -> None:
    """In the name of the caller's caller. Kinds in `said` are left out, and the rest join it."""
    said = set() if said is None else said
    for kind, notice in notices.items():
        if kind in said:
            continue
        said.add(kind)
        if notice.is_warning:
            warnings.warn(notice.text, stacklevel=3)
        else:
            advise(notice.text)
