"""The interactive page: one HTML file that needs no network. `page.js` is its other half."""

import base64
import html
import json
import os
from importlib import resources
from typing import Any

import numpy as np

from ...files.atomic import exclusive, replacing
from ...runs.result import Result
from ...search.archive import Archive
from .. import canvas

MOST_ELITES, MOST_VALUES = 50_000, 3_000_000
_MOST_POINTS = 500  # of a curve of progress


class Page:
    """A notebook shows it inline."""

    def __init__(self, text: str) -> None:
        self._text = text

    def _repr_html_(self) -> str:
        look = 'width="100%" height="900" style="border:0" sandbox="allow-scripts allow-downloads"'
        return f'<iframe {look} srcdoc="{html.escape(self._text)}"></iframe>'


def explore(run: Result | Archive, path: str | os.PathLike[str] | None = None) -> Page:
    """A page on which to filter, sort and download the elites, written to `path` if given."""
    from plotly.offline import get_plotlyjs

    data = json.dumps(_elites(canvas.archive_of(run)) | _about(run), allow_nan=False)
    own = resources.files(__name__)
    parts = {
        "style": (own / "page.css").read_text("utf-8"),
        "plotly": get_plotlyjs(),
        "data": data.replace("<", "\\u003c"),  # or a name could end the script
        "script": (own / "page.js").read_text("utf-8"),
    }
    text = (own / "page.html").read_text("utf-8").format(**parts)
    if path is not None:
        if os.path.splitext(path)[1].lower() not in (".html", ".htm"):
            raise ValueError(f"cannot write {path}: the page's name must end in .html")
        with exclusive(path) as target, replacing(target) as file:
            file.write(text.encode())
    return Page(text)


def _elites(archive: Archive) -> dict[str, Any]:
    table, problem = archive.table(), archive._problem
    most = max(min(MOST_ELITES, MOST_VALUES // len(table)), 1)
    ranked = np.argsort(-problem.sign * archive.fitness, kind="stable")
    rows = ranked[np.unique(np.linspace(0, len(ranked) - 1, min(len(ranked), most)).astype(int))]
    descriptors, genes = len(problem.descriptors), len(problem.genes)
    roles = ["niche", "fitness"] + ["descriptor"] * descriptors + ["gene"] * genes
    columns = [
        {
            "name": name,
            "label": name,
            "role": roles[k] if k < len(roles) else "info",
            **_packed(values[rows]),
        }
        for k, (name, values) in enumerate(table.items())
    ]
    columns[1]["label"] = canvas.fitness_label(problem.labels, problem.minimize)
    for j, column in enumerate(columns[2 : 2 + descriptors]):
        column["label"] = canvas.descriptor_label(problem, j)
        column["bounds"], column["log"] = (
            archive.descriptor_bounds[j].tolist(),
            bool(archive._niches.logs[j]),
        )
        column["cells"] = archive.grid.shape[j] if archive.grid else None
    for j, column in enumerate(columns[2 + descriptors :][:genes]):
        column["log"] = bool(problem.genes.logs[j])
    return {
        "columns": columns,
        "count": len(rows),
        "elites": len(archive),
        "niches": len(archive.centroids),
        "minimize": problem.minimize,
        "colourRange": sorted(map(float, canvas.usual_range(archive))) if len(archive) else None,
    }


def _packed(values: np.ndarray) -> dict[str, Any]:
    """Numbers as their bytes; anything else as indices into its `levels`."""
    levels: Any = None
    if values.dtype.kind in "Ob":
        texts = list(map(str, values))
        levels = {text: code for code, text in enumerate(sorted(set(texts)))}
        values = np.array([levels[text] for text in texts])
    packed = base64.b64encode(values.astype("<f8").tobytes()).decode()
    return {"values": packed, "levels": None if levels is None else list(levels)}


def _about(run: Result | Archive) -> dict[str, Any]:
    if isinstance(run, Archive):
        return {"title": "Archive", "settings": {}, "concerns": [], "progress": None}
    history, settings = run.history, run.settings
    length = len(history["evaluations"])
    rows = np.unique(np.linspace(0, length - 1, min(length, _MOST_POINTS)).astype(int))
    names = "evaluations", "archive_size", "mean_fitness", "max_fitness"
    shown = {
        key: value
        for key, value in settings.items()
        if value is not None and key not in ("labels", "source")
    }
    return {
        "title": settings["task"] or "Ask and tell",
        "settings": {
            key: value if isinstance(value, str) else json.dumps(value)[:2000]
            for key, value in shown.items()
        },
        "concerns": [notice.text for notice in run._notices.values()],
        "progress": {name: np.ma.masked_invalid(history[name][rows]).tolist() for name in names},
    }
