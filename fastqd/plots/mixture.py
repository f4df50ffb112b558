"""A figure of how the operator `auto` divided its batches among its kinds of offspring."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, PercentFormatter

from ..operators.auto.state import KINDS
from ..runs.result import Result
from . import canvas

# Paul Tol's muted palette, which has one colour-blind-safe colour for each of the nine kinds.
_COLOURS = [
    "#332288",
    "#88CCEE",
    "#44AA99",
    "#117733",
    "#999933",
    "#DDCC77",
    "#CC6677",
    "#882255",
    "#AA4499",
]


def shares(run: Result, ax: Axes | None = None) -> Axes:
    """Draw the share of each kind of offspring over a run of the operator "auto"."""
    if not isinstance(run, Result):
        raise TypeError(f"expected a Result, got {run!r}")
    record = run._arrays.get("variation_record")
    if record is None or record.shape[1:] != (1 + len(KINDS),):
        raise ValueError(f"only the operator auto has shares, not {run.settings['operator']}")
    record, ax = record[record[:, 1:].sum(axis=1) > 0], canvas.axes(ax)
    if len(record):
        record = np.vstack([[0, *record[0, 1:]], record])
        parts = (record[:, 1:] / record[:, 1:].sum(axis=1, keepdims=True)).T
        bands = ax.stackplot(record[:, 0], parts, colors=_COLOURS, step="pre")
        used = np.flatnonzero(parts.any(axis=1))[::-1]
        entries = [bands[kind] for kind in used], [KINDS[kind] for kind in used]
        canvas.legend(ax, *entries, loc="upper left", bbox_to_anchor=(1.02, 1))
    else:
        canvas.say(ax, "No offspring yet")
    ax.set(xlabel="Evaluations", ylabel="Share of the offspring", ylim=(0, 1))
    ax.margins(x=0)
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.set_title(ax, run.settings["task"])
    return ax
