"""The paper's studies, each in a folder of its own."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fastqd
from fastqd.study.results import Study

START = 200  # the evaluations at which Figures 4 and 5 begin


@dataclass
class Experiment:
    name: str  # the task, as the published tables call it
    study: Study  # the eight operators
    hypervolume: Study  # has spread and similarity for Iso+LineDD
    printed_sbx: Study | None = None


def quick_experiment(task: str, out: Path, **options: Any) -> Experiment:
    """Measuring the hypervolume costs more than these runs do, so only Iso+LineDD's is."""
    marks = START, 50_000, 100_000
    printed = fastqd.operators.SBX(form="printed")
    return Experiment(
        task,
        fastqd.compare(task, out=out / task, **options),
        fastqd.compare(
            task, "iso_line_dd", metrics_at=marks, out=out / f"{task}-metrics", **options
        ),
        fastqd.compare(task, printed, out=out / f"{task}-printed-sbx", **options),
    )


def hexapod_experiment(simulator: str, out: Path, evaluations: int, **options: Any) -> Experiment:
    if evaluations <= 2 * START + 1:
        raise ValueError(f"--hexapod-evaluations must be more than {2 * START + 1}")
    marks = START, evaluations // 2, evaluations
    study = fastqd.compare(
        simulator, evaluations=evaluations, metrics_at=marks, out=out / simulator, **options
    )
    return Experiment("hexapod", study, study)
