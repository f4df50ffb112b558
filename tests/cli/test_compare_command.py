import json
import signal
import subprocess
import time

import pytest
import signals

from fastqd.cli import main
from fastqd.study.folder import load_study

SMALL = ["--evaluations", "300", "--niches", "8x8", "--replicates", "2"]
DESIGN = """
import fastqd
task = fastqd.Task(lambda x: (-x @ x, x[:2]), [(-1, 1)] * 3, [(-1, 1)] * 2, name="$ (50%_$)/x")
def blend(parents, mates, rng):
    return (parents + mates) / 2
"""


def test_own_task_and_operator_with_tables_and_figures(command, folder):
    (folder / "design.py").write_text(DESIGN)
    operators = ["iso", "iso,sigma=0.02", "Iso(sigma=0.3)", "design.py:blend"]
    done = command(
        "compare", "design.py:task", "--operators", *operators, "--metrics-at", 200, *SMALL
    )
    for label in "Iso(sigma=0.02)", "Iso(sigma=0.3)", "blend":
        assert f"\n{label} " in done.stdout
    made = {path.name for path in (folder / "50-_-x-study").iterdir()}
    assert {"summary.csv", "tests.csv", "progress.png", "pareto.png", "metrics.png"} <= made


def test_json(folder, capsys):
    assert (
        main(["compare", "arm", "--operators", "iso", "line_dd", "--json", "--no-plot", *SMALL])
        == 0
    )
    printed = json.loads(capsys.readouterr().out)
    assert [row["rival"] for row in printed["tests"]] == ["LineDD"] * 3
    assert printed["settings"]["seed"] == load_study(printed["out"]).settings["seed"]


@pytest.mark.parametrize(
    ("operator", "named"),
    [
        ("iso,line", "Separate operators with spaces"),
        ("iso,sigma=wide", "sigma cannot be 'wide'"),
        ("iso,eta=3", "does not apply to iso"),
        ("cma_mae,separable=maybe", "separable cannot be"),
    ],
)
def test_mistaken_operators(folder, capsys, operator, named):
    assert main(["compare", "arm", "--operators", operator]) == 1
    assert named in capsys.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signals.SIGTERM])
def test_a_signal_ends_endless_replicates_on_threads(folder, number):
    words = "compare arm --operators iso --evaluations 1e13 --niches 8x8 --workers 2 --out s"
    process = signals.start("-m", "fastqd", *words.split(), stderr=subprocess.PIPE, text=True)
    try:
        while not (folder / "s/replicates").exists() and process.poll() is None:
            time.sleep(0.05)
        time.sleep(1)
        signals.send(process, number)
        errors = process.communicate(timeout=60)[1]
    finally:
        process.kill()
    assert (process.returncode, "Traceback" in errors) == (128 + number, False)
