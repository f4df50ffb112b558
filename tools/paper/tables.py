"""An experiment beside the published values, as Markdown."""

from collections.abc import Iterable, Iterator, Sequence

from fastqd.study.report import number, with_quartiles
from fastqd.study.results import METRICS, Study

from . import claims, published
from .experiments import Experiment

_PAPER_END = {"schwefel": 100_000, "arm": 100_000, "hexapod": 500_000}
_SIMULATORS = {"hexapod": " in DART", "hexapod_fast": " in the compiled simulator"}


def section(experiment: Experiment, centroids: str) -> str:
    settings, name = experiment.study.settings, experiment.name
    setting = (
        f"{settings['replicates']} replicates of {settings['evaluations']:,} evaluations"
        f"{_SIMULATORS.get(settings['task'], '')}, on {centroids}, seed {settings['seed']}."
    )
    if name == "arm":
        setting += " Fitness is multiplied by 12, as in Figure 7."
    if settings["evaluations"] != _PAPER_END[name]:
        setting += f" The paper's values are for {_PAPER_END[name]:,} evaluations."
    verdicts = {True: "yes", False: "**no**", None: "too few runs"}
    checked = [(text, verdicts[holds], why) for text, holds, why in claims.check(experiment)]
    headings = ["Archive size", "Paper", "Mean fitness", "Paper", "Max fitness", "Paper"]
    parts = [
        f"### {name.capitalize()}",
        setting,
        _table(["Operator", *headings], _final_values(experiment)),
        _table(
            ["Iso+LineDD", "Start", "Paper", "Half", "Paper", "End", "Paper"],
            _hypervolume(experiment),
        ),
        _table(["The paper's claim", "Holds", "Evidence"], checked),
    ]
    return "\n\n".join(parts) + "\n"


def _final_values(experiment: Experiment) -> Iterator[list[str]]:
    task = experiment.name

    def row(title: str, study: Study, label: str, operator: str, reference: dict) -> list[str]:
        cells = [title]
        for metric in METRICS:
            ours = study._final_quartiles(label, metric)[1] * published.scale(task, metric)
            theirs = reference[task, operator, _PAPER_END[task], metric]
            cells += [number(ours), with_quartiles(theirs)]
        return cells

    study, printed = experiment.study, published.PRINTED_EQUATIONS
    for label, (operator, _) in study.settings["operators"].items():
        yield row(label, study, label, operator, published.FIGURE_7)
    if sbx := experiment.printed_sbx:
        yield row("IsoSA†", study, "IsoSA", "iso_sa", printed)
        yield row("GC†", study, "GC", "gc", printed)
        yield row("SBX as printed†", sbx, next(iter(sbx.histories)), "sbx_printed", printed)


def _hypervolume(experiment: Experiment) -> Iterator[list[str]]:
    for metric, references in published.HYPERVOLUME[experiment.name].items():
        medians = experiment.hypervolume._curve(claims.MAIN, metric)[1][1]
        cells = [metric.capitalize()]
        for ours, theirs in zip(medians, references, strict=True):
            cells += [f"{ours:.3g} ({ours / theirs - 1:+.1%})", f"{theirs:g}"]
        yield cells


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (headings, *rows)]
    lines.insert(1, "|---" * len(headings) + "|")
    return "\n".join(lines)
