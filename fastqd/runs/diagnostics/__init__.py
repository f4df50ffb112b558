"""All that a user is told about a run: of its settings, while it goes, and of its results."""

import logging
import warnings
from collections.abc import Mapping

from ...search.extension import Notice


def advise(message: str) -> None:
    """Log advice. It is no Python warning, since some programs turn warnings into errors."""
    logging.getLogger("fastqd").warning("%s", message)


def report(notices: Mapping[str, Notice], said: set[str] | None = None) -> None:
    """Give notices as from the caller's caller. Skip the kinds in `said`, and add the others."""
    said = set() if said is None else said
    for kind, notice in notices.items():
        if kind in said:
            continue
        said.add(kind)
        if notice.is_warning:
            warnings.warn(notice.text, stacklevel=3)
        else:
            advise(notice.text)
