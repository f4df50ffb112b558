"""The interactive page: one HTML file that needs no network. The scripts are its other half."""

import html
import json
import os
from collections.abc import Callable, Sequence
from importlib import resources
from typing import Any

from ...runs.result import Result
from ...search.archive import Archive
from ...storage.atomic import exclusive, replacing
from .. import canvas
from ..projection import Projection, projection
from . import about, descent, elites

_SCRIPTS = "values", "plots", "map", "table", "filters", "changes", "panel", "about", "page"


class Page:
    """An interactive page, which a notebook shows inline."""

    def __init__(self, text: str) -> None:
        self._text = text

    def _repr_html_(self) -> str:
        look = 'width="100%" height="900" style="border:0" sandbox="allow-scripts allow-downloads"'
        return f'<iframe {look} srcdoc="{html.escape(self._text)}"></iframe>'


def explore(run: Result | Archive, path: str | os.PathLike[str] | None = None) -> Page:
    """Return a page to filter, sort and download the elites. Write it to `path`, if given."""
    text = document(contents(run), "show(JSON.parse(byId('data').textContent));")
    if path is not None:
        if os.path.splitext(path)[1].lower() not in (".html", ".htm"):
            raise ValueError(f"cannot write {path}: the page's name must end in .html")
        with exclusive(path) as target, replacing(target) as file:
            file.write(text.encode())
    return Page(text)


def contents(
    run: Result | Archive,
    needed: Sequence[int] = (),
    project: Callable[[Archive], Projection] = projection,
) -> dict[str, Any]:
    """Return what the script's `show` takes. The last two arguments are for `elites.contents`."""
    found, rows = elites.contents(canvas.archive_of(run), needed, project)
    lines = descent.contents(run, rows) if isinstance(run, Result) else None
    return found | about.contents(run) | {"descent": lines}


def document(data: dict[str, Any] | None, start: str) -> str:
    """Return the HTML, whose script ends with `start`. Only a page without data may fetch any."""
    from plotly.offline import get_plotlyjs

    def own(name: str) -> str:
        return (resources.files(__name__) / name).read_text("utf-8")

    return own("page.html").format(
        style=own("page.css"),
        plotly=get_plotlyjs(),
        connect="'none'" if data else "'self'",
        data=json.dumps(data, allow_nan=False).replace("<", "\\u003c"),  # a name could end the tag
        script="\n".join([*(own(f"{name}.js") for name in _SCRIPTS), start]),
    )
