"""Print the summary of a run, with the spread and similarity of its elites.

It also says whether the run is live, and how old its latest news is.
"""

import argparse
import math
import warnings

from ..runs.result import Result
from ..study.metrics import measure
from ..watch import status
from . import options, streams
from .summary import as_text, summarise

_MOST_WORK = 10**11  # the most differences of genes to compute: a few seconds
_COST_OF_A_PAIR = 20  # a pair's overhead, counted in differences of genes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="RUN", help="a run file")
    options.add_output(parser, progress=False)


def execute(arguments: argparse.Namespace) -> None:
    target = status.target_of(arguments.run)
    if not target.exists() and (now := status.status_of(target, False)).state == "live":
        raise FileNotFoundError(f"the run {arguments.run} is {now}")
    result, troubles = status.read(arguments.run)
    now = status.status_of(target, status.is_complete(result))
    for text in troubles:
        warnings.warn(text, stacklevel=1)
    spread, similarity = (None if math.isnan(value) else value for value in _metrics(result))
    found = {kind: notice.text for kind, notice in result._notices.items()}
    summary = summarise(result) | {"spread": spread, "similarity": similarity, "concerns": found}
    print(as_text(summary | now._asdict(), arguments.json))
    if not arguments.json:
        print(streams.aligned({"state": now}))


def _metrics(result: Result) -> tuple[float, float]:
    try:
        history, (elites, genes) = result.history, result.archive.genotypes.shape
    except ValueError:  # these solutions have no genotypes
        return math.nan, math.nan
    if "similarity" in history and not math.isnan(history["similarity"][-1]):
        return float(history["spread"][-1]), float(history["similarity"][-1])
    pairs = elites * (elites - 1) // 2
    if pairs * (genes + _COST_OF_A_PAIR) <= _MOST_WORK:
        return measure(result.archive.genotypes)
    warnings.warn(
        f"spread and similarity are left out, as {elites:,} elites make {pairs:,} pairs; "
        "fastqd.spread() and fastqd.similarity() compute them at any size",
        stacklevel=1,
    )
    return math.nan, math.nan
