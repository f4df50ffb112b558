import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from fastqd.study.results import METRICS, Study

TOOLS = Path(__file__).parents[2] / "tools"


def reproduce(*words):
    command = [sys.executable, TOOLS / "reproduce_paper.py", *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


def test_figures_and_tables_from_real_runs(folder):
    done = reproduce("--replicates", "3")
    assert done.returncode == 0, done.stderr
    for number in range(2, 8):
        with Image.open(folder / f"reproduction/paper-figure-{number}.png") as picture:
            assert len(picture.getcolors()) > 10
    lines = (folder / "reproduction/tables.md").read_text(encoding="utf-8").splitlines()
    rows = [line.replace(",", "").split(" | ") for line in lines if "[" in line]
    main = [row for row in rows if row[0] == "| Iso+LineDD"]
    assert len(main) == 2
    for row in main:
        assert float(row[1]) == pytest.approx(float(row[2].split()[0]), rel=0.03)
        assert float(row[3]) == pytest.approx(float(row[4].split()[0]), rel=0.25)


def test_missing_centroids_are_named(folder):
    done = reproduce("--centroids", ".")
    assert done.returncode == 1
    assert "schwefel.dat" in done.stderr
    assert "Traceback" not in done.stderr


def test_hexapod_claims_follow_the_data(monkeypatch):
    """The published medians bear out the paper's rankings, and their negatives do not."""
    monkeypatch.syspath_prepend(TOOLS)
    from paper import claims, published

    from fastqd.study.plan import PAPER_OPERATORS, labelled

    def verdicts(sign):
        marks = [50_000, 150_000, 500_000]
        histories = {}
        for label, name in zip(labelled(PAPER_OPERATORS), PAPER_OPERATORS, strict=True):
            rows = {
                m: [published.FIGURE_7["hexapod", name, at, m] for at in marks] for m in METRICS
            }
            histories[label] = {
                run: {"evaluations": np.array(marks)}
                | {metric: sign * np.array(rows[metric])[:, run] for metric in METRICS}
                for run in range(3)
            }
        study = Study({"evaluations": 500_000, "replicates": 3}, histories)
        return [claim.holds for claim in claims._hexapod(claims.Medians("hexapod", study))]

    assert verdicts(1).count(None) == 3  # three replicates cannot be significant
    assert False not in verdicts(1)
    assert verdicts(-1).count(False) == 7
