"""Draw a saved run, a study, or the offspring of operators, as a figure or an interactive page.

examples:
  fastqd plot arm.npz --out arm.html
  fastqd plot arm.npz --out arm.pdf
  fastqd plot arm.npz --kind genotypes --genes 0 1
  fastqd plot wings.npz --objective drag
  fastqd plot wings.npz --kind front --descriptor 0.12 0.02
  fastqd plot arm-study --kind pareto
  fastqd plot --kind offspring --operators iso line_dd iso_line_dd
"""

import argparse
from pathlib import Path
from typing import Any

from .. import checks
from ..runs.result import load
from ..study.folder import load_study
from . import options
from .compare import add_operators, operators_from
from .paths import free_name

# The first kind of each is the default.
_KINDS = {
    "a run file": ("heatmap", "genotypes", "progress", "metrics", "shares", "front"),
    "a study's folder": ("progress", "pareto", "metrics"),
    "no SOURCE": ("offspring",),
}
_OWN_FLAGS = {
    "descriptors": ["heatmap"],
    "genes": ["genotypes"],
    "objective": ["heatmap", "genotypes"],
    "descriptor": ["front"],
    "operators": ["offspring"],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", nargs="?", metavar="SOURCE", help="a run file, or the folder of a study")
    add(
        "--kind",
        choices=list(dict.fromkeys(kind for kinds in _KINDS.values() for kind in kinds)),
        help="by default heatmap for a run, progress for a study; metrics is spread and similarity",
    )
    add(
        "--out",
        metavar="FILE",
        help="ends in .png, .svg or .pdf, or for a run .html (by default, a free name)",
    )
    indices: dict[str, Any] = {"type": options.count_or_text, "nargs": "+", "metavar": "NAME"}
    add(
        "--descriptors",
        help="heatmap: the descriptors to show, by name or index from 0 (the first six)",
        **indices,
    )
    add(
        "--genes",
        help="genotypes: two genes to show, by name or index (the principal components)",
        **indices,
    )
    text = "heatmap, genotypes: of several objectives, the one to colour by (the hypervolume)"
    add("--objective", metavar="NAME", help=text)
    text = "front: a value for each descriptor, which picks a niche (the front of all niches)"
    add("--descriptor", nargs="+", metavar="VALUE", help=text)
    add_operators(parser)


def execute(arguments: argparse.Namespace) -> None:
    path = Path(arguments.source or "").expanduser()
    source: Any
    if arguments.source is None:
        given, source = "no SOURCE", operators_from(arguments)
        if not arguments.kind and not arguments.operators:
            raise ValueError("name a run file or a study's folder, or ask for --kind offspring")
    elif path.is_dir():
        given, source = "a study's folder", load_study(path)
    else:
        given, source = "a run file", load(path)
    kind = arguments.kind or _KINDS[given][0]
    if kind not in _KINDS[given]:
        needed = " or ".join(name for name, kinds in _KINDS.items() if kind in kinds)
        raise ValueError(f"--kind {kind} takes {needed}")
    chosen = options.given(arguments, _OWN_FLAGS)
    for name in chosen:
        if kind not in _OWN_FLAGS[name]:
            raise ValueError(f"--{name} applies only to --kind {' or '.join(_OWN_FLAGS[name])}")
    if "descriptor" in chosen:
        names = source._problem.descriptor_names
        if len(arguments.descriptor) != len(names):
            raise ValueError(f"--descriptor needs a value for each of {checks.few(names)}")
        chosen["descriptor"] = dict(zip(names, arguments.descriptor, strict=True))

    from .. import plots
    from ..plots import sheets

    out = arguments.out or free_name(f"{path.stem[:45]}-{kind}", ".png")
    if Path(out).suffix.lower() in (".html", ".htm"):
        if given != "a run file" or arguments.kind or chosen:
            raise ValueError("a page takes a run file, and no other flag than --out")
        plots.explore(source, out)
    else:
        chosen.pop("operators", None)  # the operators are already in `source`
        sheets.save(out, kind, source, **chosen)
    print(f"saved {out}")
