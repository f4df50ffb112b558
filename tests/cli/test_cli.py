import argparse
import json
import subprocess
import sys

import pytest
from support import assert_same_run

import fastqd
from fastqd.cli import COMMANDS, main, options

SMALL = "--niches", "50", "--evaluations", "500", "--seed", "0", "--no-plot"
DESIGN = """
import fastqd

def design(x):
    return -(x**2).sum(), x[:2]

def broken(x):
    return 1 / 0, x[:2]

def halfway(parents, mates, rng):
    return (parents + mates) / 2

task = fastqd.Task(design, [(-1, 1)] * 3, [(-1, 1)] * 2, name="../cost in $ (50%_$)")

def make():
    return fastqd.Task(broken, [(-1, 1)] * 3, [(-1, 1)] * 2)
"""


@pytest.fixture
def design(folder):
    (folder / "design.py").write_text(DESIGN)


def test_the_main_job(command, folder):
    printed = command("run", "arm").stdout
    assert "100,000" in printed and "10,000 niches" in printed
    saved = fastqd.load("arm.npz")
    assert_same_run(saved, fastqd.evolve("arm", seed=saved.settings["seed"]))
    assert (folder / "arm.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(command("run", "arm", "--json", *SMALL).stdout)["out"] == "arm-2.npz"
    shown = json.loads(command("show", "arm.npz", "--json").stdout)
    assert shown["max_fitness"] == saved.archive.best().fitness


def test_flags_are_the_keyword_arguments(folder):
    words = "run schwefel --dim 7 --operator Iso+LineDD --iso-sigma 0.1 --mate near --niches 5x8"
    words += " --batch-size 20 --initial zero --seed 4 --out a.npz --no-plot --resume --evaluations"
    for evaluations in "310", "1k":
        assert main([*words.split(), evaluations]) == 0
    expected = fastqd.evolve(
        fastqd.tasks.schwefel(7),
        operator=fastqd.operators.IsoLineDD(iso_sigma=0.1, mate="near"),
        niches=fastqd.Grid((5, 8)),
        batch_size=20,
        initial="zero",
        seed=4,
        evaluations=1000,
    )
    assert_same_run(fastqd.load("a.npz"), expected)


@pytest.mark.parametrize("text", ["100000", "100_000", "100,000", "1e5", "100k", "0.1M"])
def test_ways_to_write_a_count(text):
    assert options.count(text) == 100_000


@pytest.mark.parametrize("text", ["", "k", "1.5", "1,5", "nan", "inf", "1e999999999", "ten"])
def test_things_that_are_no_count(text):
    with pytest.raises(argparse.ArgumentTypeError):
        options.count(text)


@pytest.mark.parametrize("source", ["design.py", "design"])
def test_a_users_task_and_operator(command, design, source):
    words = "run", f"{source}:task", "--operator", f"{source}:halfway", "--json", *SMALL
    summary = json.loads(command(*words).stdout)
    assert (summary["task"], summary["operator"]) == ("../cost in $ (50%_$)", "halfway")
    assert summary["out"] == "cost-in-50.npz"


def test_an_error_in_the_users_function_gives_its_line_and_solution(command, design):
    errors = command("run", "design.py:make", *SMALL, status=1).stderr
    assert "ZeroDivisionError" in errors and "design.py, line 8" in errors
    assert "on the solution [" in errors


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run amr", "Did you mean 'arm'"),
        ("run arm --operator isolin", "choose from iso_line_dd"),
        ("run arm --sigma 1", "--sigma does not apply to iso_line_dd, which takes"),
        ("run arm --dim 3", "--dim does not apply to arm"),
        ("run arm --iso-sigma -1", "iso_sigma must be at least 0"),
        ("run arm --niches 1e10", "would need"),
        ("run arm --niches nowhere.csv", "nowhere.csv"),
        ("run arm --resume", "--resume needs --out"),
        ("run arm --out design.py", "exists"),
        ("run design.py", "design.py:task"),
        ("run design.py:nothing", "has no attribute 'nothing'"),
        ("run design.py:design", "wrap it in fastqd.Task"),
        ("run nowhere.py:task", "nowhere.py: " if sys.platform == "win32" else "No such file"),
        ("run nowhere:task", "No module named"),
        ("show design.py", "not a fastqd run"),
        ("show nowhere.npz", "nowhere.npz: No such file"),
    ],
)
def test_mistakes_get_a_message(words, message, design, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert main(words.split()) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("module", COMMANDS, ids=lambda module: module.__name__)
def test_every_command_has_help(module, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([module.__name__.rpartition(".")[2], "--help"])
    assert module.__doc__.splitlines()[0] in capsys.readouterr().out


def test_help_loads_no_heavy_library():
    words = [sys.executable, "-X", "importtime", "-m", "fastqd", "--help"]
    imports = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}
    assert "fastqd.cli.run" in loaded
    assert not loaded & {"matplotlib", "dartpy", "distributed", "scipy.stats"}
